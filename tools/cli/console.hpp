#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "neuromode/streams/context.hpp"

namespace neuromode::cli {

/// A command's surroundings: an event loop that ends on Ctrl-C, and standard error.
class Console final : public Reporter {
public:
    /// A `quiet` one prints nothing.
    explicit Console(bool quiet = false);
    ~Console() override;

    [[nodiscard]] Context context() { return {loop_, *this}; }

    void note(const std::string& text) override;
    void warn(const std::string& text) override;
    /// The first thousand.
    [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

    /// Redraws the progress line, if standard error is a terminal. Without a `fraction` done it has
    /// no bar.
    void show_progress(std::optional<double> fraction, const std::string& text);
    void clear_progress();

private:
    /// Never waits for standard error, whose reader may have stalled. What it cannot take now is
    /// kept for the next call.
    void log(const std::string& text);
    /// Waits until all that was kept is written. After a request to stop, it gives up and returns
    /// false if standard error takes nothing for 3 s.
    bool drain();

    EventLoop loop_;
    bool quiet_;
    bool terminal_;
    bool progress_shown_ = false;
    std::vector<std::string> warnings_;
    std::string unwritten_;
    std::uint64_t lost_lines_ = 0;
};

/// Writes a command's result to standard output. Throws if that fails.
void print_result(std::string_view text);

/// Like 1,234,567.
[[nodiscard]] std::string with_commas(std::uint64_t count);
/// Like `1 sample` or `1,200 samples`.
[[nodiscard]] std::string counted(std::uint64_t count, std::string_view noun);

}  // namespace neuromode::cli
