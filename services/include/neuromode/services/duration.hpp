#pragma once

#include <optional>
#include <string_view>

namespace neuromode {

/// A length of time in samples, from a number of samples, a time like `5s`, `200ms` or `2min`, or
/// `inf`. `rate` is in samples a second. The result may be fractional or negative. Throws
/// UsageError, naming `what`, for any other text and for a time without a rate.
[[nodiscard]] double parse_samples(std::string_view text, std::optional<double> rate,
                                   std::string_view what);

}  // namespace neuromode
