#include "recordings/hdf5.hpp"

#include <fmt/core.h>
#include <hdf5.h>

#include <set>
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

struct Cause {
    std::string text = "HDF5 gives no cause";
    bool of_system = false;
};

/// The innermost entry of the error stack. Where the system's message is in it, only that.
Cause cause() {
    Cause found;
    H5Ewalk2(
        H5E_DEFAULT, H5E_WALK_DOWNWARD,
        [](unsigned /*depth*/, const H5E_error2_t* error, void* kept) {
            Cause& so_far = *static_cast<Cause*>(kept);
            if (!so_far.of_system) {
                so_far.text = error->desc != nullptr ? error->desc : "";
                so_far.of_system = error->min_num == H5E_READERROR &&
                                   so_far.text.find("errno") != std::string::npos;
            }
            return 0;
        },
        &found);
    std::string& text = found.text;
    if (text.find("plugin") != std::string::npos) {
        return {"it is compressed by a filter, such as LZF, that HDF5 lacks here; gzip works",
                true};
    }
    const std::string_view mark = "error message = '";
    if (const std::size_t start = text.find(mark); start != std::string::npos) {
        text.erase(0, start + mark.size());
        text.resize(std::min(text.size(), text.find('\'')));
    }
    return {printable(text), found.of_system};
}

/// For a question to which HDF5 may answer no by failing.
bool answer(const Hdf5& asked, htri_t status) {
    if (status < 0 && cause().of_system) {
        asked.check(status);
    }
    return status > 0;
}

H5L_info_t link_info(const Hdf5& group, const std::string& path) {
    H5L_info_t link{.type = H5L_TYPE_HARD};
    answer(group, H5Lget_info(group.id(), path.c_str(), &link, H5P_DEFAULT));
    return link;
}

/// Where a soft or external link leads.
std::string link_target(const Hdf5& group, const std::string& path, const H5L_info_t& link) {
    std::string value(link.u.val_size, '\0');
    group.check(H5Lget_val(group.id(), path.c_str(), value.data(), value.size(), H5P_DEFAULT));
    const char* file = nullptr;
    const char* object = nullptr;
    if (link.type == H5L_TYPE_EXTERNAL &&
        H5Lunpack_elink_val(value.data(), value.size(), nullptr, &file, &object) >= 0) {
        return fmt::format("{} in the file {}", excerpt(object), excerpt(file));
    }
    return excerpt(value.c_str());
}

class DatasetSearch {
public:
    std::vector<Hdf5::Found> found;

    void search(const Hdf5& group, const std::string& prefix, bool linked, int depth) {
        H5O_info_t info{};
        group.check(H5Oget_info2(group.id(), &info, H5O_INFO_BASIC));
        if (!seen_.emplace(info.fileno, info.addr).second) {
            return;
        }
        if (depth > 64) {
            throw Error(group.place().substr(0, 200) +
                        ": its groups are nested deeper than the limit of 64");
        }
        open_.push_back(group);  // A file that is closed and opened again gets a new number.
        for (const std::string& name : group.members()) {
            const H5L_type_t type = link_info(group, name).type;
            const bool through_link = linked || type != H5L_TYPE_HARD;
            if (type != H5L_TYPE_HARD &&
                !answer(group, H5Oexists_by_name(group.id(), name.c_str(), H5P_DEFAULT))) {
                found.push_back({prefix + name, true});
                continue;
            }
            const Hdf5 object = group.child(name);
            if (object.holds_numbers()) {
                found.push_back({prefix + name, through_link, object.shape().size()});
            } else if (H5Iget_type(object.id()) != H5I_GROUP) {
                continue;
            } else if (type != H5L_TYPE_SOFT) {
                search(object, prefix + name + "/", through_link, depth + 1);
            } else if (answer(object, H5Oexists_by_name(object.id(), "data", H5P_DEFAULT)) &&
                       object.child("data").holds_numbers()) {
                // The target of a soft link is in this file, and is searched under its own name.
                // Only an NWB series is listed under the link's name too.
                found.push_back(
                    {prefix + name + "/data", true, object.child("data").shape().size()});
            }
        }
    }

private:
    std::set<std::pair<unsigned long, haddr_t>> seen_;
    std::vector<Hdf5> open_;
};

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

bool is_numeric(const Hdf5& type) {
    return H5Tget_class(type.id()) == H5T_INTEGER || H5Tget_class(type.id()) == H5T_FLOAT;
}

