#pragma once

// The parts of neuromode_bench, which main.py runs in turn.

#include <string>

#include "neuromode/streams/source.hpp"

namespace neuromode::bench {

struct Silence final : Reporter {
    void note(const std::string& /*text*/) override {}
    void warn(const std::string& /*text*/) override {}
};

[[nodiscard]] Block dead_leaves(std::size_t channels, std::size_t samples);

/// These print tables.
void race_kernels();
void race_latency(const std::string& program);

/// Nanoseconds for a sample of one of 384 default neurons, in blocks of 64.
void time_once(bool baseline);
/// Multiply-adds of doubles that one core can do in a nanosecond.
[[nodiscard]] double peak_rate();
void time_training();
/// Plays a 30 kHz rig, in blocks of a millisecond.
void publish(const std::string& address, std::size_t width, std::size_t seconds,
             std::size_t subscribers);
/// What race_latency compares with.
void relay(const std::string& from, const std::string& to);

}  // namespace neuromode::bench
