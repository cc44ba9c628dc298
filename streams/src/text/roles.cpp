#include "text/roles.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "text/labels.hpp"

namespace neuromode {
namespace {

std::vector<double> steps_of(const Column& column) {
    std::vector<double> steps;
    for (std::size_t i = 1; i < column.values.size(); ++i) {
        if (const double step = column.values[i] - column.values[i - 1]; std::isfinite(step)) {
            steps.push_back(step);
        }
    }
    return steps;
}

template <class Test>
bool holds_for_share(const std::vector<double>& steps, double share, Test test) {
    return static_cast<double>(std::ranges::count_if(steps, test)) >=
           share * static_cast<double>(steps.size());
}

/// The step, if most rows rise by about that and the rest by multiples of it or start again.
std::optional<double> regular_step(const Column& column, double tolerance) {
    std::vector<double> steps = steps_of(column);
    if (steps.empty()) {
        return std::nullopt;
    }
    std::ranges::sort(steps);
    const double usual = steps[(steps.size() - 1) / 2];
    double total = 0;
    double singles = 0;
    double falls = 0;
    for (const double step : steps) {
        const double multiple = std::round(step / usual);
        const bool pause = multiple >= 3;
        if (!(usual > 0) || (multiple >= 0 && !pause &&
                             std::abs(step / usual - std::max(multiple, 1.0)) > tolerance)) {
            return std::nullopt;
        }
        total += multiple == 1 ? step : 0;
        singles += multiple == 1 ? 1 : 0;
        falls += multiple < 0 ? 1 : 0;
    }
    const auto count = static_cast<double>(steps.size());
    return singles >= 0.6 * count && falls <= 0.2 * count ? std::optional(total / singles)
                                                          : std::nullopt;
}

/// Times are rounded when they are written: 256 Hz in milliseconds steps by 4, 4, 3.
constexpr double rounded_times = 0.34;

Role role_by_name(const Column& column) {
    if (!column.text.empty()) {
        return Role::text;
    }
    if (column.empty) {
        return column.name.empty() ? Role::empty : Role::signal;
    }
    // `t` may be a temperature and `sample` a signal, so the values must agree with the name.
    const std::vector<double> steps = steps_of(column);
    if (names_trial(column.name) &&
        holds_for_share(steps, 0.3, [](double step) { return step == 0; })) {
        return Role::trial;
    }
    const bool moves =
        steps.empty() || std::ranges::any_of(steps, [](double step) { return step > 0; });
    const bool rises =
        regular_step(column, rounded_times) ||
        (moves && holds_for_share(steps, 0.9, [](double step) { return step >= 0; }));
    if (rises && names_index(column.name)) {
        return Role::index;
    }
    return rises && names_time(column.name) ? Role::time : Role::signal;
}

Role role_by_values(const Column& column, bool first) {
    const std::vector<double> steps = steps_of(column);
    if (steps.size() < (first ? 2 : 16)) {
        return Role::signal;
    }
    if (regular_step(column, 0) == 1.0) {
        return Role::index;
    }
    const bool never_falls = holds_for_share(steps, 1, [](double step) { return step >= 0; });
    const bool since_1970 = never_falls && steps.size() >= 16 && column.values.front() > 9e8 &&
                            column.values.back() > column.values.front();
    const bool long_rise = never_falls && steps.size() >= 200 &&
                           holds_for_share(steps, 0.99, [](double step) { return step > 0; });
    // A ramp further right, under a name of its own, is more likely a stimulus.
    const bool ramp = (first || column.name.empty()) && regular_step(column, 1e-3);
    return since_1970 || ramp || (first && long_rise) ? Role::time : Role::signal;
}

/// The number with the fewest digits that is within `tolerance` of `value`.
double simplest(double value, double tolerance) {
    for (double place = std::pow(10, std::floor(std::log10(value))); place > tolerance;
         place /= 10) {
        const double rounded = place >= 1 ? std::round(value / place) * place
                                          : std::round(value / place) / std::round(1 / place);
        if (std::abs(rounded - value) <= tolerance) {
            return rounded;
        }
    }
    return value;
}

}  // namespace

std::vector<Role> find_roles(const Table& table, bool all_columns) {
    std::vector<Role> named;
    std::vector<Role> guessed;
    for (const Column& column : table.columns) {
        Role role = role_by_name(column);
        role = all_columns && role != Role::text && role != Role::empty ? Role::signal : role;
        named.push_back(role);
        guessed.push_back(
            role == Role::signal && !all_columns ? role_by_values(column, guessed.empty()) : role);
    }
    // A ramp with nothing beside it is the signal.
    return std::ranges::count(guessed, Role::signal) > 0 ? guessed : named;
}

std::optional<RowClock> RowClock::find(const Table& table, const std::vector<Role>& roles) {
    for (const Role wanted : {Role::index, Role::time}) {
        for (std::size_t i = 0; i < roles.size(); ++i) {
            const auto step =
                roles[i] == wanted ? regular_step(table.columns[i], rounded_times) : std::nullopt;
            // A guess against a column's name is enough to leave it out, but not to insert gaps.
            const std::string& name = table.columns[i].name;
            if (step && (name.empty() || wanted == Role::index || names_time(name))) {
                return RowClock(i, *step, wanted == Role::index);
            }
        }
    }
    return std::nullopt;
}

std::optional<std::uint64_t> RowClock::advance(std::string_view cell) {
    const double value = read_cell(cell).value;
    const double place =
        counts_ ? 0 : std::min(last_place(cell), std::exchange(place_, last_place(cell)));
    if (!previous_ || !std::isfinite(value)) {
        // A row without a time is taken to be on time.
        previous_ = std::isfinite(value) ? std::optional(value)
                    : previous_          ? std::optional(*previous_ + step_)
                                         : std::nullopt;
        return 0;
    }
    const double before = *std::exchange(previous_, value);
    // Rigs count in a few bits: 255 is followed by 0, give or take a few lost samples.
    if (counts_ && period_ == 0 && value >= 0 && value < before && before >= 120 &&
        before < 0x1p40) {
        const auto period =
            static_cast<double>(std::bit_ceil(static_cast<std::uint64_t>(before) + 1));
        period_ = value + period - before <= 4 ? period : 0;
    }
    const double jump = value - before + (value < before ? period_ : 0);
    const double steps = std::round(jump / step_);
    // Times that are rounded coarsely, or stamped a little late, jump without any loss.
    const bool rounding = jump < 0.75 * step_ + place;
    const bool jitter =
        steps <= 2 && std::abs(jump - 2 * step_) > 0.1 * step_ + (place < 0.5 * step_ ? place : 0);
    if (!counts_ && steps >= 0 && (rounding || jitter)) {
        return 0;
    }
    return steps >= 1 && steps < 0x1p40 ? std::optional(static_cast<std::uint64_t>(steps) - 1)
                                        : std::nullopt;
}

std::optional<double> rate_from_times(const Table& table, const std::vector<Role>& roles) {
    for (std::size_t i = 0; i < roles.size(); ++i) {
        const Column& column = table.columns[i];
        const auto seconds = seconds_in(column.unit.empty() ? column.name : column.unit);
        const auto step =
            roles[i] == Role::time ? regular_step(column, rounded_times) : std::nullopt;
        if (seconds && step) {
            // Rounded times make the steps differ, and leave their mean as uncertain as that.
            double spread = 0;
            for (const double single : steps_of(column)) {
                spread = std::abs(single / *step - 1) < 0.5
                             ? std::max(spread, std::abs(single / *step - 1))
                             : spread;
            }
            const double rate = 1 / (*seconds * *step);
            const double uncertainty =
                1e-7 + 2 * spread / static_cast<double>(column.values.size());
            return std::isnormal(rate) ? std::optional(simplest(rate, rate * uncertainty))
                                       : std::nullopt;
        }
    }
    return std::nullopt;
}

}  // namespace neuromode
