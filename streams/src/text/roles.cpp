#include "text/roles.hpp"

#include <algorithm>
#include <cmath>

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

/// A fall to one wrong value is a single fault, for however many rows that value stays.
std::vector<double> steps_without_stalls(const Column& column) {
    std::vector<double> steps;
    for (const double step : steps_of(column)) {
        if (steps.empty() || steps.back() >= 0 || step != 0) {
            steps.push_back(step);
        }
    }
    return steps;
}

template <class Test>
bool holds_for_fraction(const std::vector<double>& steps, double fraction, Test test) {
    return static_cast<double>(std::ranges::count_if(steps, test)) >=
           fraction * static_cast<double>(steps.size());
}

double median_of(std::vector<double> values) {
    std::erase_if(values, [](double value) { return std::isnan(value); });
    std::ranges::sort(values);
    return values.empty() ? 0 : values[(values.size() - 1) / 2];
}

/// How many steps may fit no rule. One wrong value makes two of them.
double odd_steps_allowed(const std::vector<double>& steps) {
    return steps.size() < 16 ? 0 : 2 + static_cast<double>(steps.size()) / 200;
}

/// The step, if most rows rise by about that and the rest by multiples of it or start again.
std::optional<double> regular_step(const Column& column, double tolerance) {
    const std::vector<double> steps = steps_without_stalls(column);
    const double usual = median_of(steps);
    if (!(usual > 0)) {
        return std::nullopt;
    }
    double total = 0;
    double singles = 0;
    double falls = 0;
    double odd = 0;
    for (const double step : steps) {
        const double multiple = std::round(step / usual);
        if (multiple < 0) {
            ++falls;
        } else if (multiple < 3 && std::abs(step / usual - std::max(multiple, 1.0)) > tolerance) {
            ++odd;
        } else if (multiple == 1) {
            total += step;
            ++singles;
        }
    }
    const auto count = static_cast<double>(steps.size());
    const bool regular =
        singles >= 0.6 * count && falls <= 0.2 * count && odd <= odd_steps_allowed(steps);
    return regular ? std::optional(total / singles) : std::nullopt;
}

/// The step of a column of whole numbers that counts exactly, even if it wraps after a few rows.
std::optional<double> counting_step(const Column& column) {
    const std::vector<double> steps = steps_without_stalls(column);
    const double usual = median_of(steps);
    if (!(usual >= 1 && usual < 0x1p40) || usual != std::floor(usual)) {
        return std::nullopt;
    }
    std::vector<double> falls = steps;
    std::erase_if(falls, [](double step) { return step >= 0; });
    const double wrap = median_of(falls);
    const bool wraps_often =
        steps.size() >= 16 && wrap <= -2 * usual &&
        holds_for_fraction(steps, 0.9, [&](double step) { return step == usual || step == wrap; });
    return wraps_often || regular_step(column, 0) ? std::optional(usual) : std::nullopt;
}

/// Measured over many rows, and between those where the time has just changed, so that it holds for
/// times that are coarse or are stamped in bursts.
double mean_step(const Column& column) {
    const std::vector<double>& times = column.values;
    std::vector<std::size_t> changes;
    for (std::size_t row = 1; row < times.size(); ++row) {
        if (times[row] > times[row - 1]) {
            changes.push_back(row);
        }
    }
    const std::size_t lag = std::clamp<std::size_t>(changes.size() / 4, 1, 50);
    std::vector<double> steps;
    for (std::size_t i = lag; i < changes.size(); ++i) {
        const std::size_t from = changes[i - lag];
        steps.push_back((times[changes[i]] - times[from]) / static_cast<double>(changes[i] - from));
    }
    return median_of(steps);
}

