#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {

/// A mistake whose message already has its file and line.
class PlacedError : public Error {
public:
    using Error::Error;
};

/// One table of a network file. Values are kept as the text that the command line would take, so
/// that one set of parsers serves both.
struct Section {
    struct Value {
        std::uint32_t line = 0;
        bool is_list = false;
        std::vector<std::string> items;  ///< One, unless a list. An inner list is joined by commas.
        bool nested = false;
    };

    /// With the key's line, or the table's if it lacks the key.
    [[noreturn]] void refuse(const std::string& key, const std::string& cause) const;
    /// `lists` has names with blanks between them.
    void allow_only(const std::vector<std::string>& lists) const;

    [[nodiscard]] bool has(const std::string& key) const { return values.contains(key); }
    [[nodiscard]] std::vector<std::string> items(const std::string& key) const;
    /// A list is joined by commas, and a list of lists by semicolons.
    [[nodiscard]] std::string text(const std::string& key, const std::string& fallback = "") const;
    /// A path relative to the network file.
    [[nodiscard]] std::string path(const std::string& key) const;
    /// The place of the value among `words`.
    [[nodiscard]] std::size_t choice(const std::string& key,
                                     const std::vector<std::string>& words) const;

    /// Runs `work`, and gives any Error from it the place of `key`.
    template <class Work>
    auto at(const std::string& key, const Work& work) const {
        try {
            return work();
        } catch (const PlacedError&) {
            throw;
        } catch (const Error& error) {
            refuse(key, error.what());
        }
    }

    /// Sets `target` to `parse(text, key)` if the key is there.
    template <class Target, class Parse>
    void read(const std::string& key, Target& target, const Parse& parse) const {
        if (has(key)) {
            target = at(key, [&] { return parse(text(key), key); });
        }
    }

    std::string file;
    std::uint32_t line = 1;
    std::map<std::string, Value> values;
};

struct Document {
    Section top;
    std::vector<Section> layers;
    std::vector<Section> outputs;
    std::vector<Section> triggers;
};

[[nodiscard]] Document read_document(const std::string& path, std::string_view text);

}  // namespace neuromode
