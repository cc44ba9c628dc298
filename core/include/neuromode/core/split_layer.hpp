#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "neuromode/core/layer.hpp"

namespace neuromode {

/// One of several processes that divide each layer among them.
struct Share {
    std::size_t rank = 0;
    std::size_t ranks = 0;  ///< 0 where nothing is divided.
    /// Leave `Network::Stream::channels` empty for divided layers, whose names are most of what a
    /// rank would otherwise hold of the other ranks' units.
    bool names_on_demand = false;

    /// The first of a rank's units, which run up to the next rank's first.
    [[nodiscard]] std::size_t first(std::size_t units, std::size_t of_rank) const {
        return units * of_rank / ranks;
    }
    [[nodiscard]] std::size_t owner(std::size_t units, std::size_t unit) const {
        return ((unit + 1) * ranks - 1) / units;
    }
};

/// Stands for a whole layer by its names and settings, but holds only one rank's units: neurons,
/// or channels. Its blocks and its state are those of that part. A rank without units keeps a spare
/// one, so that it too knows where the layer's blocks begin and end.
class SplitLayer final : public Layer {
public:
    /// Makes a layer of these units, which begin at `first`. Each unit reads as many consecutive
    /// inputs, and its outputs' names start with its own.
    using Make =
        std::function<std::unique_ptr<Layer>(std::vector<std::string> units, std::size_t first)>;

    /// `origin` is a digest of what the whole layer starts from besides its settings. No rank
    /// keeps all of that, so this is what the ranks compare.
    SplitLayer(const Share& share, std::vector<std::string> units, const Make& make,
               std::size_t origin = 0);

    [[nodiscard]] std::size_t origin() const { return origin_; }
    [[nodiscard]] std::size_t units() const { return units_.size(); }
    [[nodiscard]] std::size_t outputs_per_unit() const { return endings_.size(); }
    [[nodiscard]] bool names_on_demand() const { return names_on_demand_; }
    [[nodiscard]] std::string output_name(std::size_t column) const {
        return units_[column / endings_.size()] + endings_[column % endings_.size()];
    }
    [[nodiscard]] Layer& part() override { return *part_; }

    [[nodiscard]] std::vector<std::string> output_names() const override;
    [[nodiscard]] LayerSettings settings() const override;
    void process(const Block& input, Block& output) override { part_->process(input, output); }
    [[nodiscard]] std::size_t decimation() const override { return part_->decimation(); }
    [[nodiscard]] std::size_t state_bytes() const override { return part_->state_bytes(); }
    [[nodiscard]] LayerState save() const override { return part_->save(); }
    void restore(const LayerState& state) override { part_->restore(state); }

private:
    std::vector<std::string> units_;
    std::size_t origin_;
    bool names_on_demand_;
    std::unique_ptr<Layer> part_;
    std::vector<std::string> endings_;  ///< Of a unit's outputs' names.
};

/// The whole layer where nothing is divided, and otherwise a SplitLayer.
[[nodiscard]] std::unique_ptr<Layer> share_of_layer(const Share& share,
                                                    std::vector<std::string> units,
                                                    const SplitLayer::Make& make,
                                                    std::size_t origin = 0);

}  // namespace neuromode
