#pragma once

// Groups of arguments that several commands share.

#include <optional>
#include <string>
#include <vector>

#include "command.hpp"
#include "neuromode/services/pipeline.hpp"

namespace neuromode::cli {

struct SourceArguments {
    void declare(Command& command);

    std::string address;
    SourceOptions options;
    PipelineOptions pipeline;
};

struct SinkArguments {
    void declare(Command& command, SourceArguments& source);
    /// Refuses to write over the source, or twice to one place, and opens the sinks. `others` are
    /// the further files that the command will write, where `-` is a result on standard output.
    [[nodiscard]] OpenSinks open(const SourceArguments& source,
                                 const std::vector<std::string>& others, Context context) const;
    [[nodiscard]] bool use_standard_output() const;

    std::vector<std::string> addresses;
    SinkOptions options;
};

}  // namespace neuromode::cli
