#include <fmt/format.h>

#include <cinttypes>
#include <cstdio>
#include <thread>

#include "neuromode/streams/strings.hpp"
#include "rigs/inbox.hpp"
#include "rigs/spikeglx.hpp"

namespace neuromode {

std::optional<SpikeGlxAnswer> take_spikeglx_answer(std::string& bytes) {
    SpikeGlxAnswer answer;
    for (std::size_t start = 0, end = 0; (end = bytes.find('\n', start)) != std::string::npos;
         start = end + 1) {
        const std::string line(trimmed(std::string_view(bytes).substr(start, end - start)));
        if (line == "OK" || line.starts_with("ERROR")) {
            answer.error = line == "OK" ? "" : printable(line);
            bytes.erase(0, end + 1);
            return answer;
        }
        if (!line.starts_with("BINARY_DATA")) {
            answer.text += (answer.text.empty() ? "" : "\n") + line;
            continue;
        }
        std::uint64_t rows = 0;
        if (std::sscanf(line.c_str(), "BINARY_DATA %" SCNu64 " %" SCNu64 " uint64(%" SCNu64,
                        &answer.channels, &rows, &answer.first_sample) != 3 ||
            answer.channels > Inbox::max_channels || rows > Inbox::max_message ||
            2 * rows * answer.channels > Inbox::max_message) {
            throw Error(excerpt(line) + " does not announce up to 64 MiB of samples");
        }
        const std::size_t size = 2 * rows * answer.channels;
        if (bytes.size() < end + 1 + size) {
            return std::nullopt;
        }
        answer.samples = bytes.substr(end + 1, size);
        end += size;
    }
    if (bytes.size() > answer.samples.size() + 65536) {
        throw Error("64 KiB hold no answer of SpikeGLX");
    }
    return std::nullopt;
}

bool SpikeGlxLink::connect() {
    // SpikeGLX says nothing unasked, so a read only shows whether it has closed the connection.
    if (link_.connected() && (!link_.receive(received_) || !received_.empty())) {
        link_.close();
    }
    received_.clear();
    for (int tries = 0; tries < 20 && !link_.connect(); ++tries) {
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    return link_.connected();
}

std::optional<SpikeGlxAnswer> SpikeGlxLink::ask(const std::string& command, int milliseconds) {
    const std::string line = command + "\n";
    std::string_view rest = line;
    link_.give_up_after(milliseconds);
    for (Clock::time_point heard = Clock::now();
         link_.connected() && 1e3 * seconds_since(heard) < milliseconds;) {
        if (!rest.empty() && !link_.send(rest)) {
            break;
        }
        link_.await(rest.empty() ? 10 : 1);
        const std::size_t before = received_.size();
        if (!link_.receive(received_)) {
            break;
        }
        if (received_.size() > before) {
            heard = Clock::now();
        }
        try {
            if (auto answer = take_spikeglx_answer(received_)) {
                return answer;
            }
        } catch (const Error&) {
            break;
        }
    }
    link_.close();
    return std::nullopt;
}

}  // namespace neuromode
