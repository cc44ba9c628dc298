#include "console.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <cstdio>
#include <utility>

#include "neuromode/streams/output_file.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode::cli {
namespace {

constexpr const char* erase_line = "\r\x1B[K";

}  // namespace

Console::Console(bool quiet) : quiet_(quiet), terminal_(isatty(STDERR_FILENO) != 0) {
    loop_.stop_on_signals();
}

Console::~Console() {
    clear_progress();
    if (drain() && lost_lines_ > 0) {
        log(fmt::format("warning: {} lines of this log were lost while nobody read it\n",
                        lost_lines_));
        drain();
    }
    // The program's last message would wait for the same reader, so it is sent nowhere instead.
    if (!unwritten_.empty()) {
        if (const int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC); nowhere >= 0) {
            dup2(nowhere, STDERR_FILENO);
            close(nowhere);
        }
    }
}

bool Console::drain() {
    for (Clock::time_point progressed = Clock::now(); !unwritten_.empty();) {
        pollfd request{.fd = STDERR_FILENO, .events = POLLOUT};
        poll(&request, 1, 20);
        const std::size_t before = unwritten_.size();
        log("");
        loop_.poll();
        if (unwritten_.size() < before) {
            progressed = Clock::now();
        } else if (loop_.stopping() && seconds_since(progressed) > (loop_.aborting() ? 0.2 : 3)) {
            return false;
        }
    }
    return true;
}

void Console::log(const std::string& text) {
    constexpr std::size_t most_unwritten = std::size_t{16} << 20U;
    if (unwritten_.size() < most_unwritten) {
        unwritten_ += text;
    } else {
        lost_lines_ += text.empty() ? 0 : 1;
    }
    std::string_view rest = unwritten_;
    // A pipe that has any room takes PIPE_BUF bytes at once.
    for (pollfd request{.fd = STDERR_FILENO, .events = POLLOUT};
         !rest.empty() && poll(&request, 1, 0) > 0;) {
        const ssize_t count =
            write(STDERR_FILENO, rest.data(), std::min<std::size_t>(rest.size(), PIPE_BUF));
        if (count < 0 && (errno == EINTR || errno == EAGAIN)) {
            break;
        }
        // A log that cannot be written must not end a run.
        rest.remove_prefix(count > 0 ? static_cast<std::size_t>(count) : rest.size());
    }
    unwritten_.erase(0, unwritten_.size() - rest.size());
}

void Console::note(const std::string& text) {
    clear_progress();
    log(quiet_ ? "" : "note: " + printable(text) + "\n");
}

void Console::warn(const std::string& text) {
    clear_progress();
    log(quiet_ ? "" : "warning: " + printable(text) + "\n");
    if (warnings_.size() < 1000) {
        warnings_.push_back(text);
    }
}

void Console::show_progress(std::optional<double> fraction, const std::string& text) {
    log("");
    if (!terminal_ || !unwritten_.empty()) {
        return;
    }
    std::string bar;
    if (fraction) {
        constexpr int width = 24;
        const double done = std::clamp(*fraction, 0.0, 1.0);
        for (int cell = 0; cell < width; ++cell) {
            bar += cell < static_cast<int>(done * width) ? "█" : "░";
        }
        bar += fmt::format(" {:3.0f}%  ", 100 * done);
    }
    // Wrapping is off meanwhile, since a line that wraps cannot be erased.
    log(fmt::format("{}\x1B[?7l{}{}\x1B[?7h", erase_line, bar, text));
    progress_shown_ = true;
}

void Console::clear_progress() {
    if (std::exchange(progress_shown_, false)) {
        log(erase_line);
    }
}

void print_result(std::string_view text) {
    OutputFile("-").append(text);
}

std::string with_commas(std::uint64_t count) {
    std::string digits = std::to_string(count);
    for (std::size_t place = digits.size(); place > 3; place -= 3) {
        digits.insert(place - 3, ",");
    }
    return digits;
}

std::string counted(std::uint64_t count, std::string_view noun) {
    return fmt::format("{} {}{}", with_commas(count), noun, count == 1 ? "" : "s");
}

}  // namespace neuromode::cli
