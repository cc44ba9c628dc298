#pragma once

#include <functional>
#include <limits>
#include <map>
#include <string>
#include <vector>

#include "neuromode/services/population.hpp"
#include "neuromode/streams/context.hpp"

namespace neuromode {

/// One number on which a verdict rests, and the range in which the claim puts it.
struct Check {
    [[nodiscard]] bool accepts(double value) const { return least <= value && value <= most; }
    /// With every seed.
    [[nodiscard]] bool passes() const;

    std::string what;
    std::vector<double> values;  ///< One for each seed. NaN if there was nothing to measure.
    double least = -std::numeric_limits<double>::infinity();
    double most = std::numeric_limits<double>::infinity();
    bool of_size = false;  ///< It asks for the paper's size, where the others ask for its kind.
    double control = 0;    ///< The same number where the claim is false.
};

/// One published claim, tested with the product's own code.
struct Finding {
    std::string id;  ///< Like `golkar-3`.
    std::string title;
    std::string claim;
    std::string measured;
    bool agrees = false;  ///< Decided from the numbers.
    std::string remark;   ///< What could not be compared, or why we differ.
    Figure figure;
    std::map<std::string, std::vector<double>> numbers;
    /// Empty where one run is compared with a known answer. The text and the figure are always of
    /// the first seed.
    std::vector<Check> checks;
    std::string control;  ///< What stands in for the signal or the neuron, to make the claim false.

    /// `agrees`, `in kind` if only a size is missed, `differs`, or `unclear` if the control passes
    /// too. Only the first has `agrees` set.
    [[nodiscard]] std::string verdict() const;
};

/// Runs every experiment with fixed seeds, calling `progress` with the fraction done. The motion
/// network learns from the source at the address `scenes`, or from generated scenes if that is
/// empty. Throws Stopped if the loop is stopped first.
[[nodiscard]] std::vector<Finding> reproduce(Context context, const std::string& scenes = "",
                                             const std::function<void(double)>& progress = {});

/// Repeats the analyses of figures 2 to 6 of Kline et al. on this population.
[[nodiscard]] std::vector<Finding> reproduce_population(const Population& population,
                                                        const Workers& workers, Reporter& reporter);
/// The same with that many seeds, in place of three.
[[nodiscard]] std::vector<Finding> reproduce_population(const Population& population,
                                                        const Workers& workers, Reporter& reporter,
                                                        std::size_t seeds);

/// Returns the findings as one HTML page that needs no other file.
[[nodiscard]] std::string report_html(const std::vector<Finding>& findings);

}  // namespace neuromode