/// A step that the time often takes while the counter shows no loss. One in ten may be longer.
double long_step(const Column& time, const Column& counter, double count) {
    std::vector<double> steps;
    for (std::size_t row = 1; row < time.values.size(); ++row) {
        const double step = time.values[row] - time.values[row - 1];
        if (step > 0 && counter.values[row] - counter.values[row - 1] == count) {
            steps.push_back(step);
        }
    }
    std::ranges::sort(steps);
    return steps.empty() ? 0 : steps[steps.size() * 9 / 10];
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
        holds_for_fraction(steps, 0.3, [](double step) { return step == 0; })) {
        return Role::trial;
    }
    const bool moves =
        steps.empty() || std::ranges::any_of(steps, [](double step) { return step > 0; });
    const bool rises =
        regular_step(column, rounded_times) ||
        (moves && holds_for_fraction(steps, 0.9, [](double step) { return step >= 0; }));
    if (names_index(column.name) && (rises || counting_step(column))) {
        return Role::index;
    }
    return rises && names_time(column.name) ? Role::time : Role::signal;
}

Role role_by_values(const Column& column, bool first) {
    const std::vector<double> steps = steps_of(column);
    if (steps.size() < (first ? 2 : 16)) {
        return Role::signal;
    }
    const auto falls =
        static_cast<double>(std::ranges::count_if(steps, [](double step) { return step < 0; }));
    // A named column that goes round a few values is more likely the condition of an experiment.
    const bool few_values = !column.name.empty() && 8 * falls > static_cast<double>(steps.size());
    const bool wraps = first && falls >= 2 && counting_step(column);
    if (!few_values && (regular_step(column, 0) == 1.0 || wraps)) {
        return Role::index;
    }
    const bool never_falls = falls <= odd_steps_allowed(steps) / 2;
    const bool since_1970 = never_falls && steps.size() >= 16 && median_of(column.values) > 9e8 &&
                            (mean_step(column) > 0 || column.values.back() > column.values.front());
    const bool long_rise = never_falls && steps.size() >= 200 &&
                           holds_for_fraction(steps, 0.99, [](double step) { return step > 0; });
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
        if (all_columns && role != Role::text && role != Role::empty) {
            role = Role::signal;
        }
        named.push_back(role);
        guessed.push_back(
            role == Role::signal && !all_columns ? role_by_values(column, guessed.empty()) : role);
    }
    // A ramp with nothing beside it is the signal.
    return std::ranges::count(guessed, Role::signal) > 0 ? guessed : named;
}

std::optional<RowClock> RowClock::find(const Table& table, const std::vector<Role>& roles) {
    std::optional<RowClock> clock;
    for (const Role wanted : {Role::index, Role::time}) {
        for (std::size_t i = 0; i < roles.size() && !clock; ++i) {
            const Column& column = table.columns[i];
            // A guess against a column's name is enough to leave it out, but not to insert gaps.
            const bool is_time = wanted == Role::time && names_time(column.name);
            if (roles[i] != wanted || !(column.name.empty() || wanted == Role::index || is_time)) {
                continue;
            }
            if (const auto count = is_time ? std::nullopt : counting_step(column)) {
                clock = {i, {.step = *count, .may_wrap = true}};
            } else if (const auto step = regular_step(column, rounded_times)) {
                clock = {i, {.step = *step}};
            }
        }
    }
    for (std::size_t i = 0; clock && clock->ruler.may_wrap && i < roles.size(); ++i) {
        if (roles[i] == Role::time && i != clock->column && !(clock->witness_step > 0)) {
            clock->witness_column = i;
            clock->witness_step = mean_step(table.columns[i]);
            const double longest =
                long_step(table.columns[i], table.columns[clock->column], clock->ruler.step);
            clock->ruler.witness_slack =
                clock->witness_step > 0 ? 1.5 * longest / clock->witness_step : 0;
        }
    }
    return clock;
}

Mark RowClock::mark(const Cells& cells) const {
    Mark found{read_cell(cells[column]).value, ruler.may_wrap ? 0 : last_place(cells[column])};
    if (witness_step > 0) {
        found.witness = read_cell(cells[witness_column]).value / witness_step;
    }
    return found;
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
                if (std::abs(single / *step - 1) < 0.5) {
                    spread = std::max(spread, std::abs(single / *step - 1));
                }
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
