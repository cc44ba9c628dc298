#include "recordings/hdf5_writer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "files/file_sink.hpp"
#include "files/sample_type.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

/// Valid UTF-8, in the form that HDF5 takes.
struct TextPointers {
    explicit TextPointers(std::vector<std::string> given) : texts(std::move(given)) {
        for (std::string& text : texts) {
            if (!is_utf8(text)) {
                text = printable(text);
            }
            pointers.push_back(text.c_str());
        }
    }

    std::vector<std::string> texts;
    std::vector<const char*> pointers;
};

void write_attribute(const Hdf5& owner, const std::string& name, hid_t type, const Hdf5& space,
                     const void* values) {
    const Hdf5 attribute = owner.adopt(
        H5Acreate2(owner.id(), name.c_str(), type, space.id(), H5P_DEFAULT, H5P_DEFAULT));
    owner.check(H5Awrite(attribute.id(), type, values));
}

}  // namespace

Hdf5 make_group(const Hdf5& owner, const std::string& name) {
    return owner.adopt(H5Gcreate2(owner.id(), name.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
}

Hdf5 text_type(const Hdf5& owner) {
    Hdf5 type = owner.adopt(H5Tcopy(H5T_C_S1));
    owner.check(H5Tset_size(type.id(), H5T_VARIABLE));
    owner.check(H5Tset_cset(type.id(), H5T_CSET_UTF8));
    return type;
}

void set_attribute(const Hdf5& owner, const std::string& name, hid_t type, const void* value) {
    write_attribute(owner, name, type, owner.adopt(H5Screate(H5S_SCALAR)), value);
}

void set_text(const Hdf5& owner, const std::string& name, const std::string& text) {
    set_attribute(owner, name, text_type(owner).id(), TextPointers({text}).pointers.data());
}

void set_texts(const Hdf5& owner, const std::string& name, const std::vector<std::string>& texts) {
    const hsize_t count = texts.size();
    write_attribute(owner, name, text_type(owner).id(),
                    owner.adopt(H5Screate_simple(1, &count, nullptr)),
                    TextPointers(texts).pointers.data());
}

Hdf5 write_scalar(const Hdf5& owner, const std::string& name, hid_t type, const void* value) {
    const Hdf5 space = owner.adopt(H5Screate(H5S_SCALAR));
    Hdf5 dataset = owner.adopt(H5Dcreate2(owner.id(), name.c_str(), type, space.id(), H5P_DEFAULT,
                                          H5P_DEFAULT, H5P_DEFAULT));
    owner.check(H5Dwrite(dataset.id(), type, H5S_ALL, H5S_ALL, H5P_DEFAULT, value));
    return dataset;
}

void write_text(const Hdf5& owner, const std::string& name, const std::string& text) {
    write_scalar(owner, name, text_type(owner).id(), TextPointers({text}).pointers.data());
}

Hdf5Table::Hdf5Table(const Hdf5& owner, const std::string& name, hid_t type, hsize_t width,
                     bool compressed)
    : type_(owner.adopt(H5Tcopy(type))),
      rank_(width > 0 ? 2 : 1),
      size_{0, width},
      dataset_(create(owner, name, compressed)) {}

Hdf5 Hdf5Table::create(const Hdf5& owner, const std::string& name, bool compressed) const {
    const std::array<hsize_t, 2> limit = {H5S_UNLIMITED, size_[1]};
    const std::array<hsize_t, 2> chunk = {
        rank_ == 1 ? 1024 : std::clamp<hsize_t>(chunk_values / size_[1], 1, 1024), size_[1]};
    const Hdf5 space = owner.adopt(H5Screate_simple(rank_, size_.data(), limit.data()));
    const Hdf5 layout = owner.adopt(H5Pcreate(H5P_DATASET_CREATE));
    owner.check(H5Pset_chunk(layout.id(), rank_, chunk.data()));
    owner.check(H5Pset_obj_track_times(layout.id(), false));
    if (compressed) {
        owner.check(H5Pset_shuffle(layout.id()));
        owner.check(H5Pset_deflate(layout.id(), 1));
    }
    const Hdf5 access = owner.adopt(H5Pcreate(H5P_DATASET_ACCESS));
    if (rank_ == 2 && !compressed) {  // Samples go straight to the file.
        owner.check(H5Pset_chunk_cache(access.id(), 0, 0, 1));
    }
    return owner.adopt(H5Dcreate2(owner.id(), name.c_str(), type_.id(), space.id(), H5P_DEFAULT,
                                  layout.id(), access.id()));
}

void Hdf5Table::write(hsize_t first, const void* values, hsize_t rows) {
    if (rows == 0) {
        return;
    }
    const std::array<hsize_t, 2> start = {first, 0};
    const std::array<hsize_t, 2> count = {rows, size_[1]};
    size_[0] = std::max(size_[0], first + rows);
    dataset_.check(H5Dset_extent(dataset_.id(), size_.data()));
    const Hdf5 box = dataset_.adopt(H5Dget_space(dataset_.id()));
    const Hdf5 memory = dataset_.adopt(H5Screate_simple(rank_, count.data(), nullptr));
    dataset_.check(H5Sselect_hyperslab(box.id(), H5S_SELECT_SET, start.data(), nullptr,
                                       count.data(), nullptr));
    dataset_.check(H5Dwrite(dataset_.id(), type_.id(), memory.id(), box.id(), H5P_DEFAULT, values));
}

void Hdf5Table::write(hsize_t first, const std::vector<std::string>& texts) {
    write(first, TextPointers(texts).pointers.data(), texts.size());
}

Hdf5Writer::Hdf5Writer(const std::string& path, const SinkOptions& options, Reporter& reporter)
    : output_(path), reporter_(reporter), silent_value_(options.silence_as_nan ? no_value : 0) {
    if (output_.partial().empty()) {
        throw UsageError(path + " is not a regular file, which HDF5 needs");
    }
}

void Hdf5Writer::start(const Description& description) {
    const Hdf5Lock lock;
    description_ = description;
    const Hdf5 access(H5Pcreate(H5P_FILE_ACCESS), output_.name());
    H5Pset_file_locking(access.id(), false, true);
    const Hdf5 file(H5Fcreate(output_.partial().c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access.id()),
                    "cannot write " + output_.name());
    create(file);
    file_ = file;
    flush();
}

void Hdf5Writer::write(const Block& block) {
    batch_.end = block.end_sample();
    broken_ = broken_ || block.break_before;
    if (block.samples() > 0 && std::exchange(broken_, false)) {
        batch_.breaks.push_back(block.first_sample);
    }
    const auto is_silent = [&](float value) {
        return description_.marks_silence && is_silence(value);
    };
    for (std::size_t row = 0; row < block.samples(); ++row) {
        batch_.numbers.push_back(block.first_sample + row);
        batch_.answered.push_back(std::ranges::any_of(
            block.row(row), [&](float value) { return !std::isnan(value) && !is_silent(value); }));
        const auto values =
            as_stored(block.row(row), description_.marks_silence ? silent_value_ : silence, plain_);
        batch_.values.insert(batch_.values.end(), values.begin(), values.end());
    }

    if (batch_.values.size() >= 16 * Hdf5Table::chunk_values) {
        flush();
    }
}

void Hdf5Writer::annotate(std::span<const Event> events) {
    for (const Event& event : events) {
        batch_.events.push_back(event);
        event_bytes_ += 256 + event.name.size();
    }
    if (event_bytes_ >= std::size_t{4} << 20U) {
        flush();
    }
}

/// Leaves a valid file on the disk. HDF5 does not survive a write that fails halfway, so the room
/// is claimed first.
void Hdf5Writer::flush() {
    const Hdf5Lock lock;
    constexpr std::size_t slack = std::size_t{1} << 20U;
    sound_ = false;
    output_.reserve(batch_.values.size() * sizeof(float) + batch_.numbers.size() * 17 +
                    event_bytes_ + slack);
    store(file_.value(), batch_);
    file_->check(H5Fflush(file_->id(), H5F_SCOPE_LOCAL));
    sound_ = true;
    rows_ += batch_.numbers.size();
    batch_.values.clear();
    batch_.numbers.clear();
    batch_.breaks.clear();
    batch_.answered.clear();
    batch_.events.clear();
    event_bytes_ = 0;
}

void Hdf5Writer::finish(const std::string& failure) {
    if (file_ && sound_) {
        batch_.last = true;
        flush();
    }
    close();
    file_.reset();
    if (is_worth_committing(output_, rows_, !failure.empty(), reporter_)) {
        output_.commit();
    }
}

}  // namespace neuromode
