#include "recordings/hdf5.hpp"

#include <fmt/core.h>
#include <hdf5.h>

#include <utility>

#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

std::recursive_mutex& library_mutex() {
    static std::recursive_mutex mutex;
    // Its own clean-up at exit crashes on a file that could not be flushed.
    [[maybe_unused]] static const herr_t once = H5dont_atexit();
    return mutex;
}

/// The innermost entry of the error stack. Where that is the system's message, only that.
std::string cause() {
    std::string text = "HDF5 gives no cause";
    H5Ewalk2(
        H5E_DEFAULT, H5E_WALK_DOWNWARD,
        [](unsigned /*depth*/, const H5E_error2_t* error, void* kept) {
            *static_cast<std::string*>(kept) = error->desc != nullptr ? error->desc : "";
            return 0;
        },
        &text);
    if (text.find("plugin") != std::string::npos) {
        return "it is compressed by a filter, such as LZF, that HDF5 lacks here; gzip works";
    }
    const std::string_view mark = "error message = '";
    if (const std::size_t found = text.find(mark); found != std::string::npos) {
        text.erase(0, found + mark.size());
        text.resize(std::min(text.size(), text.find('\'')));
    }
    return printable(text);
}

/// `read(type, memory)` fetches `count` strings of a dataset or an attribute.
template <class Read>
std::vector<std::string> read_texts(const Hdf5& type, std::size_t count, const Read& read) {
    std::vector<std::string> texts;
    if (H5Tget_class(type.id()) != H5T_STRING) {
        return texts;
    }
    if (H5Tis_variable_str(type.id()) > 0) {
        std::vector<char*> pointers(count);
        type.check(read(type.id(), pointers.data()));
        for (char* const pointer : pointers) {
            texts.emplace_back(pointer != nullptr ? pointer : "");
            H5free_memory(pointer);
        }
    } else if (const std::size_t size = H5Tget_size(type.id()); size * count <= 1U << 28U) {
        std::string bytes(size * count, '\0');
        type.check(read(type.id(), bytes.data()));
        for (std::size_t i = 0; i < count; ++i) {
            texts.emplace_back(bytes.substr(i * size, size).c_str());
        }
    }
    return texts;
}

bool holds_numbers(const Hdf5& type) {
    return H5Tget_class(type.id()) == H5T_INTEGER || H5Tget_class(type.id()) == H5T_FLOAT;
}

std::optional<Hdf5> single_attribute(const Hdf5& owner, const std::string& name) {
    if (H5Aexists(owner.id(), name.c_str()) <= 0) {
        return std::nullopt;
    }
    const Hdf5 attribute = owner.adopt(H5Aopen(owner.id(), name.c_str(), H5P_DEFAULT));
    const Hdf5 space = owner.adopt(H5Aget_space(attribute.id()));
    return H5Sget_simple_extent_npoints(space.id()) == 1 ? std::optional(attribute) : std::nullopt;
}

std::size_t small_size(const Hdf5& dataset) {
    const hssize_t size =
        H5Sget_simple_extent_npoints(dataset.adopt(H5Dget_space(dataset.id())).id());
    if (size < 0 || size > 1 << 24) {
        throw Error(dataset.place() + " has more than the limit of 2^24 entries");
    }
    return static_cast<std::size_t>(size);
}

}  // namespace

