#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "neuromode/core/network.hpp"
#include "neuromode/core/split_layer.hpp"
#include "neuromode/services/pipeline.hpp"

namespace neuromode {

/// A network file (docs/networks.md). Every mistake throws Error with the file, line and key.
class NetworkFile {
public:
    static constexpr std::size_t max_layers = 1000;

    /// Checks all that does not depend on the input.
    explicit NetworkFile(const std::string& path);
    /// From text, as if it stood at `path`.
    NetworkFile(const std::string& path, std::string_view text);
    NetworkFile(const NetworkFile&) = delete;
    NetworkFile& operator=(const NetworkFile&) = delete;
    ~NetworkFile();

    /// `only` lists the layers to run, like `a,b`, or is empty for all. A layer that reads one
    /// which is left out reads the input instead, or one of its joined sources if several are.
    [[nodiscard]] Network build(const Description& input, const std::string& only,
                                std::size_t threads, Context context,
                                const Share& share = {}) const;

    /// The file's own outputs, of those layers.
    [[nodiscard]] std::vector<Route> routes(const std::string& only) const;
    /// Those that watch a layer of this network, which `build` made for an input of that rate.
    [[nodiscard]] std::vector<TriggerPlan> triggers(const Network& network,
                                                    std::optional<double> rate) const;
    [[nodiscard]] const std::string& text() const;
    /// Itself and its weights, which no output may replace.
    [[nodiscard]] std::vector<std::string> files_read() const;
    /// The filters files of all layers but one.
    [[nodiscard]] std::vector<std::string> filters_read(const std::string& but_layer) const;
    /// A source that the file is meant for; empty if it names none.
    [[nodiscard]] std::string example() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace neuromode
