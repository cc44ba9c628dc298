#include <fmt/core.h>

#include <map>
#include <utility>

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

std::string IntanCommands::Answer::value(const std::string& parameter) const {
    const auto found = values.find(parameter);
    return found == values.end() ? "" : found->second;
}

void IntanCommands::forget_connection() {
    link_.close();
    received_.clear();
    owed_.clear();
    repeated_ = false;
    ++connection_;
}

bool IntanCommands::write(const std::string& text) {
    std::string_view rest = text;
    if (!link_.send(rest) || !rest.empty()) {
        forget_connection();
        return false;
    }
    asked_ = Clock::now();
    return true;
}

/// Each answer is `Return: Name value`, with no terminator. True once none is owed any more.
bool IntanCommands::take_answer(Answer& answer) {
    if (!link_.receive(received_) || received_.size() > 65536) {
        forget_connection();
        return true;
    }
    const std::string text = lower_case(received_);
    const std::string_view mark = "return: ";
    answer.complaint = printable(trimmed(received_.substr(0, text.find(mark))));
    for (std::size_t start = text.find(mark); start != std::string::npos;) {
        start += mark.size();
        const std::size_t end = text.find(mark, start);
        const std::string entry = text.substr(start, end - start);
        if (const std::size_t blank = entry.find(' '); blank != std::string::npos) {
            answer.values[entry.substr(0, blank)] = trimmed(entry.substr(blank));
        }
        start = end;
    }
    answer.complete = !answer.value(owed_).empty();
    if (answer.complete || owed_.empty()) {
        received_.clear();
        owed_.clear();
    }
    return owed_.empty();
}

/// Whether there is a connection on which no answer is owed.
bool IntanCommands::is_free() {
    const std::string awaited = owed_;
    if (Answer late; !link_.connect() || take_answer(late)) {
        if (!std::exchange(repeated_, false)) {
            return link_.connected();
        }
        // The other answers to a repeated question must not pass for those of the next one. RHX
        // answers in order, so they have all come once it has answered a different question.
        owed_ = awaited == "type" ? "runmode" : "type";
        static_cast<void>(write(fmt::format("get {};", owed_)));
        return false;
    }
    // RHX's Disconnect button forgets the socket without closing it. RHX listens only while it has
    // no client, so if a second connection succeeds, the first is dead.
    if (spare_.connect()) {
        forget_connection();
        std::swap(link_, spare_);
        return true;
    }
    // RHX may have put our question off until acquisition stops, and yet answer a new one.
    if (seconds_since(asked_) > 1) {
        repeated_ = write(fmt::format("get {};", owed_));
    }
    return false;
}

IntanCommands::Answer IntanCommands::ask(const Question& question) {
    const std::scoped_lock lock(mutex_);
    if (!is_free() || Clock::now() > question.deadline ||
        (question.connection != 0 && question.connection != connection_)) {
        return {};
    }
    link_.give_up_after(static_cast<int>(question.patience / std::chrono::milliseconds(1)));
    Answer answer{.sent = true, .connection = connection_};
    std::string text = question.commands;
    for (const std::string& parameter : question.parameters) {
        text += fmt::format("get {};", parameter);
    }
    if (!write(text)) {
        return answer;
    }
    owed_ = question.parameters.back();
    while (!take_answer(answer) && Clock::now() - asked_ < question.patience) {
        link_.await(5);
    }
    return answer;
}

std::uint64_t IntanCommands::connection() {
    const std::scoped_lock lock(mutex_);
    static_cast<void>(is_free());  // This notices a connection that RHX has closed.
    return connection_;
}

void IntanCommands::tell(const std::string& command) {
    const std::scoped_lock lock(mutex_);
    if (link_.connected() && write(command)) {
        link_.await(50);  // For RHX to read it, before anything more is sent.
    }
}

}  // namespace neuromode
