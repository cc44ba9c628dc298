#include "neuromode/core/option.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "neuromode/base/errors.hpp"

namespace neuromode {
namespace {

struct FieldText {
    template <class Value>
    std::string operator()(const Value* value) const {
        return fmt::format("{}", *value);
    }
    template <class Value>
    std::string operator()(const std::optional<Value>* value) const {
        return value->has_value() ? (*this)(&value->value()) : "";
    }
    template <class Item>
    std::string operator()(const std::vector<Item>* items) const {
        std::vector<std::string> texts;
        std::ranges::transform(*items, std::back_inserter(texts),
                               [this](const Item& item) { return (*this)(&item); });
        const bool rows = std::is_same_v<Item, std::vector<double>>;
        return fmt::format("{}", fmt::join(texts, rows ? ";" : ","));
    }
    std::string operator()(const Option::Choice& choice) const {
        return choice.words.at(choice.get());
    }
    std::string operator()(const Option::Interval& ends) const {
        return fmt::format("{}:{}", *ends.low, *ends.high);
    }
};

}  // namespace

std::string Option::dashed_name() const {
    std::string dashed = name;
    std::ranges::replace(dashed, '_', '-');
    return dashed;
}

std::string Option::text() const {
    return std::visit(FieldText(), field);
}

void Option::check(const std::string& what) const {
    const std::optional<double> value = std::visit(
        [](const auto& own) -> std::optional<double> {
            if constexpr (requires { std::optional<double>(*own); }) {
                return std::optional<double>(*own);
            }
            return std::nullopt;
        },
        field);
    if (!value || (least <= *value && *value <= most)) {
        return;
    }
    std::string rule = fmt::format("from {} to {}", least, most);
    if (most >= std::numeric_limits<double>::max()) {
        rule = fmt::format("{}at least {}", std::isinf(most) ? "" : "finite and ", least);
    }
    throw UsageError(fmt::format("{} is {}, but must be {}", what, text(), rule));
}

}  // namespace neuromode
