// Open Ephys Ephys Socket: whoever has the data is the TCP server, and sends packets of a header
// and a channel-major matrix. There is no rate and no counter.

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <utility>

#include "files/sample_type.hpp"
#include "kinds.hpp"
#include "rigs/feed.hpp"
#include "rigs/rig_sink.hpp"

namespace neuromode {
namespace {

using namespace std::chrono_literals;

constexpr std::uint16_t ephys_socket_port = 9001;
constexpr std::array depths = {"u1", "i1", "u2", "i2", "i4", "f4", "f8"};
constexpr std::uint16_t float_depth = 5;

struct [[gnu::packed]] Header {
    std::uint32_t offset;
    std::uint32_t bytes;
    std::uint16_t depth;
    std::uint32_t element_size;
    std::uint32_t channels;
    std::uint32_t samples;
};
static_assert(sizeof(Header) == 22);

class PacketDecoder final : public StreamDecoder {
public:
    explicit PacketDecoder(Parameters& parameters)
        : scale_(parameters.number("scale", 1)),
          offset_(parameters.number("offset", 0)),
          unit_(parameters.text("unit").value_or("")) {}

    /// Nothing says how much was missed meanwhile.
    void begin_connection(Inbox& inbox) override {
        inbox.mark_break();
        first_ = true;
    }

    bool decode(std::string_view& bytes, Inbox& inbox) override {
        for (Header header{}; bytes.size() >= sizeof(header);) {
            std::memcpy(&header, bytes.data(), sizeof(header));
            const auto type = header.depth < depths.size()
                                  ? find_sample_type(depths.at(header.depth))
                                  : std::nullopt;
            if (!type || header.offset != 0 || header.element_size != type->size ||
                header.channels > Inbox::max_channels || header.bytes == 0 ||
                header.bytes > Inbox::max_message ||
                header.bytes != std::uint64_t{header.channels} * header.samples * type->size) {
                inbox.skip(
                    "its header is not Ephys Socket's, or it is over 64 MiB; connecting anew");
                return false;
            }
            if (bytes.size() < sizeof(header) + header.bytes) {
                break;
            }
            stored_.resize(header.bytes / type->size);
            type->to_doubles(&bytes[sizeof(header)], stored_);
            bytes.remove_prefix(sizeof(header) + header.bytes);
            const auto is_nan = [](double value) { return std::isnan(value); };
            if (!std::exchange(first_, false) || !std::ranges::all_of(stored_, is_nan)) {
                add(header.channels, header.samples, inbox);
            }
        }
        return true;
    }

private:
    void add(std::size_t channels, std::size_t samples, Inbox& inbox) const {
        inbox.describe(channels, 0);
        std::vector<float> values(stored_.size());
        for (std::size_t channel = 0; channel < channels; ++channel) {
            inbox.description.channels[channel].unit = unit_;
            for (std::size_t t = 0; t < samples; ++t) {
                values[t * channels + channel] =
                    static_cast<float>(scale_ * (stored_[channel * samples + t] - offset_));
            }
        }
        inbox.add(std::nullopt, std::move(values));
    }

    double scale_;
    double offset_;
    std::string unit_;
    std::vector<double> stored_;
    bool first_ = true;
};

class EphysSocketSink final : public RigSink {
public:
    EphysSocketSink(const std::string& address, const SinkOptions& options, Context context)
        : RigSink({address, ephys_socket_port}, options, context),
          samples_(address_.parameters.count("samples", 0)),
          listener_(address_.host, address_.port) {
        address_.parameters.reject_unknown();
    }

    void start(const Description& description) override {
        if (samples_ == 0) {  // 5 ms.
            samples_ = static_cast<std::size_t>(
                std::clamp(description.rate.value_or(0) / 200, 1.0, 1024.0));
        }
        if (samples_ > largest_queue / 2 / sizeof(float) / description.channels.size()) {
            throw Error(address_.text + ": a packet would be over 8 MiB; make samples= smaller");
        }
        pending_.channels = description.channels.size();
        next_sample_ = description.first_sample;
        RigSink::start(description);
    }

