// A result that explains itself: samples with their numbers, names, rate and settings.

#include <fmt/core.h>
#include <hdf5.h>

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

#include "files/file_sink.hpp"
#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "recordings/hdf5.hpp"

namespace neuromode {
namespace {

constexpr std::size_t chunk_values = 65536;

Hdf5 text_type(const Hdf5& owner) {
    Hdf5 type = owner.adopt(H5Tcopy(H5T_C_S1));
    owner.check(H5Tset_size(type.id(), H5T_VARIABLE));
    owner.check(H5Tset_cset(type.id(), H5T_CSET_UTF8));
    return type;
}

void set_attribute(const Hdf5& owner, const std::string& name, hid_t type, const void* value) {
    const Hdf5 space = owner.adopt(H5Screate(H5S_SCALAR));
    const Hdf5 attribute = owner.adopt(
        H5Acreate2(owner.id(), name.c_str(), type, space.id(), H5P_DEFAULT, H5P_DEFAULT));
    owner.check(H5Awrite(attribute.id(), type, value));
}

void set_text(const Hdf5& owner, const std::string& name, const std::string& text) {
    const std::string valid = is_utf8(text) ? text : printable(text);
    const char* const pointer = valid.c_str();
    set_attribute(owner, name, text_type(owner).id(), &pointer);
}

/// A dataset that grows by rows. With a `width` of 0 it has one axis.
class Table {
public:
    Table(const Hdf5& file, const char* name, hid_t type, hsize_t width = 0)
        : type_(type), rank_(width > 0 ? 2 : 1), size_{0, width}, dataset_(create(file, name)) {}

    void append(const void* values, hsize_t rows) {
        const std::array<hsize_t, 2> start = {size_[0], 0};
        const std::array<hsize_t, 2> count = {rows, size_[1]};
        size_[0] += rows;
        dataset_.check(H5Dset_extent(dataset_.id(), size_.data()));
        const Hdf5 box = dataset_.adopt(H5Dget_space(dataset_.id()));
        const Hdf5 memory = dataset_.adopt(H5Screate_simple(rank_, count.data(), nullptr));
        dataset_.check(H5Sselect_hyperslab(box.id(), H5S_SELECT_SET, start.data(), nullptr,
                                           count.data(), nullptr));
        dataset_.check(H5Dwrite(dataset_.id(), type_, memory.id(), box.id(), H5P_DEFAULT, values));
    }

private:
    [[nodiscard]] Hdf5 create(const Hdf5& file, const char* name) const {
        const std::array<hsize_t, 2> limit = {H5S_UNLIMITED, size_[1]};
        const std::array<hsize_t, 2> chunk = {
            rank_ == 1 ? 1024 : std::clamp<hsize_t>(chunk_values / size_[1], 1, 1024), size_[1]};
        const Hdf5 space = file.adopt(H5Screate_simple(rank_, size_.data(), limit.data()));
        const Hdf5 layout = file.adopt(H5Pcreate(H5P_DATASET_CREATE));
        file.check(H5Pset_chunk(layout.id(), rank_, chunk.data()));
        file.check(H5Pset_obj_track_times(layout.id(), false));
        return file.adopt(
            H5Dcreate2(file.id(), name, type_, space.id(), H5P_DEFAULT, layout.id(), H5P_DEFAULT));
    }

    hid_t type_;
    int rank_;
    std::array<hsize_t, 2> size_;
    Hdf5 dataset_;
};

void write_texts(const Hdf5& file, const char* name, const std::vector<Channel>& channels,
                 std::string Channel::*field) {
    std::vector<std::string> texts(channels.size());
    std::vector<const char*> pointers(channels.size());
    for (std::size_t i = 0; i < channels.size(); ++i) {
        texts[i] = printable(channels[i].*field);
        pointers[i] = texts[i].c_str();
    }
    const Hdf5 type = text_type(file);
    Table(file, name, type.id()).append(pointers.data(), pointers.size());
}

class Hdf5Sink final : public FileWriter {
public:
    Hdf5Sink(const std::string& path, const SinkOptions& options, Reporter& reporter)
        : output_(path), reporter_(reporter), silent_value_(options.silence_as_nan ? no_value : 0) {
        if (output_.partial().empty()) {
            throw UsageError(path + " is not a regular file, which HDF5 needs");
        }
    }

