#pragma once

// The panels that commands and the report share. Without a rate, times are in samples.

#include <optional>
#include <string>
#include <vector>

#include "neuromode/core/batch_fit.hpp"
#include "neuromode/core/classify.hpp"
#include "neuromode/core/neuron_layer.hpp"
#include "neuromode/services/plot.hpp"

namespace neuromode {

/// Pictures show this many neurons or filters; more would be unreadable.
constexpr std::size_t most_pictured = 8;

/// Taps against time, the newest at 0 on the right.
[[nodiscard]] Series filter_series(std::string label, const std::vector<double>& taps,
                                   std::optional<double> rate = {});
[[nodiscard]] Axis time_axis(const std::string& label, std::optional<double> rate);

/// Adds a vertical line for each time and name. The first three names get a colour of their own.
void add_marks(Panel& panel, const std::vector<std::pair<double, std::string>>& marks);
/// One for the predictive filters and, if there are any, one for the retrospective. A neuron with
/// several `inputs` gets a curve for each.
[[nodiscard]] std::vector<Panel> filter_panels(const NeuronFilters& neuron, const ModeStyle& style,
                                               std::optional<double> rate, std::size_t inputs = 1);
/// The same for filters that come without a layer, as those of an exact fit do.
[[nodiscard]] std::vector<Panel> filter_panels(const NeuronFilters& neuron,
                                               std::optional<double> rate);
/// Each mode's correlation beside what white noise gives, under the frequency at which it peaks.
[[nodiscard]] Panel chance_panel(const NeuronFilters& neuron, const std::vector<double>& chance,
                                 const std::vector<double>& peak_frequencies,
                                 std::optional<double> rate);
/// Every correlation by rank, or every eigenvalue in the complex plane.
[[nodiscard]] Panel spectrum_panel(const Solution& solution);

/// The filter with its exponentials, the cosine against α, and the step response.
[[nodiscard]] std::vector<Panel> classification_panels(const std::string& name,
                                                       const Classification& result,
                                                       std::optional<double> rate);

[[nodiscard]] const char* class_name(FilterClass kind);

}  // namespace neuromode
