#pragma once

// What the words above a text file's data mean.

#include <optional>
#include <string>
#include <string_view>

namespace neuromode {

/// A header cell as UTF-8, without doubled quotes or the apostrophe that guards a formula. Bytes
/// that are not UTF-8 are read as Windows-1252.
[[nodiscard]] std::string header_text(std::string_view cell);

/// The unit if the cell is nothing but one, like `mV` or `(a.u.)`.
[[nodiscard]] std::optional<std::string> as_unit(std::string_view cell);
/// The unit at the end of a name like `time_ms` or `Fp1 [µV]`; empty if there is none.
[[nodiscard]] std::string unit_in_name(std::string_view name);
[[nodiscard]] std::optional<double> seconds_in(std::string_view unit);

/// The rate in a line like `%Sample Rate = 250 Hz`.
[[nodiscard]] std::optional<double> rate_in(std::string_view line, char separator);

[[nodiscard]] bool names_index(std::string_view name);
[[nodiscard]] bool names_time(std::string_view name);
[[nodiscard]] bool names_trial(std::string_view name);

}  // namespace neuromode
