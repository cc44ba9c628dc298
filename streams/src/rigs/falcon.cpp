// Open Ephys Falcon Output and Input: each block is one FlatBuffer, a table called ContinuousData.

#include <flatbuffers/flatbuffers.h>
#include <fmt/core.h>

#include <cmath>
#include <cstring>

#include "events/digital_word.hpp"
#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "rigs/feed.hpp"
#include "rigs/zmq_rig_sink.hpp"

namespace neuromode {
namespace {

namespace fb = flatbuffers;

constexpr std::uint16_t falcon_port = 3335;

/// Each field's place in the vtable; 0 where a version lacks it.
struct Fields {
    fb::voffset_t samples, event_codes, stream, channel_count, sample_count, first_sample, time,
        message_id, rate;
};
constexpr Fields fields{4, 6, 8, 10, 12, 14, 16, 18, 20};
constexpr Fields old_fields{4, 0, 0, 6, 8, 10, 0, 12, 14};  ///< Plugin 0.1.0.

/// Null unless all that we read of the table lies within the bytes, and its sizes agree.
const fb::Table* verified(std::span<const std::uint8_t> bytes, const Fields& at) {
    fb::Verifier verifier(bytes.data(), bytes.size());
    if (bytes.size() < 12 || verifier.VerifyOffset(0) == 0) {
        return nullptr;
    }
    const auto* const table = fb::GetRoot<fb::Table>(bytes.data());
    const auto samples = [&] { return table->GetPointer<const fb::Vector<float>*>(at.samples); };
    const bool sound = table->VerifyTableStart(verifier) &&
                       table->VerifyOffsetRequired(verifier, at.samples) &&
                       verifier.VerifyVector(samples()) &&
                       table->VerifyField<std::uint32_t>(verifier, at.channel_count, 4) &&
                       table->VerifyField<std::uint32_t>(verifier, at.sample_count, 4) &&
                       table->VerifyField<std::uint64_t>(verifier, at.first_sample, 8) &&
                       table->VerifyField<std::uint32_t>(verifier, at.rate, 4) &&
                       (at.stream == 0 ||
                        (table->VerifyOffset(verifier, at.stream) &&
                         verifier.VerifyString(table->GetPointer<const fb::String*>(at.stream))));
    if (!sound) {
        return nullptr;
    }
    const std::uint64_t channels = table->GetField<std::uint32_t>(at.channel_count, 0);
    return samples()->size() > 0 && channels <= Inbox::max_channels &&
                   samples()->size() ==
                       channels * table->GetField<std::uint32_t>(at.sample_count, 0)
               ? table
               : nullptr;
}

/// The plugin does not write the entry just before an edge, which may thus hold anything. So a
/// word that lasts for a single sample within a block is passed over.
std::vector<Event> falcon_events(std::span<const std::uint8_t> bytes, const fb::Table& table,
                                 std::size_t samples, DigitalWord& lines) {
    fb::Verifier verifier(bytes.data(), bytes.size());
    if (!table.VerifyTableStart(verifier) || !table.VerifyOffset(verifier, fields.event_codes)) {
        return {};
    }
    const auto* const codes =
        table.GetPointer<const fb::Vector<std::uint16_t>*>(fields.event_codes);
    std::vector<Event> events;
    if (codes != nullptr && verifier.VerifyVector(codes) && codes->size() == samples) {
        for (fb::uoffset_t t = 0; t < samples; ++t) {
            if (t + 1 == samples || codes->Get(t) == codes->Get(t + 1)) {
                lines.set(codes->Get(t), t, events);
            }
        }
    }
    return events;
}

class FalconSink final : public ZmqRigSink {
public:
    FalconSink(const std::string& address, const SinkOptions& options, Context context)
        : ZmqRigSink({address, falcon_port}, 1024, options, context),
          stream_(printable(address_.parameters.text("stream").value_or("neuromode"))) {
        address_.parameters.reject_unknown();
    }

