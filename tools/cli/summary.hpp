#pragma once

#include <string>

#include "neuromode/services/run.hpp"

namespace neuromode::cli {

/// A few lines for a person.
[[nodiscard]] std::string summary_text(const Outcome& outcome);

/// Like `12.5× real time`, or samples a second where the rate is unknown.
[[nodiscard]] std::string speed_text(const RunSummary& run, std::optional<double> rate);

// The parts that other commands' summaries share with it. Rates are in Hz.

[[nodiscard]] std::string row(std::string_view label, std::string_view text);
/// Like `(chance 0.04, peak 6.5 Hz)`, or nothing.
[[nodiscard]] std::string notes_text(const ModeNotes& notes, std::size_t mode,
                                     std::optional<double> rate);
/// What a window and a memory of that many samples span.
[[nodiscard]] std::string span_row(std::size_t window, double memory, std::optional<double> rate);
/// What a stream's layer has mended, or nothing if it is not of that kind.
[[nodiscard]] std::string repair_row(const Network& network, std::size_t stream);
[[nodiscard]] std::string warning_rows(const std::vector<Concern>& concerns);

}  // namespace neuromode::cli
