#include "files/npy_header.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <string_view>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

constexpr std::string_view magic = "\x93NUMPY";
constexpr std::size_t longest_header = std::size_t{1} << 20U;

[[noreturn]] void refuse(const InputFile& file, std::string_view cause) {
    throw Error(fmt::format("{}: {}", file.name(), cause));
}

std::string read_bytes(InputFile& file, std::size_t count) {
    std::string bytes(count, '\0');
    if (file.read(bytes) < count) {
        refuse(file,
               file.position() == 0 ? "the file is empty" : "the file ends inside its .npy header");
    }
    return bytes;
}

std::string read_dict(InputFile& file) {
    if (read_bytes(file, magic.size()) != magic) {
        refuse(file, "not a .npy file, since it does not start with NumPy's signature");
    }
    const int major = static_cast<unsigned char>(read_bytes(file, 2).front());
    if (major < 1 || major > 3) {
        refuse(file, fmt::format(".npy version {} is not one of 1, 2 and 3", major));
    }
    std::size_t length = 0;
    unsigned shift = 0;
    for (const char byte : read_bytes(file, major == 1 ? 2 : 4)) {
        length |= std::size_t{static_cast<unsigned char>(byte)} << shift;
        shift += 8;
    }
    if (length > longest_header) {
        refuse(file,
               fmt::format("its .npy header claims {} bytes, over the limit of 1 MiB", length));
    }
    std::string dict = read_bytes(file, length);
    std::ranges::replace(dict, '"', '\'');
    return dict;
}

/// All that follows the key's colon.
std::string_view after_key(const InputFile& file, std::string_view dict, std::string_view key) {
    const std::size_t colon = dict.find(':', dict.find(fmt::format("'{}'", key)));
    if (colon == std::string_view::npos) {
        refuse(file, fmt::format("its .npy header has no '{}'", key));
    }
    return trimmed(dict.substr(colon + 1));
}

SampleType parse_type(const InputFile& file, std::string_view text) {
    if (!text.starts_with('\'')) {
        refuse(file, "it holds records with named fields; save one field as a plain array");
    }
    const std::string_view descr = text.substr(1, text.find('\'', 1) - 1);
    auto type =
        find_sample_type(descr.substr(std::min(descr.find_first_not_of("<>|="), descr.size())));
    if (!type) {
        refuse(file,
               fmt::format("its type {} is not one of {}", excerpt(descr), sample_type_names()));
    }
    type->big_endian = descr.starts_with('>');
    return *type;
}

std::vector<std::uint64_t> parse_shape(const InputFile& file, std::string_view text) {
    const std::size_t close = text.find(')');
    if (!text.starts_with('(') || close == std::string_view::npos) {
        refuse(file, fmt::format("its .npy shape {} is not a tuple", excerpt(text)));
    }
    auto items = split(text.substr(1, close - 1), ',');
    if (items.back().empty()) {
        items.pop_back();
    }
    std::vector<std::uint64_t> shape;
    double values = 1;
    for (const std::string& item : items) {
        // Python 2 wrote long integers with an L.
        const char* const end = item.data() + item.size() - (item.ends_with('L') ? 1 : 0);
        const auto parsed = std::from_chars(item.data(), end, shape.emplace_back());
        values *= std::max(1.0, static_cast<double>(shape.back()));
        if (parsed.ec != std::errc() || parsed.ptr != end || values > 0x1p58) {
            refuse(file, fmt::format("its .npy shape {} is impossible",
                                     excerpt(text.substr(0, close + 1))));
        }
    }
    return shape;
}

}  // namespace

NpyHeader read_npy_header(InputFile& file) {
    const std::string dict = read_dict(file);
    const std::string_view order = after_key(file, dict, "fortran_order");
    if (!order.starts_with("True") && !order.starts_with("False")) {
        refuse(file, "its .npy 'fortran_order' is neither True nor False");
    }
    return {.type = parse_type(file, after_key(file, dict, "descr")),
            .fortran_order = order.starts_with("True"),
            .shape = parse_shape(file, after_key(file, dict, "shape"))};
}

std::size_t read_npy_text_width(InputFile& file) {
    const std::string dict = read_dict(file);
    const std::string_view type = after_key(file, dict, "descr");
    const double width =
        type.starts_with("'|S") ? to_number(type.substr(3, type.find('\'', 3) - 3)).value_or(0) : 0;
    if (!(width >= 1 && width <= 65536)) {
        refuse(file, "it does not hold texts of up to 65,536 bytes");
    }
    return static_cast<std::size_t>(width);
}

std::string npy_header_bytes(const std::vector<std::uint64_t>& shape) {
    constexpr std::size_t dict_bytes = 118;  // With the ten before it, a multiple of 64.
    const std::string dict = fmt::format(
        "{{'descr': '<f4', 'fortran_order': False, 'shape': ({}), }}", fmt::join(shape, ", "));
    return fmt::format("{}{}{}{}{}{:<{}}\n", magic, '\1', '\0', static_cast<char>(dict_bytes), '\0',
                       dict, dict_bytes - 1);
}

}  // namespace neuromode
