#pragma once

// The layers that prepare a raw signal for neurons; docs/signals.md explains each. They take the
// names of their input channels, and throw UsageError for a bad option.

#include <cstddef>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "neuromode/core/layer.hpp"
#include "neuromode/core/option.hpp"

namespace neuromode {

/// Hum removal, the artefact guard, a high-pass and bridging. They are one layer because each must
/// know which samples the others found bad. `table` gives each option's meaning.
struct Conditioning {
    [[nodiscard]] OptionTable table();

    std::optional<double> reject;
    std::optional<double> notch;
    std::size_t harmonics = 8;
    std::optional<double> highpass;
    double valid_min = -std::numeric_limits<double>::infinity();
    double valid_max = std::numeric_limits<double>::infinity();
    std::size_t fill = 0;
    std::optional<double> flat_after;
};
/// `reject`, `notch` and `highpass` need the `rate`, in Hz.
[[nodiscard]] std::unique_ptr<Layer> make_conditioner(std::vector<std::string> inputs,
                                                      const Conditioning& options,
                                                      std::optional<double> rate);

/// The repeats of one value that are taken for a rail or padding: 20 ms of them, and at least 10.
[[nodiscard]] double rail_samples(std::optional<double> rate);

struct Reference {
    bool median = false;                ///< Otherwise it is the mean.
    std::vector<std::size_t> channels;  ///< Those that form it; empty for all.
    double flat_after = 10;             ///< A channel that repeats a value this often is flat.
};
/// Subtracts from each channel the mean or median of the reference channels that are neither bad
/// nor flat. A channel counts as flat until it first moves, and is silent while it is flat.
[[nodiscard]] std::unique_ptr<Layer> make_reference(std::vector<std::string> inputs,
                                                    Reference reference);

/// A causal Butterworth band-pass with 2 × `order` poles. Frequencies are in Hz. It waits out a bad
/// sample or a gap, and begins anew at a break.
[[nodiscard]] std::unique_ptr<Layer> make_bandpass(std::vector<std::string> inputs, double low,
                                                   double high, std::size_t order,
                                                   std::optional<double> rate);

}  // namespace neuromode