Hdf5Lock::Hdf5Lock() : lock_(library_mutex()) {
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

Hdf5::Hdf5(std::int64_t id, std::string place) : place_(std::move(place)) {
    check(id);
    id_.reset(new std::int64_t(id), [](const std::int64_t* owned) {
        const Hdf5Lock lock;
        H5Idec_ref(*owned);
        delete owned;
    });
}

Hdf5 Hdf5::open_file(const std::string& path) {
    const Hdf5Lock lock;
    const Hdf5 access(H5Pcreate(H5P_FILE_ACCESS), path);
    H5Pset_file_locking(access.id(), false, true);  // A file that is being recorded is locked.
    return {H5Fopen(path.c_str(), H5F_ACC_RDONLY, access.id()), path};
}

void Hdf5::check(std::int64_t status) const {
    if (status < 0) {
        throw Error(fmt::format("{}: {}", place_, cause()));
    }
}

std::vector<std::string> Hdf5::datasets() const {
    const Hdf5Lock lock;
    std::vector<std::string> paths;
    check(H5Lvisit(
        id(), H5_INDEX_NAME, H5_ITER_INC,
        [](hid_t /*group*/, const char* name, const H5L_info_t* link, void* found) {
            if (link->type == H5L_TYPE_HARD) {
                static_cast<std::vector<std::string>*>(found)->emplace_back(name);
            }
            return 0;
        },
        &paths));
    std::erase_if(paths, [&](const std::string& path) {
        const Hdf5 object = child(path);
        return H5Iget_type(object.id()) != H5I_DATASET ||
               !holds_numbers(adopt(H5Dget_type(object.id())));
    });
    return paths;
}

bool Hdf5::has(const std::string& path) const {
    const Hdf5Lock lock;
    return H5Lexists(id(), path.c_str(), H5P_DEFAULT) > 0;
}

Hdf5 Hdf5::child(const std::string& path) const {
    const Hdf5Lock lock;
    std::string place = place_ + "/" + printable(path);
    return {H5Oopen(id(), path.c_str(), H5P_DEFAULT), std::move(place)};
}

std::vector<std::string> Hdf5::attributes() const {
    const Hdf5Lock lock;
    std::vector<std::string> names;
    check(H5Aiterate2(
        id(), H5_INDEX_NAME, H5_ITER_INC, nullptr,
        [](hid_t /*object*/, const char* name, const H5A_info_t* /*info*/, void* found) {
            static_cast<std::vector<std::string>*>(found)->emplace_back(name);
            return 0;
        },
        &names));
    return names;
}

std::optional<double> Hdf5::number(const std::string& name) const {
    const Hdf5Lock lock;
    const auto attribute = single_attribute(*this, name);
    if (!attribute || !holds_numbers(adopt(H5Aget_type(attribute->id())))) {
        return attribute ? to_number(text(name)) : std::nullopt;
    }
    double value = 0;
    check(H5Aread(attribute->id(), H5T_NATIVE_DOUBLE, &value));
    return value;
}

std::string Hdf5::text(const std::string& name) const {
    const Hdf5Lock lock;
    const auto attribute = single_attribute(*this, name);
    if (!attribute) {
        return "";
    }
    const auto found =
        read_texts(adopt(H5Aget_type(attribute->id())), 1,
                   [&](hid_t type, void* to) { return H5Aread(attribute->id(), type, to); });
    return found.empty() ? "" : found.front();
}

Extents Hdf5::shape() const {
    const Hdf5Lock lock;
    std::vector<hsize_t> sizes(H5S_MAX_RANK);
    const int rank =
        H5Sget_simple_extent_dims(adopt(H5Dget_space(id())).id(), sizes.data(), nullptr);
    check(rank);
    return {sizes.begin(), sizes.begin() + rank};
}

Extents Hdf5::chunk() const {
    const Hdf5Lock lock;
    std::vector<hsize_t> sizes(H5S_MAX_RANK);
    const Hdf5 layout = adopt(H5Dget_create_plist(id()));
    const int rank = H5Pget_chunk(layout.id(), H5S_MAX_RANK, sizes.data());
    return {sizes.begin(), sizes.begin() + std::max(rank, 0)};
}

void Hdf5::read(const Extents& start, const Extents& count, std::span<double> values) const {
    const Hdf5Lock lock;
    const std::vector<hsize_t> first(start.begin(), start.end());
    const std::vector<hsize_t> size(count.begin(), count.end());
    const Hdf5 box = adopt(H5Dget_space(id()));
    check(
        H5Sselect_hyperslab(box.id(), H5S_SELECT_SET, first.data(), nullptr, size.data(), nullptr));
    const Hdf5 memory =
        adopt(H5Screate_simple(static_cast<int>(size.size()), size.data(), nullptr));
    check(H5Dread(id(), H5T_NATIVE_DOUBLE, memory.id(), box.id(), H5P_DEFAULT, values.data()));
}

std::vector<double> Hdf5::numbers() const {
    const Hdf5Lock lock;
    std::vector<double> values(small_size(*this));
    if (!values.empty()) {
        check(H5Dread(id(), H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()));
    }
    return values;
}

std::vector<std::string> Hdf5::texts() const {
    const Hdf5Lock lock;
    return read_texts(adopt(H5Dget_type(id())), small_size(*this), [&](hid_t type, void* to) {
        return H5Dread(id(), type, H5S_ALL, H5S_ALL, H5P_DEFAULT, to);
    });
}

}  // namespace neuromode