    void finish(const std::string& failure) override {
        const Clock::time_point since = Clock::now();
        while (serve() > 0 && most_queued() > 0 && (waits() || Clock::now() - since < 1s)) {
            context_.loop.wait(1ms);
        }
        counters_.vanished += std::ranges::count_if(
            clients_, [](const Client& client) { return !client.queued.empty(); });
        counters_.dropped += pending_.samples() * clients_.size();
        if (filled_ > 0) {
            context_.reporter.warn(
                fmt::format("{}: {} samples of 0 stand for missing ones", address_.text, filled_));
        }
        if (left_out_ > 0) {
            context_.reporter.warn(fmt::format(
                "{}: long gaps were shortened, so its clients' time is {} samples behind",
                address_.text, left_out_));
        }
        RigSink::finish(failure);
    }

private:
    static constexpr std::size_t largest_queue = std::size_t{16} << 20U;
    static constexpr std::size_t most_clients = 16;

    struct Client {
        TcpLink link;
        std::string queued;
    };

    [[nodiscard]] std::string packet(std::span<const float> values) const {
        const Header header{0,
                            static_cast<std::uint32_t>(values.size_bytes()),
                            float_depth,
                            sizeof(float),
                            static_cast<std::uint32_t>(pending_.channels),
                            static_cast<std::uint32_t>(samples_)};
        return std::string(reinterpret_cast<const char*>(&header), sizeof(header))
            .append(reinterpret_cast<const char*>(values.data()), values.size_bytes());
    }

    [[nodiscard]] std::size_t most_queued() const {
        std::size_t most = 0;
        for (const Client& client : clients_) {
            most = std::max(most, client.queued.size());
        }
        return most;
    }

    std::size_t serve() override {
        if (auto link = listener_.accept(); link && clients_.size() < most_clients) {
            // The plugin wants a packet at once, and throws it away.
            const std::vector nothing(samples_ * pending_.channels, no_value);
            clients_.push_back({std::move(*link), packet(nothing)});
        }
        counters_.vanished += std::erase_if(clients_, [](Client& client) {
            std::string_view rest = client.queued;
            const bool alive = rest.empty() || client.link.send(rest);
            client.queued.erase(0, client.queued.size() - rest.size());
            return !alive;
        });
        return clients_.size();
    }

    void send(const Block& block) override {
        // Without a counter, only samples in their place keep the client's time right.
        const std::uint64_t missing = std::min<std::uint64_t>(
            block.first_sample - next_sample_, largest_queue / sizeof(float) / block.channels);
        filled_ += missing;
        left_out_ += block.first_sample - next_sample_ - missing;
        next_sample_ = block.end_sample();
        pending_.resize(pending_.samples() + missing, block.channels);
        pending_.values.insert(pending_.values.end(), block.values.begin(), block.values.end());
        std::size_t row = 0;
        for (; row + samples_ <= pending_.samples(); row += samples_) {
            while (waits() && most_queued() >= largest_queue / 16 && serve() > 0) {
                context_.loop.wait(1ms);
            }
            const std::string bytes = packet(channel_major(pending_, row, samples_));
            for (Client& client : clients_) {
                if (client.queued.size() < largest_queue) {
                    client.queued += bytes;
                } else {
                    counters_.dropped += samples_;
                }
            }
        }
        pending_.values.erase(
            pending_.values.begin(),
            pending_.values.begin() + static_cast<std::ptrdiff_t>(row * block.channels));
        serve();
    }

    std::size_t samples_;  ///< In every packet: the plugin disconnects if that changes.
    TcpListener listener_;
    std::vector<Client> clients_;
    Block pending_;
    std::uint64_t next_sample_ = 0;
    std::uint64_t filled_ = 0;
    std::uint64_t left_out_ = 0;
};

}  // namespace

std::unique_ptr<StreamDecoder> ephys_socket_decoder(Parameters& parameters) {
    return std::make_unique<PacketDecoder>(parameters);
}

std::unique_ptr<Source> open_ephys_socket_source(const std::string& address,
                                                 const SourceOptions& options, Context context) {
    RigAddress rig(address, ephys_socket_port);
    auto decoder = ephys_socket_decoder(rig.parameters);
    rig.parameters.reject_unknown();
    return rig_source(rig.text, tcp_feed({rig.host, rig.port}, std::move(decoder), context.loop),
                      options, context);
}

std::unique_ptr<Sink> open_ephys_socket_sink(const std::string& address, const SinkOptions& options,
                                             Context context) {
    return std::make_unique<EphysSocketSink>(address, options, context);
}

}  // namespace neuromode
