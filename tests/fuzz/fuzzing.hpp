#pragma once

// Any input may be refused with an Error. Anything else, from another exception to a sanitizer's
// report, is a finding.

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>

#include "neuromode/streams/source.hpp"

namespace neuromode::fuzz {

/// Each target defines this.
void try_input(std::string_view bytes, Context context);

/// A path that reads as these bytes, until the next call.
inline std::string as_file(std::string_view bytes) {
    static const int descriptor = memfd_create("input", 0);
    if (ftruncate(descriptor, 0) != 0 ||
        pwrite(descriptor, bytes.data(), bytes.size(), 0) != std::ssize(bytes)) {
        std::abort();
    }
    return "/proc/self/fd/" + std::to_string(descriptor);
}

/// Reads it all, and checks what every source promises.
inline void read_through(Source& source) {
    std::uint64_t next = 0;
    for (Block block; source.read(block, 7); next = block.end_sample()) {
        if (block.first_sample < next || block.samples() > 7 ||
            block.channels != source.description().channels.size()) {
            std::abort();
        }
    }
}

struct Deaf final : Reporter {
    void note(const std::string& /*text*/) override {}
    void warn(const std::string& /*text*/) override {}
};

/// Gives the target one input. False if the target refuses it with an Error.
inline bool accepts(std::string_view bytes) {
    static EventLoop loop;
    Deaf deaf;
    try {
        try_input(bytes, {loop, deaf});
    } catch (const Error&) {
        return false;
    }
    return true;
}

}  // namespace neuromode::fuzz
