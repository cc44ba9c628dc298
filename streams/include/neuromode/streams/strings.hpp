#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace neuromode {

/// Returns a view into `text` without the blanks, no-break spaces and line ends at either end.
[[nodiscard]] std::string_view trimmed(std::string_view text);
[[nodiscard]] std::string lower_case(std::string_view text);  ///< Of ASCII letters only.
/// Trims each part, and keeps empty ones: empty text gives one empty part.
[[nodiscard]] std::vector<std::string> split(std::string_view text, char separator);
/// Whether `pattern`, in which `*` stands for any text, is the whole of `text`. Case is ignored.
[[nodiscard]] bool matches_pattern(std::string_view text, std::string_view pattern);
[[nodiscard]] bool is_utf8(std::string_view text);

/// From an encoding that iconv knows, to UTF-8.
[[nodiscard]] std::string recoded(std::string_view bytes, const char* encoding);
/// Bytes that are not UTF-8 are read as Windows-1252.
[[nodiscard]] std::string as_utf8(std::string_view bytes);
/// Safe for a terminal: control characters and bytes that are not UTF-8 become `?`.
[[nodiscard]] std::string printable(std::string_view text);
/// Printable, shortened and in quotes, for a message.
[[nodiscard]] std::string excerpt(std::string_view text);
/// Formats text as one cell of CSV. What a spreadsheet would run as a formula, or a reader take for
/// a comment or a number, gets an apostrophe in front.
[[nodiscard]] std::string csv_text(const std::string& text);
/// The first few names, and how many more there are.
[[nodiscard]] std::string listed(const std::vector<std::string>& names, std::size_t most = 8);

/// Returns the end of a message about an unknown name. It lists the valid `names`, after a guess
/// like `; did you mean 'lags'?` if one of them is close.
[[nodiscard]] std::string suggestion(std::string_view wrong, const std::vector<std::string>& names);

/// Reads the whole text as a number with a decimal point, whatever the locale, or as `inf` or
/// `nan`. Returns nothing for any other text.
[[nodiscard]] std::optional<double> to_number(std::string_view text);

/// These throw UsageError, naming `what`. A count may be written like `1e5`.
[[nodiscard]] double parse_number(std::string_view text, std::string_view what);
[[nodiscard]] std::uint64_t parse_count(std::string_view text, std::string_view what);
/// Finite numbers like `1,-2.5`, in brackets or not.
[[nodiscard]] std::vector<double> parse_list(std::string_view text, std::string_view what);
/// Rows of one length, like `1,1.5;0,-2` or `[[1,1.5],[0,-2]]`.
[[nodiscard]] std::vector<std::vector<double>> parse_matrix(std::string_view text,
                                                            std::string_view what);

}  // namespace neuromode
