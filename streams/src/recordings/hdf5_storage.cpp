// HDF5 reads zeros, without a word, wherever a dataset has no storage. This finds such places.

#include <fmt/core.h>
#include <hdf5.h>

#include <algorithm>
#include <cmath>
#include <filesystem>

#include "neuromode/streams/strings.hpp"
#include "recordings/hdf5.hpp"

namespace neuromode {
namespace {

/// `fetch(memory, size)` is one of HDF5's functions that copy out a name.
template <class Fetch>
std::string fetched_name(const Hdf5& owner, const Fetch& fetch) {
    std::string name(4096, '\0');
    owner.check(fetch(name.data(), name.size() - 1));
    name.resize(name.find('\0'));
    return name;
}

/// Looks where HDF5 does: beside the file that names it, and at the name itself.
Hdf5 open_part(const Hdf5& dataset, const std::string& file, const std::string& path) {
    namespace fs = std::filesystem;
    const fs::path own = fetched_name(
        dataset, [&](char* to, std::size_t size) { return H5Fget_name(dataset.id(), to, size); });
    const fs::path named = file == "." ? own.filename() : fs::path(file);
    for (const fs::path& place :
         {own.parent_path() / named, named, own.parent_path() / named.filename()}) {
        if (std::error_code ignored; fs::is_regular_file(place, ignored)) {
            return Hdf5::open_file(place).child(path);
        }
    }
    throw Error(fmt::format("{} has a part in the file {}, which is missing", dataset.place(),
                            excerpt(file)));
}

/// A virtual dataset is pieced together from other datasets.
double fraction_mapped(const Hdf5& dataset, const Hdf5& layout) {
    std::size_t parts = 0;
    dataset.check(H5Pget_virtual_count(layout.id(), &parts));
    double mapped = 0;
    for (std::size_t part = 0; part < parts; ++part) {
        const Hdf5 target = dataset.adopt(H5Pget_virtual_vspace(layout.id(), part));
        const hssize_t values = H5Sget_select_npoints(target.id());
        if (values < 0) {
            return 1;  // It has no fixed size, and is as long as its parts are.
        }
        const std::string file = fetched_name(dataset, [&](char* to, std::size_t size) {
            return H5Pget_virtual_filename(layout.id(), part, to, size);
        });
        const std::string path = fetched_name(dataset, [&](char* to, std::size_t size) {
            return H5Pget_virtual_dsetname(layout.id(), part, to, size);
        });
        const Hdf5 source = open_part(dataset, file, path);
        if (value_count(source.shape()) < static_cast<double>(values)) {
            throw Error(fmt::format("{} takes {} values from {}, which is only {}", dataset.place(),
                                    values, source.place(), shape_text(source.shape())));
        }
        mapped += static_cast<double>(values);
    }
    return std::fmin(mapped / value_count(dataset.shape()), 1);
}

/// External storage is plain bytes in other files.
void check_external_files(const Hdf5& dataset, const Hdf5& layout) {
    double left = value_count(dataset.shape()) *
                  static_cast<double>(H5Tget_size(dataset.adopt(H5Dget_type(dataset.id())).id()));
    for (int part = 0; part < H5Pget_external_count(layout.id()) && left > 0; ++part) {
        off_t offset = 0;
        hsize_t bytes = 0;
        const std::string file = fetched_name(dataset, [&](char* to, std::size_t size) {
            return H5Pget_external(layout.id(), static_cast<unsigned>(part), size, to, &offset,
                                   &bytes);
        });
        const double used = std::min(left, static_cast<double>(bytes));
        left -= used;
        std::error_code missing;  // HDF5 reports a missing file itself.
        const std::uintmax_t size = std::filesystem::file_size(file, missing);
        if (!missing && static_cast<double>(size) < static_cast<double>(offset) + used) {
            throw Error(fmt::format(
                "{} needs {:.0f} bytes of the file {}, which is cut short at {}", dataset.place(),
                static_cast<double>(offset) + used, excerpt(file), size));
        }
    }
}

}  // namespace

double Hdf5::fraction_written() const {
    const Hdf5Lock lock;
    const Hdf5 layout = adopt(H5Dget_create_plist(id()));
    if (H5Pget_layout(layout.id()) == H5D_VIRTUAL) {
        return fraction_mapped(*this, layout);
    }
    if (H5Pget_external_count(layout.id()) > 0) {
        check_external_files(*this, layout);
        return 1;
    }
    const Extents piece = chunk();
    if (piece.empty()) {
        return H5Dget_storage_size(id()) == 0 ? 0 : 1;
    }
    hsize_t written = 0;
    check(H5Dget_num_chunks(id(), adopt(H5Dget_space(id())).id(), &written));
    const Extents whole = shape();
    double chunks = 1;
    for (std::size_t axis = 0; axis < std::min(whole.size(), piece.size()); ++axis) {
        chunks *= std::ceil(static_cast<double>(whole[axis]) / static_cast<double>(piece[axis]));
    }
    return std::fmin(static_cast<double>(written) / chunks, 1);
}

}  // namespace neuromode
