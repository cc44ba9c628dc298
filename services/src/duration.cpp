#include "neuromode/services/duration.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <utility>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {

double parse_samples(std::string_view text, std::optional<double> rate, std::string_view what) {
    if (const auto samples = to_number(text); samples && !std::isnan(*samples)) {
        return *samples;
    }
    constexpr auto units = std::to_array<std::pair<std::string_view, double>>(
        {{"us", 1e6}, {"ms", 1e3}, {"s", 1}, {"min", 1.0 / 60}, {"h", 1.0 / 3600}});
    for (const auto& [unit, per_second] : units) {
        const auto amount = text.ends_with(unit)
                                ? to_number(trimmed(text.substr(0, text.size() - unit.size())))
                                : std::nullopt;
        if (amount && std::isnan(*amount)) {
            break;
        }
        if (amount && rate) {
            return *amount * *rate / per_second;
        }
        if (amount) {
            throw UsageError(
                fmt::format("{} is the time {}, but the source gives no sampling rate: "
                            "add --rate HZ",
                            what, excerpt(text)));
        }
    }
    throw UsageError(
        fmt::format("{} is {}, but must be a number of samples, a time like 5s or "
                    "200ms, or inf",
                    what, excerpt(text)));
}

}  // namespace neuromode