    void start(const Description& description) override {
        if (description.channels.size() > 384) {
            throw Error(
                fmt::format("{}: {} channels would overrun Falcon Input, which holds 384; pick "
                            "some with --select or --channels",
                            address_.text, description.channels.size()));
        }
        RigSink::start(description);
    }

private:
    void send(const Block& block) override {
        const std::size_t most = std::min<std::size_t>(10'000, 16384 / block.channels);
        for (std::size_t row = 0; row < block.samples(); row += most) {
            const std::size_t count = std::min(most, block.samples() - row);
            const auto values = channel_major(block, row, count);
            builder_.Clear();
            const auto samples = builder_.CreateVector(values.data(), values.size());
            // Falcon Input reads these without looking whether they are there.
            const auto event_codes = builder_.CreateVector(std::vector<std::uint16_t>(count));
            const auto stream = builder_.CreateString(stream_);
            const auto table = builder_.StartTable();
            builder_.AddElement<std::uint64_t>(fields.first_sample, block.first_sample + row, 0);
            builder_.AddElement<double>(
                fields.time, std::chrono::duration<double>(Clock::now().time_since_epoch()).count(),
                0);
            builder_.AddElement<std::uint64_t>(fields.message_id, ++messages_, 0);
            builder_.AddOffset(fields.samples, samples);
            builder_.AddOffset(fields.event_codes, event_codes);
            builder_.AddOffset(fields.stream, stream);
            add_count(fields.channel_count, block.channels);
            add_count(fields.sample_count, count);
            add_count(fields.rate,
                      static_cast<std::size_t>(std::min(description_.rate.value_or(0), 4e9)));
            builder_.Finish(fb::Offset<fb::Table>(builder_.EndTable(table)));
            if (!publish({{reinterpret_cast<const char*>(builder_.GetBufferPointer()),
                           builder_.GetSize()}})) {
                counters_.dropped += count;
            }
        }
    }

    void add_count(fb::voffset_t field, std::size_t count) {
        builder_.AddElement<std::uint32_t>(field, static_cast<std::uint32_t>(count), 0);
    }

    std::string stream_;
    fb::FlatBufferBuilder builder_;
    std::uint64_t messages_ = 0;
};

}  // namespace

MessageDecoder falcon_decoder(std::string stream) {
    return [stream = std::move(stream), aligned = std::vector<std::uint8_t>(),
            lines = DigitalWord::lines("TTL{}", 1)](std::span<const std::string_view> frames,
                                                    Inbox& inbox) mutable {
        aligned.assign(frames.front().begin(), frames.front().end());
        // Nothing on the wire gives the version.
        const Fields& at = verified(aligned, fields) != nullptr ? fields : old_fields;
        const fb::Table* const table = verified(aligned, at);
        if (frames.size() != 1 || table == nullptr) {
            inbox.skip("it is not a sound ContinuousData buffer of Falcon Output");
            return;
        }
        const auto* const name =
            at.stream != 0 ? table->GetPointer<const fb::String*>(at.stream) : nullptr;
        if (name != nullptr && !inbox.wants(name->str(), stream)) {
            return;
        }
        const std::size_t channels = table->GetField<std::uint32_t>(at.channel_count, 0);
        const std::size_t samples = table->GetField<std::uint32_t>(at.sample_count, 0);
        const auto* const values = table->GetPointer<const fb::Vector<float>*>(at.samples)->Data();
        inbox.describe(channels, table->GetField<std::uint32_t>(at.rate, 0));
        inbox.add(
            table->GetField<std::uint64_t>(at.first_sample, 0),
            from_channel_major(reinterpret_cast<const char*>(values), channels, samples, samples),
            Clock::now(),
            at.event_codes != 0 ? falcon_events(aligned, *table, samples, lines)
                                : std::vector<Event>());
    };
}

std::unique_ptr<Source> open_falcon_source(const std::string& address, const SourceOptions& options,
                                           Context context) {
    const RigAddress rig(address, falcon_port);
    rig.parameters.reject_unknown();
    return rig_source(rig.text,
                      zmq_feed(rig, falcon_decoder(options.stream), 1024, 0, context.loop), options,
                      context);
}

std::unique_ptr<Sink> open_falcon_sink(const std::string& address, const SinkOptions& options,
                                       Context context) {
    return std::make_unique<FalconSink>(address, options, context);
}

}  // namespace neuromode
