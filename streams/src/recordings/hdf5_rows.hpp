#pragma once

// What the readers of NWB, of our own recordings and of plain HDF5 share.

#include <algorithm>
#include <utility>

#include "recordings/hdf5.hpp"

namespace neuromode {

/// A dataset of one axis, read a stretch at a time.
class Hdf5Series {
public:
    explicit Hdf5Series(Hdf5 dataset) : dataset_(std::move(dataset)) {
        const Extents shape = dataset_.shape();
        if (shape.size() != 1) {
            throw Error(dataset_.place() + " must have one axis");
        }
        size_ = shape.front();
    }

    [[nodiscard]] std::uint64_t size() const { return size_; }

    double operator[](std::uint64_t index) {
        if (index < first_ || index >= first_ + held_.size()) {
            first_ = index;
            held_.resize(std::min<std::uint64_t>(16384, size_ - index));
            dataset_.read({first_}, {held_.size()}, held_);
        }
        return held_[index - first_];
    }

private:
    Hdf5 dataset_;
    std::uint64_t size_;
    std::uint64_t first_ = 0;
    std::vector<double> held_;
};

/// `axes` is as for rows_of.
[[nodiscard]] Stored rows_in(const Hdf5& dataset, const std::string& axes, Reporter& reporter);
/// For a dataset of samples, or of samples × channels.
[[nodiscard]] Stored time_first(const Hdf5& dataset, Reporter& reporter);
/// Keeps the rows that have both a sample and a number or time.
void cut_to(Stored& stored, const Hdf5Series& stamps, const std::string& place, Reporter& reporter);

/// From the group `events` of one of our own recordings.
[[nodiscard]] EventFeed own_events(const Hdf5& group);
/// Makes each row of an NWB file's interval tables an event. `first_time` is that of sample 0.
void add_nwb_intervals(Stored& stored, const Hdf5& file, double first_time, Reporter& reporter);

/// The time series of an NWB 2 file.
[[nodiscard]] std::vector<StoredStream> nwb_streams(const Hdf5& file, Reporter& reporter);

}  // namespace neuromode
