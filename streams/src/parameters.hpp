#pragma once

#include <cstdint>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace neuromode {

/// The `key=value&…` part of an address. Every mistake throws UsageError.
class Parameters {
public:
    /// `owner` names the address in messages.
    Parameters(std::string owner, const std::string& query);

    [[nodiscard]] std::optional<std::string> text(const std::string& key);
    /// Finite, and at least `least`.
    [[nodiscard]] double number(const std::string& key, double fallback,
                                double least = std::numeric_limits<double>::lowest());
    [[nodiscard]] std::uint64_t count(const std::string& key, std::uint64_t fallback,
                                      std::uint64_t least = 0);

    /// Finite, with commas between them.
    [[nodiscard]] std::vector<double> numbers(const std::string& key, const std::string& fallback);

    /// Refuses any key that nobody has asked for.
    void reject_unknown() const;
    [[noreturn]] void refuse(const std::string& cause) const;
    [[nodiscard]] std::string label(const std::string& key) const { return owner_ + ": " + key; }

private:
    std::string owner_;
    std::map<std::string, std::string> values_;
    std::vector<std::string> known_;
};

/// What follows the `?` of an address.
[[nodiscard]] inline std::string query_of(const std::string& address) {
    const std::size_t mark = address.find('?');
    return mark == std::string::npos ? "" : address.substr(mark + 1);
}

}  // namespace neuromode
