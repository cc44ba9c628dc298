#include "numbering.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

namespace neuromode {
namespace {

constexpr double unknown = std::numeric_limits<double>::quiet_NaN();
/// At either end of a stream no second row confirms a jump, and only one of up to this many rows is
/// believed.
constexpr double longest_unconfirmed_gap = 1000;
constexpr double longest_gap = 0x1p53;
/// The search for the end of a wrong run stops after this many jumps, so it takes linear time.
constexpr int most_jumps = 32;

/// A counter that wraps shows a loss only as what is left of it after whole turns.
double skipped_with_wrap(double excess, double step, double period) {
    excess -= period * std::floor(excess / period);
    if (excess == period - step && period > 4 * step) {
        return -1;  // A repeat is likelier than the loss of a whole turn less one.
    }
    for (int turns = 0; turns < std::min(step, 64.0); ++turns) {
        if (const double samples = (excess + turns * period) / step;
            samples == std::floor(samples)) {
            return samples;
        }
    }
    return unknown;
}

}  // namespace

std::string fault_text(const Placement& placement, const char* unit, std::uint64_t number) {
    if (placement.repeat) {
        return fmt::format("{} {} repeats the sample number or time before it, and is left out",
                           unit, number);
    }
    return fmt::format(
        "the sample number or time in {} {} is wrong or missing; the sample is kept in its place",
        unit, number);
}

double Numbering::advance(std::uint64_t from, std::uint64_t to) const {
    const double rows = static_cast<double>(to) - static_cast<double>(from);
    return rows * static_cast<double>(ruler_.samples_per_row) * ruler_.step;
}

double Numbering::skipped(const Point& from, const Point& to) const {
    const double excess = to.mark.value - from.mark.value - advance(from.row, to.row);
    if (period_ > 0) {
        return skipped_with_wrap(excess, ruler_.step, period_);
    }
    const double samples = excess / ruler_.step;
    // Times that are rounded coarsely, or stamped a little late, jump without any loss.
    const double grain = std::min(from.mark.resolution, to.mark.resolution) / ruler_.step;
    if (std::abs(samples) < std::max(ruler_.slack, grain > 1.05 ? grain : 0)) {
        return 0;
    }
    const double whole = std::round(samples);
    const bool jitter =
        std::abs(whole) <= 1 && std::abs(samples - whole) > 0.1 + (grain < 0.5 ? grain : 0);
    return jitter ? 0 : whole;
}

double Numbering::expected(std::uint64_t row) const {
    if (!anchor_) {
        return unknown;
    }
    return anchor_->mark.value + advance(anchor_->row, row);
}

void Numbering::begin_anew() {
    anchor_.reset();
    stray_.reset();
    offsets_.clear();
    wrong_until_ = 0;
}

Placement Numbering::place(std::uint64_t row, const Marks& marks) {
    if (row < wrong_until_) {
        return {};
    }
    const Point point{marks(row).value(), row};
    if (!std::isfinite(point.mark.value)) {
        return reject(row, row + 1);
    }
    if (!anchor_) {
        return find_line(row, marks);
    }
    if (!is_in_range(point.mark.value)) {
        if (point.mark.value != expected(row)) {
            return reject(row, row + 1);
        }
        // It has counted past the wrap, so its falls were new starts.
        falls_ = {{period_ + ruler_.step, {1, lowest_}}};
        period_ = 0;
    }
    return skipped(*anchor_, point) == 0 ? accept(point, 0, marks) : judge_jump(point, marks);
}

bool Numbering::row_has_time(const Point& point) const {
    return std::isfinite(point.mark.witness) && point.row >= wrong_time_until_;
}

bool Numbering::is_short(double skip) const {
    return skip * ruler_.step <= longest_unconfirmed_gap * advance(0, 1);
}

bool Numbering::is_in_range(double value) const {
    return period_ == 0 || (value > lowest_ - ruler_.step && value < lowest_ + period_);
}

/// Trials of one length look like a counter that wraps, until the count returns early to its very
/// first value.
bool Numbering::begins_trial(const Point& point) const {
    if (period_ == 0 || point.mark.value >= anchor_->mark.value ||
        std::isfinite(point.mark.witness)) {
        return false;
    }
    return period_ > 100 * ruler_.step && point.mark.value == lowest_ &&
           !std::has_single_bit(static_cast<std::uint64_t>(period_)) &&
           skipped(*anchor_, point) > 3;
}

/// True also where there is no time beside the counter.
bool Numbering::time_runs_on(const Point& from, const Point& to, double lost) const {
    const double samples = static_cast<double>(to.row - from.row) + lost;
    return !(std::abs(to.mark.witness - from.mark.witness - samples) > ruler_.witness_slack);
}

/// The first mark has no row before it to be checked against, so the rows after it do that.
Placement Numbering::find_line(std::uint64_t row, const Marks& marks) {
    const Point first{marks(row).value(), row};
    Point previous = first;
    for (std::uint64_t next = row + 1; ruler_.reach > 0 && next <= row + ruler_.reach; ++next) {
        const std::optional<Mark> mark = marks(next);
        if (!mark) {
            break;
        }
        if (next == row + 1 && skipped(first, {*mark, next}) != 0) {
            learn_period(first, marks);
        }
        if (skipped(previous, {*mark, next}) == 0) {
            const double skip = skipped(first, previous);
            const bool placeholder = first.mark.value < 0 && previous.mark.value >= 0;
            const bool witnessed_gap = std::isfinite(first.mark.witness + previous.mark.witness) &&
                                       time_runs_on(first, previous, skip);
            const bool short_gap = skip > 0 && !placeholder && period_ == 0 && is_short(skip);
            if (skip == 0 || short_gap || (skip > 0 && witnessed_gap)) {
                break;
            }
            anchor_ = previous;
            return reject(row, previous.row);
        }
        if (mark->value > previous.mark.value && next > row + most_jumps) {
            break;
        }
        previous = {*mark, next};
    }
    return accept(first, 0, marks);
}

Placement Numbering::judge_jump(const Point& point, const Marks& marks) {
    if (ruler_.may_wrap && period_ == 0) {
        learn_period(*anchor_, marks);
        if (!is_in_range(point.mark.value)) {
            return reject(point.row, point.row + 1);
        }
    }
    // From a slow pipe there is no looking ahead, so there the next row confirms a jump afterwards.
    const bool confirms_stray =
        stray_ && stray_->row + 1 == point.row && skipped(*stray_, point) == 0;
    std::optional<std::uint64_t> end;
    if (skipped(*anchor_, point) != 0 && ruler_.reach > 0 && !confirms_stray) {
        end = end_of_wrong_run(point, marks);
    }
    if (ruler_.may_wrap && (!end || !marks(point.row + 1)) && guess_period(point)) {
        end.reset();
    }
    if (end) {
        stray_ = point;
        return reject(point.row, *end);
    }
    return accept(point, begins_trial(point) ? unknown : skipped(*anchor_, point), marks);
}

/// The first row after `point` whose mark may be right, or none if the jump to `point` is real.
std::optional<std::uint64_t> Numbering::end_of_wrong_run(const Point& point,
                                                         const Marks& marks) const {
    const double skip = skipped(*anchor_, point);
    std::optional<std::uint64_t> new_line;  // The first row that the next one agrees with.
    bool only_rises = skip > 0;
    bool was_stuck = false;  // A mark that stays the same for many rows counts as one jump.
    Point previous = point;
    std::uint64_t row = point.row + 1;
    for (int jumps = 0; row <= point.row + ruler_.reach && jumps < most_jumps; ++row) {
        const std::optional<Mark> mark = marks(row);
        if (!mark) {
            break;
        }
        const Point next{*mark, row};
        if (!std::isfinite(mark->value)) {
            continue;
        }
        const bool stuck = next.mark.value == previous.mark.value;
        if (skipped(previous, next) == 0) {
            new_line = new_line.value_or(previous.row);
            if (period_ > 0) {
                break;  // Further on, two losses could add up to a whole turn by chance.
            }
        } else if (skipped(*anchor_, next) == 0) {
            return row;
        } else {
            only_rises =
                only_rises && (new_line || skipped(*anchor_, next) > skipped(*anchor_, previous));
            jumps += stuck && was_stuck ? 0 : 1;
        }
        was_stuck = stuck;
        previous = next;
    }
    const bool alone = previous.row == point.row;
    if (new_line == point.row || (only_rises && (!alone || is_short(skip)))) {
        return std::nullopt;
    }
    return new_line.value_or(row);
}

Placement Numbering::reject(std::uint64_t row, std::uint64_t until) {
    const bool run_goes_on = row > 0 && row == wrong_until_;
    wrong_until_ = until;
    return {.fault = !run_goes_on};
}

/// Whether the time beside the counter is wrong here. Where it shows a new run or a longer loss
/// than the counter does, it changes `skip`.
bool Numbering::consult_time(const Point& point, double& skip, const Marks& marks) {
    if (time_went_back(point, skip, marks)) {
        if (point.row < wrong_time_until_) {
            return true;
        }
        if (skip != 0 || point.mark.value < anchor_->mark.value) {
            skip = unknown;
        }
        offsets_.clear();  // If the counter runs on, it is only the clock that was set back.
    } else if (witnessed(point, skip) > ruler_.witness_slack) {
        const std::optional<Mark> next = marks(point.row + 1);
        if (next && point.mark.witness - next->witness > ruler_.witness_slack &&
            std::abs(witnessed({*next, point.row + 1}, skip)) < witnessed(point, skip) / 2) {
            wrong_time_until_ = point.row + 1;
            return true;
        }
        skip += hidden_by_wraps(point, skip, marks);
    }
    return false;
}

Placement Numbering::accept(const Point& point, double skip, const Marks& marks) {
    Placement placement{.fault = row_has_time(point) && consult_time(point, skip, marks)};
    // A short counter may well lose a whole turn less one, and the row is then a new one.
    if (skip == -1 && period_ > 0 && period_ <= 32 * ruler_.step &&
        point.mark.content != anchor_->mark.content) {
        skip = std::ceil(period_ / ruler_.step) - 1;
    }
    anchor_ = point;
    stray_.reset();
    if (skip == -static_cast<double>(ruler_.samples_per_row) && ruler_.reach > 0) {
        // Where times are coarse, two different samples can have the same one.
        placement = {.fault = true, .repeat = point.mark.resolution < ruler_.step / 2};
        shift_ -= placement.repeat ? 1 : 0;
    } else if (skip >= 0 && skip < longest_gap) {
        placement.missing = static_cast<std::uint64_t>(skip);
        shift_ += skip;
    } else {
        placement.restart = true;
        offsets_.clear();
    }
    if (row_has_time(point)) {
        offsets_.push_back(point.mark.witness - static_cast<double>(point.row) - shift_);
        if (offsets_.size() > 3) {
            offsets_.pop_front();
        }
    }
    return placement;
}

/// Counts the falls of the counter in the rows ahead. No row is searched twice.
void Numbering::learn_period(const Point& from, const Marks& marks) {
    if (!ruler_.may_wrap || period_ > 0) {
        return;
    }
    if (!scanned_ || scanned_->row < from.row) {
        scanned_ = from;
        scanned_in_step_ = true;
    }
    bool found = false;
    for (std::uint64_t row = std::max(scanned_->row + 1, wrong_until_);
         row <= from.row + ruler_.reach; ++row) {
        const std::optional<Mark> mark = marks(row);
        if (!mark) {
            break;
        }
        const double fall = scanned_->mark.value - mark->value + advance(scanned_->row, row);
        if (mark->value < scanned_->mark.value && scanned_in_step_ && fall < 0x1p53) {
            const std::optional<Mark> after = marks(row + 1);
            // A counter with a sign is centred on 0. The times around a stimulus seldom are.
            const bool centred = std::abs(mark->value + fall / 2) < ruler_.step;
            if (after && after->value == mark->value + ruler_.step &&
                (mark->value >= 0 || centred) && time_runs_on(*scanned_, {*mark, row}, 0)) {
                falls_[fall] = {falls_[fall].count + 1, mark->value};
                found = true;
            }
        }
        scanned_ = {*mark, row};
        scanned_in_step_ = fall == 0;
    }
    if (found) {
        choose_period();
    }
}

/// A counter that wraps falls by the same amount each time, and by less only where samples were
/// lost. The count within trials falls by each trial's length, and two may be equal by chance.
void Numbering::choose_period() {
    int total = 0;
    for (const auto& [fall, seen] : falls_) {
        total += seen.count;
    }
    for (const auto& [fall, seen] : falls_) {
        const bool of_bits = std::has_single_bit(static_cast<std::uint64_t>(fall));
        const bool largest = fall == falls_.rbegin()->first;
        // A power of two is so likely a period that it is believed through heavy losses.
        const bool usual = of_bits ? 2 * seen.count > total || (largest && 4 * seen.count >= total)
                                   : largest && 4 * seen.count >= 3 * total;
        if (seen.count >= 2 && usual) {
            period_ = fall;
            lowest_ = seen.lowest;
        }
    }
}

/// A single fall is a wrap if the time beside it runs on, or if it is that of a counter of so many
/// bits, give or take a few lost samples. Otherwise it could as well be a new trial.
bool Numbering::guess_period(const Point& fallen) {
    const double fall = expected(fallen.row) - fallen.mark.value;
    if (period_ > 0 || !(fall > 2 * ruler_.step && fall < 0x1p40)) {
        return false;
    }
    const auto bits = static_cast<double>(std::bit_ceil(static_cast<std::uint64_t>(fall)));
    const double top = expected(fallen.row - 1);
    // A counter of that many bits was at the top of its range. It counts from 0, 1 or −bits / 2.
    const double first = top == bits ? 1 : 0;
    const double lowest = fallen.mark.value < 0 ? -bits / 2 : first;
    const double lost = (bits - fall) / ruler_.step;
    if (falls_.contains(fall) && std::abs(witnessed(fallen, 0)) < 0.5) {
        period_ = fall;
        lowest_ = fallen.mark.value;
    } else if (falls_.size() <= 1 && top < lowest + bits && bits >= 16 &&
               lost <= (bits >= 128 ? 3 : 0) && time_runs_on(*anchor_, fallen, lost)) {
        period_ = bits;
        lowest_ = lowest;
    }
    return period_ > 0;
}

double Numbering::witnessed(const Point& point, double skip) const {
    if (offsets_.size() < 3) {
        return unknown;
    }
    // The median of three, so that one wrong time does not count.
    const double usual = std::clamp(offsets_[2], std::min(offsets_[0], offsets_[1]),
                                    std::max(offsets_[0], offsets_[1]));
    return point.mark.witness - static_cast<double>(point.row) - shift_ - skip - usual;
}

/// If the time soon returns to its line, the rows until then are marked as having a wrong one.
bool Numbering::time_went_back(const Point& point, double skip, const Marks& marks) {
    const double behind = -witnessed(point, std::isnan(skip) ? 0 : skip);
    const double step_back = anchor_ ? anchor_->mark.witness - point.mark.witness : 0;
    if (!(behind > ruler_.witness_slack && step_back > ruler_.witness_slack)) {
        return false;
    }
    for (std::uint64_t row = std::max(point.row + 1, time_scanned_until_);
         row <= point.row + ruler_.reach; time_scanned_until_ = ++row) {
        const std::optional<Mark> mark = marks(row);
        if (!mark) {
            break;
        }
        if (skip == 0 && std::abs(witnessed({*mark, row}, skip)) < behind / 2) {
            wrong_time_until_ = row;
            break;
        }
    }
    return true;
}

/// Whole turns of the counter that were lost, in samples. It is NaN where the time shows a long
/// pause that no number of turns explains.
double Numbering::hidden_by_wraps(const Point& point, double skip, const Marks& marks) {
    double extra = witnessed(point, skip);
    learn_period(point, marks);
    if (period_ == 0) {
        return 0;
    }
    // Rows that were only stamped late are followed by rows that catch up.
    const double turn =
        period_ / static_cast<double>(std::gcd(std::llround(period_), std::llround(ruler_.step)));
    for (std::uint64_t row = point.row + 1; row <= point.row + 512 && extra >= turn / 2; ++row) {
        const std::optional<Mark> mark = marks(row);
        if (!mark) {
            if (row == point.row + 1) {
                return 0;
            }
            break;
        }
        extra = std::fmin(extra, witnessed({*mark, row}, skip));
    }
    const double hidden = turn * std::round(extra / turn);
    if (hidden <= 0 || extra <= ruler_.witness_slack) {
        return 0;
    }
    const double tolerance = std::min(turn / 4, 2 * ruler_.witness_slack + extra / 100);
    const bool certain = std::abs(extra - hidden) <= tolerance && ruler_.witness_slack < turn / 2;
    return certain ? hidden : unknown;
}

}  // namespace neuromode
