#pragma once

// Intan RHX over TCP: text commands on one port, and waveforms on another.

#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "rigs/feed.hpp"

namespace neuromode {

constexpr std::uint16_t intan_command_port = 5000;

/// RHX takes one client and does not listen again, so a source and its triggers share this.
class IntanCommands {
public:
    /// The process's one connection to that port.
    static std::shared_ptr<IntanCommands> at(const RigAddress& address);

    struct Answer {
        bool sent = false;
        std::optional<std::string> value;  ///< If it came in time.
        std::string complaint;             ///< RHX says nothing of a command that works.
    };

    /// Sends `commands` and then `get PARAMETER`, whose answer shows that RHX has dealt with them.
    /// While RHX owes an earlier answer nothing is sent, so commands cannot pile up.
    [[nodiscard]] Answer ask(const std::string& commands, const std::string& parameter,
                             Clock::duration patience,
                             Clock::time_point deadline = Clock::time_point::max());

    IntanCommands(const std::string& host, std::uint16_t port) : link_(host, port) {}

private:
    bool take_answer(Answer& answer);

    std::mutex mutex_;
    TcpLink link_;
    std::string received_;
    bool owed_ = false;
};

/// The waveform stream. It does not say how many words a frame has.
class IntanWaveforms : public StreamDecoder {
public:
    /// Without `channels` their number is found from the stream.
    explicit IntanWaveforms(std::vector<Channel> channels) : channels_(std::move(channels)) {}

    void begin_connection(Inbox& /*inbox*/) override { in_step_ = false; }
    bool decode(std::string_view& bytes, Inbox& inbox) override;

protected:
    double rate_ = 0;

private:
    bool find_step(std::string_view& bytes, Inbox& inbox);
    void add(std::string_view block, Inbox& inbox);

    std::vector<Channel> channels_;
    std::size_t words_ = channels_.size();
    bool in_step_ = false;
    std::optional<std::uint64_t> next_sample_;
};

}  // namespace neuromode
