#pragma once

// The layers that do not learn. Each takes the names of its input channels, and throws UsageError
// for a bad option. An output is silent wherever an input that it depends on is bad.

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "neuromode/core/layer.hpp"

namespace neuromode {

/// Weighted sums of the input channels: output = weights × input + bias.
struct Projection {
    std::vector<std::vector<double>> weights;  ///< A row per output; empty sums all the inputs.
    std::vector<double> bias;                  ///< 0 if empty.
    std::vector<std::string> names;            ///< `p0`, `p1`, … if empty.
};
[[nodiscard]] std::unique_ptr<Layer> make_projection(const std::vector<std::string>& inputs,
                                                     Projection projection);

enum class BasisFunction {
    gaussian,    ///< exp(−u²), with u = (x − centre) / width.
    tanh,        ///< tanh u.
    relu,        ///< max(u, 0).
    polynomial,  ///< u, u², … up to `degree`, about the first centre.
};

struct Basis {
    BasisFunction function = BasisFunction::gaussian;
    std::vector<double> centres = {0};
    double width = 1;
    std::size_t degree = 3;
};
/// Expands each channel into the basis's functions of it. Outputs are named like `ch0/f2`.
[[nodiscard]] std::unique_ptr<Layer> make_basis(const std::vector<std::string>& inputs,
                                                Basis basis);

enum class DecimationFilter {
    sharp,  ///< It lets nothing fold back, but leaves an empty band that a neuron would learn.
    white,  ///< It leaves white noise white.
};
/// Low-passes and keeps one sample in `factor`. Output k comes with input (k + 1) × factor − 1. It
/// shows the signal six output samples before with the sharp filter, and four with the white one.
[[nodiscard]] std::unique_ptr<Layer> make_decimator(std::vector<std::string> inputs,
                                                    std::size_t factor, DecimationFilter filter);
/// With the sharp filter.
[[nodiscard]] std::unique_ptr<Layer> make_decimator(std::vector<std::string> inputs,
                                                    std::size_t factor);

/// Outputs each channel at each of the delays, which are in samples, under names like `ch0@13`.
[[nodiscard]] std::unique_ptr<Layer> make_delay(const std::vector<std::string>& inputs,
                                                const std::vector<std::size_t>& delays);

/// Adds white Gaussian noise that depends only on the seed, the column and the sample's number.
/// Columns count from `first_column`, so a part of a layer gets the noise that the whole would.
[[nodiscard]] std::unique_ptr<Layer> make_noise(std::vector<std::string> inputs, double deviation,
                                                std::uint64_t seed, std::size_t first_column = 0);

}  // namespace neuromode
