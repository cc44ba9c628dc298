#pragma once

// The server and the client of proto/neuromode/control.proto, by which another process inspects or
// changes a running pipeline.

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

class Diagnosis;

namespace control {
class Request;
class Reply;
}  // namespace control

/// The parts of a running pipeline that a Controller or a Monitor works on. It owns none of them:
/// once attached, they must stay alive for as long as the event loop is run.
struct Controlled {
    const std::string& source_address;
    const Source& source;
    Network& network;
    const Pipeline& pipeline;
    std::set<std::string>& frozen_by_control;  ///< Kept so that a restart leaves them frozen.
    CheckpointWriter* writer;                  ///< Null without `--save`.
    std::function<Checkpoint()> take_checkpoint;
    ClosedLoop* closed_loop = nullptr;
    const Diagnosis* diagnosis = nullptr;
};

/// A record of one control request that affected the run.
struct Change {
    std::uint64_t sample;  ///< The first input sample that it applied to.
    std::string what;
};

/// Serves the control socket from the event loop, and so always between two blocks.
class Controller {
public:
    /// Binds at once, and throws as RequestServer does. Until `attach` it serves only `stop`, and
    /// `status`, which says that it is waiting for the source.
    Controller(const std::string& address, const Security& security, Context context);

    void attach(const Controlled& controlled) { controlled_.emplace(controlled); }
    /// Returns the first 10,000 changes. Every change also goes to the reporter as a note.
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
    std::string layer;   ///< If empty, every layer of neurons; for `filters`, the last of them.
    std::string memory;  ///< For the action `memory` only: samples, or a time like `5s`.
    double timeout = 5;  ///< Seconds.
};

/// Sends a call to a Controller. Returns the reply as JSON, or the filters file for `filters`.
/// Throws UsageError for a malformed call, Error if it is refused, and otherwise as `ask` does.
[[nodiscard]] std::string call_control(const std::string& address, const ControlCall& call,
                                       const Security& security, EventLoop& loop);

/// Returns the index in Network::streams() of the layer of neurons called `name`, or those of all
/// such layers if `name` is empty. Throws UsageError if there is none.
[[nodiscard]] std::vector<std::size_t> neuron_layers(const Network& network,
                                                     const std::string& name);

}  // namespace neuromode
