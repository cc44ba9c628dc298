#pragma once

// A MATLAB file as a tree of values, whatever its version. A value's contents are read only when
// they are asked for, so the time to open a file does not depend on what else it holds.

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "recordings/array.hpp"

namespace neuromode {

struct MatValue {
    /// `other` is anything that we do not read, such as sparse or complex arrays and objects.
    enum class Kind { other, numbers, text, structure, cell };

    Kind kind = Kind::other;
    Extents shape;
    /// For numbers. Throws Error, naming `place`, if the stored data is damaged or of another size.
    std::function<StoredArray(const std::string& place)> array;
    std::function<std::string()> text;  ///< As UTF-8.
    std::vector<std::string> fields;
    /// An element of a cell array, or with `field` that of an element of a structure array.
    std::function<MatValue(std::uint64_t element, std::size_t field)> child;

    [[nodiscard]] double count() const { return value_count(shape); }
    [[nodiscard]] bool has(const std::string& name) const;
    /// An empty value if this is not a structure with that field and element.
    [[nodiscard]] MatValue field(const std::string& name, std::uint64_t element = 0) const;
    /// Unset unless it is one real number.
    [[nodiscard]] std::optional<double> scalar(const std::string& place) const;
    /// Empty unless it is text.
    [[nodiscard]] std::string text_or_empty() const;
};

/// Text is read only for names, which are no longer than this.
constexpr std::uint64_t longest_mat_text = 4096;

struct MatFile {
    MatValue variables;  ///< A structure with a field for each.
    std::string damage;  ///< Why the rest of the file cannot be read, if it cannot.
};

/// Of version 4, or of version 5, which MATLAB's -v6 and -v7 write.
[[nodiscard]] MatFile open_mat_binary(const std::string& path, EventLoop& loop);
/// Of version 7.3, which is HDF5.
[[nodiscard]] MatFile open_mat_hdf5(const std::string& path);

}  // namespace neuromode