std::optional<Hdf5> single_attribute(const Hdf5& owner, const std::string& name) {
    if (!answer(owner, H5Aexists(owner.id(), name.c_str()))) {
        return std::nullopt;
    }
    const Hdf5 attribute = owner.adopt(H5Aopen(owner.id(), name.c_str(), H5P_DEFAULT));
    const Hdf5 space = owner.adopt(H5Aget_space(attribute.id()));
    return H5Sget_simple_extent_npoints(space.id()) == 1 ? std::optional(attribute) : std::nullopt;
}

std::size_t small_size(const Hdf5& dataset) {
    const hssize_t size =
        H5Sget_simple_extent_npoints(dataset.adopt(H5Dget_space(dataset.id())).id());
    if (size < 0 || size > 1 << 22) {
        throw Error(dataset.place() + " has more than the limit of 2^22 entries");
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
    if (status >= 0) {
        return;
    }
    const Cause why = cause();
    if (why.of_system) {
        throw ReadFailure(fmt::format("{}: {}", place_, why.text));
    }
    throw Error(fmt::format("{}: {}", place_, why.text));
}

std::vector<Hdf5::Found> Hdf5::datasets() const {
    const Hdf5Lock lock;
    DatasetSearch search;
    search.search(*this, "", false, 0);
    return search.found;
}

std::vector<std::string> Hdf5::members() const {
    const Hdf5Lock lock;
    std::vector<std::string> names;
    check(H5Literate(
        id(), H5_INDEX_NAME, H5_ITER_INC, nullptr,
        [](hid_t /*group*/, const char* name, const H5L_info_t* /*link*/, void* found) {
            static_cast<std::vector<std::string>*>(found)->emplace_back(name);
            return 0;
        },
        &names));
    return names;
}

bool Hdf5::has(const std::string& path) const {
    const Hdf5Lock lock;
    return answer(*this, H5Lexists(id(), path.c_str(), H5P_DEFAULT));
}

Hdf5 Hdf5::child(const std::string& path) const {
    const Hdf5Lock lock;
    std::string place = place_ + "/" + printable(path);
    const hid_t object = H5Oopen(id(), path.c_str(), H5P_DEFAULT);
    if (object >= 0) {
        return {object, std::move(place)};
    }
    const Cause why = cause();
    if (why.of_system) {
        throw ReadFailure(fmt::format("{}: {}", place, why.text));
    }
    if (const H5L_info_t link = link_info(*this, path); link.type != H5L_TYPE_HARD) {
        throw Error(fmt::format("{} is a link to {}, which cannot be opened", place,
                                link_target(*this, path, link)));
    }
    throw Error(fmt::format("{}: {}", place, why.text));
}

bool Hdf5::is_dataset() const {
    const Hdf5Lock lock;
    return H5Iget_type(id()) == H5I_DATASET;
}

bool Hdf5::holds_numbers() const {
    const Hdf5Lock lock;
    return is_dataset() && is_numeric(adopt(H5Dget_type(id())));
}

bool Hdf5::holds_references() const {
    const Hdf5Lock lock;
    return is_dataset() && H5Tequal(adopt(H5Dget_type(id())).id(), H5T_STD_REF_OBJ) > 0;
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
    if (!attribute || !is_numeric(adopt(H5Aget_type(attribute->id())))) {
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

Extents Hdf5::references() const {
    const Hdf5Lock lock;
    static_assert(sizeof(hobj_ref_t) == sizeof(Extents::value_type));
    Extents all(small_size(*this));
    if (!all.empty()) {
        check(H5Dread(id(), H5T_STD_REF_OBJ, H5S_ALL, H5S_ALL, H5P_DEFAULT, all.data()));
    }
    return all;
}

Hdf5 Hdf5::follow(std::uint64_t reference) const {
    const Hdf5Lock lock;
    return adopt(H5Rdereference2(id(), H5P_DEFAULT, H5R_OBJECT, &reference));
}

std::vector<std::string> Hdf5::texts(std::uint64_t first, std::uint64_t count) const {
    const Hdf5Lock lock;
    const hsize_t start = first;
    const hsize_t size = count;
    const Hdf5 box = adopt(H5Dget_space(id()));
    check(H5Sselect_hyperslab(box.id(), H5S_SELECT_SET, &start, nullptr, &size, nullptr));
    const Hdf5 memory = adopt(H5Screate_simple(1, &size, nullptr));
    return read_texts(adopt(H5Dget_type(id())), count, [&](hid_t type, void* to) {
        return H5Dread(id(), type, memory.id(), box.id(), H5P_DEFAULT, to);
    });
}

std::vector<std::string> Hdf5::texts() const {
    const Hdf5Lock lock;
    return read_texts(adopt(H5Dget_type(id())), small_size(*this), [&](hid_t type, void* to) {
        return H5Dread(id(), type, H5S_ALL, H5S_ALL, H5P_DEFAULT, to);
    });
}

}  // namespace neuromode
