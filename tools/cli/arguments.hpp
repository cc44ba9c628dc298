#pragma once

// Groups of arguments that several commands share.

#include <optional>
#include <string>
#include <vector>

#include "command.hpp"
#include "neuromode/services/pipeline.hpp"

namespace neuromode::cli {

void declare_security(Command& command, Security& security);

struct SourceArguments {
    void declare(Command& command, bool required = true);
    /// All but the address.
    void declare_reading(Command& command);
    /// The source's, and then those joined to it.
    [[nodiscard]] std::vector<std::string> addresses() const;
    /// Opens the source and joins the others to it. `resume` may say where in it to start.
    [[nodiscard]] std::unique_ptr<Source> open(
        Context context, const std::function<Excerpt(const Description&)>& resume = {}) const;

    std::string address;
    std::vector<std::string> joined;
    std::vector<std::string> joined_keys;
    std::optional<double> join_wait;
    std::optional<std::uint64_t> stop_after;
    SourceOptions options;
    PipelineOptions pipeline;
};

struct SinkArguments {
    void declare(Command& command, SourceArguments& source);
    /// Refuses to write over the source, or twice to one place, and opens the sinks after those of
    /// `routes`. `others` are the further files that the command will write, where `-` is a result
    /// on standard output.
    [[nodiscard]] OpenSinks open(const SourceArguments& source, std::vector<std::string> others,
                                 Context context, std::vector<Route> routes = {}) const;

    std::vector<std::string> addresses;
    std::string layer;
    std::string select;
    SinkOptions options;
};

[[nodiscard]] bool uses_standard_output(const OpenSinks& sinks);

}  // namespace neuromode::cli
