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
        if (!(usual > 0) ||
            (multiple >= 0 && std::abs(step / usual - std::max(multiple, 1.0)) > tolerance)) {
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
    if (!holds_for_share(steps_of(column), 0.66, [](double step) { return step >= 0; })) {
        return Role::signal;
    }
    const bool rises =
        holds_for_share(steps_of(column), 0.9, [](double step) { return step >= 0; });
    const bool regular = regular_step(column, rounded_times).has_value();
    if (names_trial(column.name)) {
        return Role::trial;
    }
    if (names_index(column.name) && (rises || regular)) {
        return Role::index;
    }
    return names_time(column.name) && (rises || regular) ? Role::time : Role::signal;
}

Role role_by_values(const Column& column, bool first) {
    const std::vector<double> steps = steps_of(column);
    if (steps.size() < (first ? 2 : 16)) {
        return Role::signal;
    }
    if (regular_step(column, 0) == 1.0) {
        return Role::index;
    }
    // Clock time since 1970, in any unit, or times that are only nearly regular.
    const bool never_falls = holds_for_share(steps, 1, [](double step) { return step >= 0; });
    const bool epoch = column.values.front() > 9e8 && column.values.back() > column.values.front();
    const bool long_rise = first && steps.size() >= 200 &&
                           holds_for_share(steps, 0.99, [](double step) { return step > 0; });
    const double tolerance = first && steps.size() >= 200 ? rounded_times : 1e-3;
    return regular_step(column, tolerance) ||
                   (never_falls && (long_rise || (epoch && steps.size() >= 16)))
               ? Role::time
               : Role::signal;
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
            if (step) {
                return RowClock(i, *step, wanted == Role::index);
            }
        }
    }
    return std::nullopt;
}

std::optional<std::uint64_t> RowClock::advance(double value) {
    if (!previous_ || !std::isfinite(value)) {
        // A row without a time is taken to be on time.
        previous_ = std::isfinite(value) ? std::optional(value)
                    : previous_          ? std::optional(*previous_ + step_)
                                         : std::nullopt;
        return 0;
    }
    const double before = *std::exchange(previous_, value);
    // Rigs count in a few bits: 255 is followed by 0.
    if (counts_ && value == 0 && before >= 127 && before < 0x1p40 &&
        std::has_single_bit(static_cast<std::uint64_t>(before + step_))) {
        period_ = before + step_;
    }
    const double steps = std::round((value - before + (value < before ? period_ : 0)) / step_);
    if (steps == 0 && !counts_) {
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
            // Six digits: the rest is the rounding of the times.
            const double rate = 1 / (*seconds * *step);
            const double scale = std::pow(10, 5 - std::floor(std::log10(rate)));
            const double rounded = std::round(rate * scale) / scale;
            return std::isnormal(rounded) ? std::optional(rounded) : std::nullopt;
        }
    }
    return std::nullopt;
}

}  // namespace neuromode