    void start(const Description& description) override {
        const Hdf5Lock lock;
        marks_silence_ = description.marks_silence;
        const Hdf5 access(H5Pcreate(H5P_FILE_ACCESS), output_.name());
        H5Pset_file_locking(access.id(), false, true);
        const Hdf5 file(
            H5Fcreate(output_.partial().c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access.id()),
            "cannot write " + output_.name());
        set_text(file, "format", own_hdf5_format);
        set_attribute(file, "version", H5T_NATIVE_INT, &own_hdf5_version);
        if (description.rate) {
            set_attribute(file, "rate", H5T_NATIVE_DOUBLE, &*description.rate);
        }
        if (description.trial_samples) {
            set_attribute(file, "trial_samples", H5T_NATIVE_UINT64, &*description.trial_samples);
        }
        const Hdf5 settings =
            file.adopt(H5Gcreate2(file.id(), "settings", H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
        for (const auto& [name, value] : description.settings) {
            set_text(settings, name, value);
        }
        write_texts(file, "channels", description.channels, &Channel::name);
        write_texts(file, "units", description.channels, &Channel::unit);
        open_.emplace(Open{file, Table(file, "data", H5T_NATIVE_FLOAT, description.channels.size()),
                           Table(file, "sample_numbers", H5T_NATIVE_INT64),
                           Table(file, "breaks", H5T_NATIVE_INT64)});
        flush();
    }

    void write(const Block& block) override {
        broken_ = broken_ || block.break_before;
        if (block.samples() > 0 && std::exchange(broken_, false)) {
            breaks_.push_back(block.first_sample);
        }
        for (std::size_t row = 0; row < block.samples(); ++row) {
            numbers_.push_back(block.first_sample + row);
        }
        for (const float value : block.values) {
            values_.push_back(marks_silence_ && is_silence(value) ? silent_value_ : value);
        }
        if (values_.size() >= 16 * chunk_values) {
            flush();
        }
    }

    /// Leaves a valid file on the disk. HDF5 does not survive a write that fails halfway, so the
    /// room is claimed first.
    void flush() override {
        const Hdf5Lock lock;
        constexpr std::size_t slack = std::size_t{1} << 20U;
        sound_ = false;
        output_.reserve(values_.size() * sizeof(float) + numbers_.size() * 17 + slack);
        if (!numbers_.empty()) {
            open_->data.append(values_.data(), numbers_.size());
            open_->numbers.append(numbers_.data(), numbers_.size());
        }
        if (!breaks_.empty()) {
            open_->breaks.append(breaks_.data(), breaks_.size());
        }
        open_->file.check(H5Fflush(open_->file.id(), H5F_SCOPE_LOCAL));
        sound_ = true;
        rows_ += numbers_.size();
        values_.clear();
        numbers_.clear();
        breaks_.clear();
    }

    void finish(const std::string& failure) override {
        if (open_ && sound_) {
            flush();
        }
        open_.reset();
        if (is_worth_committing(output_, rows_, !failure.empty(), reporter_)) {
            output_.commit();
        }
    }

private:
    struct Open {
        Hdf5 file;
        Table data;
        Table numbers;
        Table breaks;
    };

    OutputFile output_;
    Reporter& reporter_;
    float silent_value_;
    bool marks_silence_ = false;
    bool broken_ = false;
    std::optional<Open> open_;
    std::vector<float> values_;
    std::vector<std::uint64_t> numbers_;
    std::vector<std::uint64_t> breaks_;
    std::uint64_t rows_ = 0;
    bool sound_ = true;  ///< The last flush worked.
};

}  // namespace

std::unique_ptr<FileWriter> open_hdf5_sink(const std::string& path, const SinkOptions& options,
                                           Reporter& reporter) {
    return std::make_unique<Hdf5Sink>(path, options, reporter);
}

}  // namespace neuromode
