// MATLAB 7.3 is HDF5 with every array's axes reversed. A structure is a group. A cell array, and
// each field of a structure array, is a dataset of references to values in the group `#refs#`.

#include <algorithm>
#include <array>
#include <utility>

#include "matlab/value.hpp"
#include "neuromode/streams/strings.hpp"
#include "recordings/hdf5.hpp"

namespace neuromode {
namespace {

Extents reversed(Extents extents) {
    std::ranges::reverse(extents);
    return extents;
}

MatValue value_of(const Hdf5& object);

/// Reads the references when the first of them is followed.
auto elements_of(const Hdf5& dataset) {
    return [dataset, references = std::make_shared<Extents>()](std::uint64_t element,
                                                               std::size_t /*field*/) {
        if (references->empty()) {
            *references = dataset.references();
        }
        if (element >= references->size()) {
            throw Error(dataset.place() +
                        " is damaged: it has fewer elements than the other fields");
        }
        return value_of(dataset.follow((*references)[element]));
    };
}

/// A cell array within a single structure has a class, and the field of a structure array has none.
bool lists_elements(const Hdf5& member) {
    return member.holds_references() && member.text("MATLAB_class").empty();
}

MatValue structure_of(const Hdf5& group) {
    MatValue value{.kind = MatValue::Kind::structure, .shape = {1, 1}, .fields = group.members()};
    std::erase_if(value.fields, [](const std::string& name) { return name.starts_with('#'); });
    if (value.fields.empty() || !lists_elements(group.child(value.fields.front()))) {
        value.child = [group, names = value.fields](std::uint64_t /*element*/, std::size_t field) {
            return value_of(group.child(names.at(field)));
        };
        return value;
    }
    value.shape = reversed(group.child(value.fields.front()).shape());
    const auto columns = std::make_shared<std::vector<decltype(value.child)>>(value.fields.size());
    value.child = [group, columns, names = value.fields](std::uint64_t element, std::size_t field) {
        auto& column = columns->at(field);
        if (!column) {
            column = elements_of(group.child(names.at(field)));
        }
        return column(element, 0);
    };
    return value;
}

std::string text_of(const Hdf5& dataset) {
    std::string units;
    for (const double number : dataset.numbers()) {
        const auto unit = static_cast<unsigned>(number >= 0 && number < 65536 ? number : '?');
        units += {static_cast<char>(unit & 0xFFU), static_cast<char>(unit >> 8U)};
    }
    return recoded(units, "UTF-16LE");
}

bool is_numeric_class(const std::string& name) {
    return name.empty() || name == "double" || name == "single" || name == "logical" ||
           name.starts_with("int") || name.starts_with("uint");
}

MatValue value_of(const Hdf5& object) {
    const std::string matlab_class = object.text("MATLAB_class");
    if (!object.is_dataset()) {
        const bool plain = matlab_class.empty() || matlab_class == "struct";
        return plain ? structure_of(object) : MatValue{.shape = {1, 1}};
    }
    if (object.number("MATLAB_empty").value_or(0) != 0) {  // Its values are its dimensions.
        return {.kind = MatValue::Kind::numbers, .shape = {0, 0}};
    }
    MatValue value{.shape = reversed(object.shape())};
    if (value.shape.empty()) {  // MATLAB writes no dataset without axes.
        return {.shape = {0, 0}};
    }
    if (object.holds_references()) {
        value.kind = MatValue::Kind::cell;
        value.child = elements_of(object);
    } else if (matlab_class == "char" && object.holds_numbers()) {
        value.kind = MatValue::Kind::text;
        value.text = [object] { return text_of(object); };
    } else if (is_numeric_class(matlab_class) && object.holds_numbers()) {
        value.kind = MatValue::Kind::numbers;
        value.array = [object, shape = value.shape](const std::string& place) {
            return StoredArray{
                .place = place,
                .shape = shape,
                .first_axis_fastest = true,
                .read =
                    [object](const Extents& start, const Extents& count, std::span<double> values) {
                        object.read(reversed(start), reversed(count), values);
                    },
                .chunk = reversed(object.chunk()),
                .fraction_written = object.fraction_written()};
        };
    }
    return value;
}

}  // namespace

MatFile open_mat_hdf5(const std::string& path) {
    return {structure_of(Hdf5::open_file(path))};
}

}  // namespace neuromode
