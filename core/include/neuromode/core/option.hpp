#pragma once

#include <cstddef>
#include <functional>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace neuromode {

/// The one declaration of a layer's option. Its flag, its key in a network file, its argument in
/// Python and its setting in a checkpoint are all made from this.
///
/// It points to a field of a struct of options, which must outlive it. The field gives the option's
/// type, and the field's initial value is the default.
struct Option {
    /// A field of an enumeration, with a word for each of its values in order.
    struct Choice {
        template <class Enum>
        Choice(Enum& field, std::vector<std::string> all)
            : words(std::move(all)),
              get([&field] { return static_cast<std::size_t>(field); }),
              set([&field](std::size_t index) { field = static_cast<Enum>(index); }) {}

        std::vector<std::string> words;
        std::function<std::size_t()> get;
        std::function<void(std::size_t)> set;
    };

    /// Two fields that are given together, as `LOW:HIGH`.
    struct Interval {
        struct Named {
            const char* name;
            double low;
            double high;
        };

        double* low;
        double* high;
        std::span<const Named> named;  ///< Words that stand for both.
    };

    enum class Unit {
        none,
        samples,
        time,  ///< The field counts samples, but a user may also give a time like `5s`.
    };

    using Field = std::variant<std::size_t*, std::optional<std::size_t>*, double*,
                               std::optional<double>*, bool*, Choice, Interval, std::string*,
                               std::vector<double>*, std::vector<std::vector<double>>*,
                               std::vector<std::size_t>*, std::vector<std::string>*>;

    /// The name as flags and checkpoints spell it, with `-` for `_`.
    [[nodiscard]] std::string dashed_name() const;
    /// The field's value as a user would give it. It is empty if the field is unset.
    [[nodiscard]] std::string text() const;
    /// Throws UsageError, which calls the option `what`, if its number is out of range.
    void check(const std::string& what) const;

    std::string name;  ///< Like `flat_after`.
    Field field;
    std::string help;
    Unit unit = Unit::none;
    double least = -std::numeric_limits<double>::infinity();
    double most = std::numeric_limits<double>::infinity();
    std::string usual;  ///< The default in words, where it follows from other options.
    /// The value with which checkpoints were made before the option existed. It is needed only
    /// where that is not the default.
    std::string formerly;
    /// It may change during a run. A checkpoint then holds it not as a setting, but in an array of
    /// its name, whose last number is the value that the layer was built with.
    bool changes = false;
    bool online_only = false;  ///< It has no effect on an exact fit.
    std::string placeholder;   ///< For its value in the help, where its type does not say enough.
};

using OptionTable = std::vector<Option>;

}  // namespace neuromode
