#pragma once

// Intan RHX over TCP: text commands on one port, and waveforms on another.

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "events/digital_word.hpp"
#include "rigs/feed.hpp"

namespace neuromode {

constexpr std::uint16_t intan_command_port = 5000;

/// RHX takes one client and does not listen again, so a source and its triggers share this.
class IntanCommands {
public:
    /// The process's one connection to that port.
    static std::shared_ptr<IntanCommands> at(const RigAddress& address);

    struct Question {
        std::string commands;
        /// Asked for after them. The answer for the last shows that RHX has dealt with all before.
        std::vector<std::string> parameters;
        Clock::duration patience;
        Clock::time_point deadline = Clock::time_point::max();  ///< It is not sent after this.
        std::uint64_t connection = 0;  ///< If set, it is sent on that connection or not at all.
    };

    struct Answer {
        bool sent = false;
        bool complete = false;                      ///< The last parameter came in time.
        std::map<std::string, std::string> values;  ///< By parameter, all in lower case.
        std::string complaint;                      ///< RHX says nothing of a command that works.
        std::uint64_t connection = 0;  ///< Counts from 1. Another may lead to another RHX.

        [[nodiscard]] std::string value(const std::string& parameter) const;
    };

    /// While RHX owes an earlier answer no command is sent, so commands cannot pile up.
    [[nodiscard]] Answer ask(const Question& question);
    /// The number that `Answer::connection` would have now.
    [[nodiscard]] std::uint64_t connection();
    /// For `set runmode run`. RHX returns from that only when acquisition stops, and whatever came
    /// with it in one read waits until then. So it is sent by itself.
    void tell(const std::string& command);

    IntanCommands(const std::string& host, std::uint16_t port)
        : link_(host, port), spare_(host, port) {}

private:
    [[nodiscard]] bool is_free();
    [[nodiscard]] bool write(const std::string& text);
    bool take_answer(Answer& answer);
    void forget_connection();

    std::mutex mutex_;
    TcpLink link_;
    TcpLink spare_;
    std::uint64_t connection_ = 1;
    std::string received_;
    std::string owed_;       ///< The parameter whose answer is awaited, or empty.
    bool repeated_ = false;  ///< It was asked for more than once, so more answers may follow.
    Clock::time_point asked_;
};

/// The waveform stream. It does not say how many words a frame has.
class IntanWaveforms : public StreamDecoder {
public:
    /// Without `channels` their number is found from the stream.
    /// With `digital`, the last word of each frame has the levels of the digital inputs.
    explicit IntanWaveforms(std::vector<Channel> channels, bool digital = false)
        : digital_(digital ? std::optional(DigitalWord::lines("DIGITAL-IN-{:02}", 1))
                           : std::nullopt),
          channels_(std::move(channels)) {}

    void begin_connection(Inbox& inbox) override;
    bool decode(std::string_view& bytes, Inbox& inbox) override;

protected:
    double rate_ = 0;
    std::optional<DigitalWord> digital_;

private:
    bool find_step(std::string_view& bytes, Inbox& inbox);
    void add(std::string_view block, std::uint64_t number, Inbox& inbox);

    std::vector<Channel> channels_;
    std::size_t words_ = channels_.empty() ? 0 : channels_.size() + (digital_ ? 1 : 0);
    bool chooses_outputs_ = !channels_.empty();
    bool in_step_ = false;
    bool counted_loss_ = false;  ///< What is passed over in search of a block has been counted.
    bool run_known_ = false;     ///< The inbox follows the run that this connection brought.
};

}  // namespace neuromode
