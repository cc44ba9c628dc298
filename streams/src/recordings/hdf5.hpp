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
    /// Throws Error, naming `place` and HDF5's own cause, if `id` stands for a failure.
    Hdf5(std::int64_t id, std::string place);
    static Hdf5 open_file(const std::string& path);

    [[nodiscard]] std::int64_t id() const { return *id_; }
    [[nodiscard]] const std::string& place() const { return place_; }
    /// Throws as the constructor does.
    void check(std::int64_t status) const;
    /// Owns the result of a call about this object.
    [[nodiscard]] Hdf5 adopt(std::int64_t result) const { return {result, place_}; }

    /// The paths of all datasets of numbers below this group. Links are not followed.
    [[nodiscard]] std::vector<std::string> datasets() const;
    [[nodiscard]] bool has(const std::string& path) const;
    [[nodiscard]] Hdf5 child(const std::string& path) const;

    [[nodiscard]] std::vector<std::string> attributes() const;
    /// Attributes of one value.
    [[nodiscard]] std::optional<double> number(const std::string& name) const;
    [[nodiscard]] std::string text(const std::string& name) const;

    // For a dataset.
    [[nodiscard]] Extents shape() const;
    [[nodiscard]] Extents chunk() const;  ///< Empty if it is stored in one piece.
    void read(const Extents& start, const Extents& count, std::span<double> values) const;
    /// All of it, up to 2^24 values.
    [[nodiscard]] std::vector<double> numbers() const;
    [[nodiscard]] std::vector<std::string> texts() const;

private:
    std::shared_ptr<const std::int64_t> id_;
    std::string place_;
};

/// The root attributes of the files that we write (docs/formats.md).
constexpr const char* own_hdf5_format = "neuromode";
constexpr int own_hdf5_version = 1;

}  // namespace neuromode
