#include <fmt/core.h>

#include <map>

#include "neuromode/streams/strings.hpp"
#include "rigs/intan.hpp"

namespace neuromode {

std::shared_ptr<IntanCommands> IntanCommands::at(const RigAddress& address) {
    static std::mutex mutex;
    static std::map<std::string, std::weak_ptr<IntanCommands>> connections;
    const std::scoped_lock lock(mutex);
    std::weak_ptr<IntanCommands>& known = connections[address.endpoint(address.port)];
    std::shared_ptr<IntanCommands> commands = known.lock();
    if (!commands) {
        known = commands = std::make_shared<IntanCommands>(address.host, address.port);
    }
    return commands;
}

/// An answer is `Return: Name value`, with no terminator.
bool IntanCommands::take_answer(Answer& answer) {
    if (!link_.receive(received_) || received_.size() > 65536) {
        link_.close();
        received_.clear();
        owed_ = false;
        return true;
    }
    const std::string_view mark = "Return: ";
    const std::size_t start = received_.find(mark);
    const std::size_t blank =
        start == std::string::npos ? start : received_.find(' ', start + mark.size());
    if (blank == std::string::npos || blank + 1 == received_.size()) {
        return false;
    }
    answer.value = trimmed(received_.substr(blank + 1));
    answer.complaint = printable(trimmed(received_.substr(0, start)));
    received_.clear();
    owed_ = false;
    return true;
}

IntanCommands::Answer IntanCommands::ask(const std::string& commands, const std::string& parameter,
                                         Clock::duration patience, Clock::time_point deadline) {
    const std::scoped_lock lock(mutex_);
    if (Answer late; link_.connect()) {
        take_answer(late);
    }
    if (!link_.connected() || owed_ || Clock::now() > deadline) {
        return {};
    }
    link_.give_up_after(static_cast<int>(patience / std::chrono::milliseconds(1)));
    Answer answer{.sent = true};
    const std::string text = fmt::format("{}get {};", commands, parameter);
    if (std::string_view rest = text; !link_.send(rest) || !rest.empty()) {
        link_.close();
        return answer;
    }
    owed_ = true;
    const Clock::time_point since = Clock::now();
    while (!take_answer(answer) && Clock::now() - since < patience) {
        link_.await(5);
    }
    return answer;
}

}  // namespace neuromode
