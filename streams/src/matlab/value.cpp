#include "matlab/value.hpp"

#include <algorithm>

namespace neuromode {

bool MatValue::has(const std::string& name) const {
    return kind == Kind::structure && std::ranges::find(fields, name) != fields.end();
}

MatValue MatValue::field(const std::string& name, std::uint64_t element) const {
    if (!has(name) || static_cast<double>(element) >= count()) {
        return {.shape = {0, 0}};
    }
    return child(element,
                 static_cast<std::size_t>(std::ranges::find(fields, name) - fields.begin()));
}

std::optional<double> MatValue::scalar(const std::string& place) const {
    if (kind != Kind::numbers || count() != 1) {
        return std::nullopt;
    }
    double value = 0;
    array(place).read(Extents(shape.size(), 0), shape, {&value, 1});
    return value;
}

std::string MatValue::text_or_empty() const {
    return kind == Kind::text && count() > 0 && count() <= longest_mat_text ? text() : "";
}

}  // namespace neuromode
