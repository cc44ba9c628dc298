#pragma once

// Between our types and the messages of proto/neuromode/stream.proto.

#include <neuromode/stream.pb.h>

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "neuromode/base/event.hpp"
#include "neuromode/streams/description.hpp"

namespace neuromode {

constexpr std::uint32_t wire_version = 1;
constexpr std::size_t largest_message = std::size_t{64} << 20U;
constexpr std::uint64_t largest_sample_number = std::uint64_t{1} << 62U;

/// For a subscriber whose share of the stream begins at `next_sample`.
void describe(const Description& description, std::uint64_t next_sample, wire::Description& out);
[[nodiscard]] Description from_wire(const wire::Description& description);

void to_wire(const Event& event, wire::Marker& out);
[[nodiscard]] Event from_wire(const wire::Marker& marker);

/// The Message with that block and these values. It copies them once, where the library would
/// twice.
[[nodiscard]] std::string block_message(std::uint64_t run_id, const wire::Block& head,
                                        std::span<const float> values);

/// Parses a frame, and checks all that can be checked without knowing the stream. Returns what is
/// wrong with it, or an empty string.
[[nodiscard]] std::string parse_message(std::string_view frame, wire::Message& message);

}  // namespace neuromode
