// Publishes in the current layout of the Open Ephys ZMQ Interface, and answers its heartbeats.

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "kinds.hpp"
#include "neuromode/streams/requests.hpp"
#include "neuromode/streams/strings.hpp"
#include "rigs/zmq_rig_sink.hpp"

namespace neuromode {
namespace {

using Json = nlohmann::json;
using namespace std::string_view_literals;

void answer_heartbeat(std::string_view request, const RequestServer::Reply& reply) {
    const Json parsed = Json::parse(request, nullptr, false);
    const auto type = parsed.find("type");
    reply(parsed.is_discarded()
              ? "JSON message could not be read"
              : (type != parsed.end() && *type == "event" ? "message correctly parsed"
                                                          : "heartbeat received"));
}

class OpenEphysSink final : public ZmqRigSink {
public:
    OpenEphysSink(const std::string& address, const SinkOptions& options, Context context)
        : ZmqRigSink({address, 5556}, 16384, options, context),
          stream_(
              Json(printable(address_.parameters.text("stream").value_or("neuromode"))).dump()) {
        if (address_.flag("heartbeats", true)) {
            heartbeats_.emplace(address_.endpoint(address_.second_port("heartbeat-port")),
                                Security{.insecure = true}, context, answer_heartbeat);
        }
        address_.parameters.reject_unknown();
    }

    void start(const Description& description) override {
        if (!description.rate) {
            throw Error(address_.text +
                        " needs a sampling rate, and the source gives none: add --rate HZ");
        }
        for (const Channel& channel : description.channels) {
            names_.push_back(Json(printable(channel.name)).dump());
        }
        RigSink::start(description);
    }

private:
    void send(const Block& block) override {
        constexpr std::size_t most = 1024;
        for (std::size_t row = 0; row < block.samples(); row += most) {
            const std::size_t samples = std::min(most, block.samples() - row);
            const auto values = channel_major(block, row, samples);
            const auto now = std::chrono::duration_cast<std::chrono::milliseconds>(
                std::chrono::system_clock::now().time_since_epoch());
            bool whole = true;
            for (std::size_t channel = 0; channel < block.channels; ++channel) {
                const auto own = values.subspan(channel * samples, samples);
                const std::string header = fmt::format(
                    R"({{"message_num":{},"type":"data","content":{{"stream":{},"channel_num":{},)"
                    R"("channel_name":{},"num_samples":{},"sample_num":{},"sample_rate":{}}},)"
                    R"("data_size":{},"timestamp":{}}})",
                    ++messages_, stream_, channel, names_[channel], samples,
                    block.first_sample + row, description_.rate.value(), own.size_bytes(),
                    now.count());
                whole = whole &&
                        publish({"DATA\0"sv,
                                 header,
                                 {reinterpret_cast<const char*>(own.data()), own.size_bytes()}});
            }
            counters_.dropped += whole ? 0 : samples;
        }
    }

    std::string stream_;              ///< As JSON,
    std::vector<std::string> names_;  ///< like these.
    std::optional<RequestServer> heartbeats_;
    std::uint64_t messages_ = 0;
};

}  // namespace

std::unique_ptr<Sink> open_open_ephys_sink(const std::string& address, const SinkOptions& options,
                                           Context context) {
    return std::make_unique<OpenEphysSink>(address, options, context);
}

}  // namespace neuromode
