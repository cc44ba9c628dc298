#pragma once

// Both ends of proto/neuromode/control.proto.

#include <cstdint>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "neuromode/services/checkpoint.hpp"
#include "neuromode/services/pipeline.hpp"
#include "neuromode/streams/requests.hpp"

namespace neuromode {

namespace control {
class Request;
class Reply;
}  // namespace control

/// A running pipeline, as far as control sees it.
struct Controlled {
    const std::string& source_address;
    const Source& source;
    Network& network;
    const Pipeline& pipeline;
    std::set<std::string>& frozen_by_control;  ///< Kept so that a restart leaves them frozen.
    CheckpointWriter* writer;                  ///< Null without `--save`.
    std::function<Checkpoint()> take_checkpoint;
    ClosedLoop* closed_loop = nullptr;
};

struct Change {
    std::uint64_t sample;  ///< The first input sample that it applied to.
    std::string what;
};

/// Serves the control socket from the event loop, and so always between two blocks.
class Controller {
public:
    /// Binds at once. Until `attach` it can only say that it is waiting, and stop.
    Controller(const std::string& address, const Security& security, Context context);

    void attach(const Controlled& controlled) { controlled_.emplace(controlled); }
    /// The first 10,000. The log has them all.
    [[nodiscard]] const std::vector<Change>& changes() const { return changes_; }

private:
    void handle(std::string_view bytes, const RequestServer::Reply& send);
    void perform(const control::Request& request, control::Reply& reply);
    void change_layers(const control::Request& request);
    void log(std::uint64_t sample, const std::string& what);

    Context context_;
    std::optional<Controlled> controlled_;
    std::vector<Change> changes_;
    RequestServer server_;
};

struct ControlCall {
    std::string action;  ///< One of control.proto's, in lower case.
    std::string layer;
    std::string memory;
    double timeout = 5;
};

/// Returns the reply as JSON; for `filters`, the filters file. Throws Error if the call is refused.
[[nodiscard]] std::string call_control(const std::string& address, const ControlCall& call,
                                       const Security& security, EventLoop& loop);

/// The streams of the layers that learn: the one of that name, or all if it is empty. Throws
/// UsageError if there is none.
[[nodiscard]] std::vector<std::size_t> neuron_layers(const Network& network,
                                                     const std::string& name);

}  // namespace neuromode
