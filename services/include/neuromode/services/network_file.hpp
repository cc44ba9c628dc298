#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "neuromode/core/network.hpp"
#include "neuromode/core/split_layer.hpp"
#include "neuromode/services/pipeline.hpp"

namespace neuromode {

constexpr const char* no_triggers_on_ranks =
    "--mpi is for simulations, and does not go with triggers or controllers";

/// A parsed network file (docs/networks.md), from which a Network is built once its input is known.
/// Every mistake in the file throws Error with the file, line and key.
class NetworkFile {
public:
    static constexpr std::size_t max_layers = 1000;

    /// Reads the file, and checks its structure. `build` checks what depends on the input.
    explicit NetworkFile(const std::string& path);
    /// Parses `text` as if it were the file at `path`.
    NetworkFile(const std::string& path, std::string_view text);
    NetworkFile(const NetworkFile&) = delete;
    NetworkFile& operator=(const NetworkFile&) = delete;
    ~NetworkFile();

    /// `only` lists the layers to run, like `a,b`, or is empty for all. A layer that reads one
    /// which is left out reads the input instead. If several that are read are left out, the input
    /// must join one source for each, in the file's order. Throws UsageError if it does not, or if
    /// `only` names an unknown layer.
    [[nodiscard]] Network build(const Description& input, const std::string& only,
                                std::size_t threads, Context context,
                                const Share& share = {}) const;

    /// Returns the outputs that the file lists for the layers in `only`, which is as for `build`.
    [[nodiscard]] std::vector<Route> routes(const std::string& only) const;
    /// Returns the triggers that watch `network`, which `build` made for an input of that rate.
    [[nodiscard]] std::vector<TriggerPlan> triggers(const Network& network,
                                                    std::optional<double> rate) const;
    [[nodiscard]] const std::string& text() const;
    /// Returns the paths of this file and of its weights files, which no output may replace.
    [[nodiscard]] std::vector<std::string> files_read() const;
    /// Returns the paths of the filters files that the layers read, except that of `but_layer`.
    [[nodiscard]] std::vector<std::string> filters_read(const std::string& but_layer) const;
    /// A source that the file is meant for; empty if it names none.
    [[nodiscard]] std::string example() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace neuromode
