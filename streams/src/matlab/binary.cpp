// MATLAB files of versions 4 and 5, by MathWorks' "MAT-File Format".
//
// Version 5 is a row of elements, each a tag and its data. A matrix is an element that holds more
// elements: its flags, dimensions and name, and then its values or the matrices within it.

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

#include "matlab/inflater.hpp"
#include "matlab/value.hpp"
#include "neuromode/streams/strings.hpp"
#include "text/labels.hpp"

namespace neuromode {
namespace {

enum ElementType : std::uint32_t {
    matrix_type = 14,
    compressed_type = 15,
    utf8_type = 16,
    utf16_type = 17,
    utf32_type = 18
};
enum MatrixClass : std::uint32_t {
    cell_class = 1,
    struct_class = 2,
    char_class = 4,
    double_class = 6,
    uint64_class = 15,
    opaque_class = 17
};
constexpr std::uint32_t complex_flag = 0x800;
constexpr std::uint64_t header_bytes = 128;
constexpr std::size_t most_variables = 100'000;

struct OpenFile {
    OpenFile(const std::string& path, EventLoop& loop) : file(path, loop) {}

    InputFile file;
    Inflater inflater{file};
    bool big_endian = false;
};

/// The bytes in which a variable lies: those of the file, or those that it inflates to.
class Bytes {
public:
    Bytes(std::shared_ptr<OpenFile> open, std::optional<Inflater::Range> compressed)
        : open_(std::move(open)), compressed_(compressed) {}

    void read(std::uint64_t offset, std::span<char> bytes) const {
        if (!compressed_) {
            open_->file.read_at(offset, bytes);
        } else if (!open_->inflater.read(*compressed_, offset, bytes)) {
            refuse("it does not inflate to its length, or its checksum is wrong");
        }
    }

    [[nodiscard]] std::uint32_t word(std::uint64_t offset) const {
        std::uint32_t value = 0;
        read(offset, {reinterpret_cast<char*>(&value), sizeof(value)});
        return big_endian() ? __builtin_bswap32(value) : value;
    }

    /// A checksum does not say where the damage is, so no part can be trusted without it.
    void verify(const std::string& place) const {
        if (compressed_ && !open_->inflater.is_intact(*compressed_)) {
            throw Error(place + " is damaged: it does not inflate, or its checksum is wrong");
        }
    }

