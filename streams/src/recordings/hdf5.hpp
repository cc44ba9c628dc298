#pragma once

// The few things that we need of HDF5's C interface, with ownership and with Error for failure.

#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "recordings/array.hpp"

namespace neuromode {

/// HDF5 may be built for one thread. Whoever calls it holds one of these, which also keeps it from
/// printing.
class Hdf5Lock {
public:
    Hdf5Lock();

private:
    std::unique_lock<std::recursive_mutex> lock_;
};

/// Any open HDF5 object. Copies share it, and it keeps its file open.
class Hdf5 {
public:
    /// Throws Error, naming `place` and HDF5's own cause, if `id` stands for a failure. It is a
    /// ReadFailure if the cause lies with the system and not with the file.
    Hdf5(std::int64_t id, std::string place);
    static Hdf5 open_file(const std::string& path);

    [[nodiscard]] std::int64_t id() const { return *id_; }
    [[nodiscard]] const std::string& place() const { return place_; }
    /// Throws as the constructor does.
    void check(std::int64_t status) const;
    /// Owns the result of a call about this object.
    [[nodiscard]] Hdf5 adopt(std::int64_t result) const { return {result, place_}; }

    struct Found {
        std::string path;
        bool linked;                      ///< It is reached through a soft or external link.
        std::optional<std::size_t> rank;  ///< Its axes; unset for a link that leads nowhere.
    };
    /// All datasets of numbers below this group, and the links that lead nowhere.
    [[nodiscard]] std::vector<Found> datasets() const;
    /// The names in this group, sorted.
    [[nodiscard]] std::vector<std::string> members() const;
    [[nodiscard]] bool has(const std::string& path) const;
    [[nodiscard]] Hdf5 child(const std::string& path) const;

    [[nodiscard]] std::vector<std::string> attributes() const;
    /// Attributes of one value.
    [[nodiscard]] std::optional<double> number(const std::string& name) const;
    [[nodiscard]] std::string text(const std::string& name) const;

    [[nodiscard]] bool is_dataset() const;
    [[nodiscard]] bool holds_numbers() const;     ///< False for a group.
    [[nodiscard]] bool holds_references() const;  ///< False for a group.

    // For a dataset.
    [[nodiscard]] Extents shape() const;
    [[nodiscard]] Extents chunk() const;  ///< Empty if it is stored in one piece.
    /// How much of it has storage, from 0 to 1. Throws Error if it lies in other files that are
    /// missing or too short.
    [[nodiscard]] double fraction_written() const;
    void read(const Extents& start, const Extents& count, std::span<double> values) const;
    /// All of it, up to 2^22 values.
    [[nodiscard]] std::vector<double> numbers() const;
    [[nodiscard]] std::vector<std::string> texts() const;
    /// Some of the texts of a dataset of one axis.
    [[nodiscard]] std::vector<std::string> texts(std::uint64_t first, std::uint64_t count) const;
    [[nodiscard]] Extents references() const;
    /// Opens the object that an entry of references() refers to.
    [[nodiscard]] Hdf5 follow(std::uint64_t reference) const;

private:
    std::shared_ptr<const std::int64_t> id_;
    std::string place_;
};

/// The root attributes of the files that we write (docs/formats.md).
constexpr const char* own_hdf5_format = "neuromode";
constexpr int own_hdf5_version = 1;

/// The seconds that an event without a duration takes in our NWB files.
constexpr double nwb_instant = 1e-6;
/// The description by which our own table of trials is known.
constexpr const char* own_nwb_trials = "The stretches between breaks";

}  // namespace neuromode
