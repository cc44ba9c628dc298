#pragma once

// The filters file of docs/formats.md.

#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "neuromode/core/neuron_layer.hpp"
#include "neuromode/streams/context.hpp"

namespace neuromode {

using WriteText = std::function<void(const std::string&)>;

using FiltersOf = std::function<NeuronFilters(std::size_t neuron)>;

/// These write a neuron at a time, so that a large layer is never in memory twice. The first is for
/// an exact fit, and the second for a layer whose neurons are spread over ranks. `rate` is in Hz.
void write_filters(const WriteText& write, const NeuronOptions& options, std::optional<double> rate,
                   std::size_t neurons, const FiltersOf& filters_of);
void write_filters(const WriteText& write, const Learner& layer, std::optional<double> rate,
                   std::size_t neurons, const FiltersOf& filters_of);
void write_filters(const WriteText& write, const Learner& layer, std::optional<double> rate);

/// The contents of a filters file, from which neurons can start.
struct FiltersFile {
    std::string path;
    /// `model`, `lags`, `future`, `gap`, `modes`, `inputs` and `center` are the file's.
    NeuronOptions shape;
    std::optional<double> rate;
    std::vector<NeuronFilters> neurons;  ///< At least one has modes.
    std::size_t digest = 0;              ///< Of the file's text.
    /// For rhythm neurons, their `band`, `lead` and `lags` as text. They then take the place of
    /// `shape`.
    std::map<std::string, std::string> rhythm;

    /// Gives each of the layer's neurons, called `names`, the filters of its name. A file with one
    /// neuron serves them all, and one with only the default names serves as many by position.
    /// Throws Error if a neuron is left without. The layer may be only those from `first` on.
    void apply(Learner& layer, const std::vector<std::string>& names, Reporter& reporter,
               std::size_t first = 0) const;
};

/// Whether the file starts like JSON.
[[nodiscard]] bool is_filters_file(const std::string& path);
/// Throws Error, naming the file and the key.
[[nodiscard]] FiltersFile read_filters(const std::string& path);

}  // namespace neuromode