    [[noreturn]] void refuse(const std::string& cause) const {
        throw Error(fmt::format("{}: a variable is damaged: {}", open_->file.name(), cause));
    }
    [[nodiscard]] bool big_endian() const { return open_->big_endian; }

private:
    std::shared_ptr<OpenFile> open_;
    std::optional<Inflater::Range> compressed_;
};

struct Element {
    std::uint32_t type;
    std::uint64_t offset;  ///< Of its data.
    std::uint64_t bytes;
    std::uint64_t next;  ///< Where the element after it begins.
};

/// The element at `offset`, within one that ends at `end`.
Element element_at(const Bytes& bytes, std::uint64_t offset, std::uint64_t end) {
    if (offset + 8 > end) {
        bytes.refuse("it holds less than its dimensions say");
    }
    const std::uint32_t first = bytes.word(offset);
    // Up to four bytes of data may share the tag's eight, with their length beside the type.
    if (const std::uint32_t small = first >> 16U; small > 0 && small <= 4) {
        return {first & 0xFFFFU, offset + 4, small, offset + 8};
    }
    const std::uint64_t length = bytes.word(offset + 4);
    if (length > end - offset - 8) {
        bytes.refuse("a part of it is longer than the whole");
    }
    return {first, offset + 8, length, offset + 8 + (length + 7) / 8 * 8};
}

std::string small_data(const Bytes& bytes, const Element& element) {
    if (element.bytes > 1U << 20U) {
        bytes.refuse("its names or dimensions are over the limit of 1 MiB");
    }
    std::string data(element.bytes, '\0');
    bytes.read(element.offset, data);
    return data;
}

/// MATLAB stores numbers in the smallest type that holds them, whatever their class.
StoredArray numbers_in(const Bytes& bytes, const Element& data, const Extents& shape,
                       const std::string& place) {
    constexpr std::array codes = {"",   "i1", "u1", "i2", "u2", "i4", "u4",
                                  "f4", "",   "f8", "",   "",   "i8", "u8"};
    auto type = find_sample_type(data.type < codes.size() ? codes.at(data.type) : "");
    if (!type) {
        throw Error(
            fmt::format("{} is damaged: its values are of the unknown type {}", place, data.type));
    }
    type->big_endian = bytes.big_endian();
    if (value_count(shape) * static_cast<double>(type->size) != static_cast<double>(data.bytes)) {
        throw Error(fmt::format("{} is damaged: its dimensions are {}, but it holds {} values",
                                place, shape_text(shape), data.bytes / type->size));
    }
    bytes.verify(place);
    return packed_array(place, shape, true, *type,
                        [bytes, data](std::uint64_t offset, std::span<char> part) {
                            bytes.read(data.offset + offset, part);
                        });
}

std::string text_in(const Bytes& bytes, const Element& data) {
    constexpr std::uint32_t uint16_type = 4;
    std::string stored = small_data(bytes, data);
    if (data.type != uint16_type && data.type != utf16_type && data.type != utf32_type) {
        return is_utf8(stored) ? stored : header_text(stored);
    }
    const std::string encoding = fmt::format("UTF-{}{}", data.type == utf32_type ? 32 : 16,
                                             bytes.big_endian() ? "BE" : "LE");
    return recoded(stored, encoding.c_str());
}

struct Named {
    std::string name;
    MatValue value;
};

Named matrix_in(const Bytes& bytes, const Element& matrix);

/// The matrices from `first` on. Each is found by passing over those before it, once.
auto children_from(const Bytes& bytes, std::uint64_t first, std::uint64_t end, std::size_t fields) {
    return [=, starts = std::make_shared<Extents>(1, first)](std::uint64_t element,
                                                             std::size_t field) {
        const std::uint64_t index = element * fields + field;
        while (starts->size() <= index) {
            starts->push_back(element_at(bytes, starts->back(), end).next);
        }
        return matrix_in(bytes, element_at(bytes, starts->at(index), end)).value;
    };
}

void add_fields(const Bytes& bytes, std::uint64_t offset, std::uint64_t end, MatValue& structure) {
    const Element width = element_at(bytes, offset, end);
    const Element list = element_at(bytes, width.next, end);
    const std::string names = small_data(bytes, list);
    const std::size_t step = bytes.word(width.offset);
    for (std::size_t start = 0; step > 0 && start < names.size(); start += step) {
        structure.fields.emplace_back(names.substr(start, step).c_str());
    }
    structure.child = children_from(bytes, list.next, end, structure.fields.size());
}

Named matrix_in(const Bytes& bytes, const Element& matrix) {
    if (matrix.type != matrix_type) {
        bytes.refuse(
            fmt::format("an element of type {} stands where a matrix should", matrix.type));
    }
    if (matrix.bytes == 0) {
        return {"", {.kind = MatValue::Kind::numbers, .shape = {0, 0}}};
    }
    const std::uint64_t end = matrix.offset + matrix.bytes;
    const Element flags = element_at(bytes, matrix.offset, end);
    const std::uint32_t bits = bytes.word(flags.offset);
    const std::uint32_t matrix_class = bits & 0xFFU;
    const Element dimensions = element_at(bytes, flags.next, end);
    if (matrix_class == opaque_class) {  // It has its name where the others have dimensions.
        return {small_data(bytes, dimensions), {.shape = {1, 1}}};
    }
    if (dimensions.bytes < 4 || dimensions.bytes > 4096) {
        bytes.refuse(fmt::format("it has {} dimensions", dimensions.bytes / 4));
    }
    MatValue value;
    for (std::uint64_t i = 0; i + 4 <= dimensions.bytes; i += 4) {
        value.shape.push_back(bytes.word(dimensions.offset + i));
    }
    const Element name = element_at(bytes, dimensions.next, end);
    if (matrix_class == cell_class) {
        value.kind = MatValue::Kind::cell;
        value.child = children_from(bytes, name.next, end, 1);
    } else if (matrix_class == struct_class) {
        value.kind = MatValue::Kind::structure;
        add_fields(bytes, name.next, end, value);
    } else if (matrix_class == char_class) {
        value.kind = MatValue::Kind::text;
        value.text = [=] { return text_in(bytes, element_at(bytes, name.next, end)); };
    } else if (matrix_class >= double_class && matrix_class <= uint64_class &&
               (bits & complex_flag) == 0) {
        value.kind = MatValue::Kind::numbers;
        value.array = [=, shape = value.shape](const std::string& place) {
            return numbers_in(bytes, element_at(bytes, name.next, end), shape, place);
        };
    }
    return {small_data(bytes, name).c_str(), std::move(value)};
}

/// One variable of a file, and where the next begins. None is there if `damage` says why.
struct Variable {
    Named named;
    std::uint64_t next = 0;
    std::string damage;
};

Variable version_5_at(const std::shared_ptr<OpenFile>& open, std::uint64_t offset) {
    const Bytes plain(open, std::nullopt);
    const std::uint64_t rest = open->file.known_size() - offset;
    if (rest < 8 || plain.word(offset + 4) > rest - 8) {
        return {.damage = "cut short"};
    }
    const Element element{plain.word(offset), offset + 8, plain.word(offset + 4)};
    const std::uint64_t next = element.offset + element.bytes;
    if (element.bytes == 0) {
        return {.damage = "damaged (zeros in place of a variable)"};
    }
    if (element.type != compressed_type) {
        return {matrix_in(plain, element), next};
    }
    const Bytes inflated(open, Inflater::Range{element.offset, element.bytes});
    return {matrix_in(inflated, {inflated.word(0), 8, inflated.word(4)}), next};
}

/// A header of five words, the name, and the values. The first word's decimal digits give the byte
/// order, 0, the type of the values, and whether they are numbers, text or sparse.
Variable version_4_at(const std::shared_ptr<OpenFile>& open, std::uint64_t offset) {
    const Bytes bytes(open, std::nullopt);
    const std::uint64_t rest = open->file.known_size() - offset;
    if (rest < 20) {
        return {.damage = "cut short"};
    }
    if (offset == 0) {
        open->big_endian = bytes.word(0) > 9999;
    }
    // The element types of version 5 for double, single, int32, int16, uint16 and uint8.
    constexpr std::array<std::pair<std::uint32_t, double>, 6> types = {
        {{9, 8}, {7, 4}, {5, 4}, {3, 2}, {4, 2}, {2, 1}}};
    const std::uint32_t digits = bytes.word(offset) - (open->big_endian ? 1000 : 0);
    const std::uint32_t complex = bytes.word(offset + 12);
    const std::uint32_t name_bytes = bytes.word(offset + 16);
    if (digits / 10 >= types.size() || digits % 10 > 2 || complex > 1 || name_bytes == 0 ||
        name_bytes > longest_mat_text) {
        return {.damage = "damaged, or a variable has the wrong dimensions,"};
    }
    MatValue value{.shape = {bytes.word(offset + 4), bytes.word(offset + 8)}};
    const auto [type, size] = types.at(digits / 10);
    const double length = value.count() * size * (1 + complex);
    if (20 + name_bytes + length > static_cast<double>(rest)) {
        return {.damage = "cut short"};
    }
    const Element data{type, offset + 20 + name_bytes, static_cast<std::uint64_t>(length)};
    if (digits % 10 == 0 && complex == 0) {
        value.kind = MatValue::Kind::numbers;
        value.array = [=, shape = value.shape](const std::string& place) {
            return numbers_in(bytes, data, shape, place);
        };
    }
    return {{small_data(bytes, {0, offset + 20, name_bytes}).c_str(), std::move(value)},
            data.offset + data.bytes};
}

}  // namespace

MatFile open_mat_binary(const std::string& path, EventLoop& loop) {
    const auto open = std::make_shared<OpenFile>(path, loop);
    std::string header(std::min(header_bytes, open->file.known_size()), '\0');
    open->file.read_at(0, header);
    const bool version_5 = header.size() == header_bytes && header.find('\0') >= 4 &&
                           (header.ends_with("IM") || header.ends_with("MI"));
    open->big_endian = version_5 && header.ends_with("MI");

    MatFile file{.variables = {.kind = MatValue::Kind::structure, .shape = {1, 1}}};
    const auto values = std::make_shared<std::vector<MatValue>>();
    file.variables.child = [values](std::uint64_t /*element*/, std::size_t field) {
        return values->at(field);
    };
    for (std::uint64_t offset = version_5 ? header_bytes : 0; offset < open->file.known_size();) {
        Variable variable;
        try {
            variable = version_5 ? version_5_at(open, offset) : version_4_at(open, offset);
        } catch (const ReadFailure&) {
            throw;
        } catch (const Error& error) {
            const std::string_view text = error.what();
            variable.damage = fmt::format("damaged ({})", text.substr(text.rfind(": ") + 2));
        }
        if (!variable.damage.empty()) {
            file.damage = fmt::format("{}: the file is {} after {} whole variables", path,
                                      variable.damage, values->size());
            break;
        }
        if (values->size() == most_variables) {
            throw Error(path + " has more variables than the limit of 100,000");
        }
        // MATLAB keeps what belongs to objects in a last array that has no name.
        if (!variable.named.name.empty()) {
            file.variables.fields.push_back(std::move(variable.named.name));
            values->push_back(std::move(variable.named.value));
        }
        offset = variable.next;
    }
    if (!version_5 && values->empty()) {
        throw Error(path + " is not a MATLAB file, or is cut short");
    }
    return file;
}

}  // namespace neuromode
