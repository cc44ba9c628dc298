#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "neuromode/services/population.hpp"
#include "neuromode/streams/context.hpp"

namespace neuromode {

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
};

/// Runs every experiment with fixed seeds, calling `progress` with the fraction done. The motion
/// network learns from the source at the address `scenes`, or from generated scenes if that is
/// empty. Throws Stopped if the loop is stopped first.
[[nodiscard]] std::vector<Finding> reproduce(Context context, const std::string& scenes = "",
                                             const std::function<void(double)>& progress = {});

/// Repeats the analyses of figures 2 to 6 of Kline et al. on this population.
[[nodiscard]] std::vector<Finding> reproduce_population(const Population& population,
                                                        const Workers& workers, Reporter& reporter);

/// Returns the findings as one HTML page that needs no other file.
[[nodiscard]] std::string report_html(const std::vector<Finding>& findings);

}  // namespace neuromode
