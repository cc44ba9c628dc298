#pragma once

// What the sinks that write HDF5 share. All of it must be used under an Hdf5Lock.

#include <hdf5.h>

#include <array>

#include "kinds.hpp"
#include "neuromode/streams/output_file.hpp"
#include "recordings/hdf5.hpp"

namespace neuromode {

[[nodiscard]] Hdf5 make_group(const Hdf5& owner, const std::string& name);
[[nodiscard]] Hdf5 text_type(const Hdf5& owner);
void set_attribute(const Hdf5& owner, const std::string& name, hid_t type, const void* value);
void set_text(const Hdf5& owner, const std::string& name, const std::string& text);
void set_texts(const Hdf5& owner, const std::string& name, const std::vector<std::string>& texts);
/// Datasets of one value.
Hdf5 write_scalar(const Hdf5& owner, const std::string& name, hid_t type, const void* value);
void write_text(const Hdf5& owner, const std::string& name, const std::string& text);

/// A dataset that grows by rows. With a `width` of 0 it has one axis.
class Hdf5Table {
public:
    static constexpr std::size_t chunk_values = 65536;

    Hdf5Table(const Hdf5& owner, const std::string& name, hid_t type, hsize_t width = 0,
              bool compressed = false);

    /// The rows may reach past the end.
    void write(hsize_t first, const void* values, hsize_t rows);
    void write(hsize_t first, const std::vector<std::string>& texts);
    void append(const void* values, hsize_t rows) { write(size_[0], values, rows); }
    void append(const std::vector<std::string>& texts) { write(size_[0], texts); }
    [[nodiscard]] const Hdf5& dataset() const { return dataset_; }

private:
    [[nodiscard]] Hdf5 create(const Hdf5& owner, const std::string& name, bool compressed) const;

    Hdf5 type_;
    int rank_;
    std::array<hsize_t, 2> size_;
    Hdf5 dataset_;
};

/// Gathers samples and events, and brings the partial file up to date at each flush.
class Hdf5Writer : public FileWriter {
public:
    Hdf5Writer(const std::string& path, const SinkOptions& options, Reporter& reporter);

    void start(const Description& description) final;
    void write(const Block& block) final;
    void annotate(std::span<const Event> events) final;
    [[nodiscard]] bool keeps_events() const final { return true; }
    void flush() final;
    void finish(const std::string& failure) final;

protected:
    /// All that has come since the last flush.
    struct Batch {
        std::vector<float> values;
        std::vector<std::uint64_t> numbers;  ///< Of each row.
        std::vector<std::uint64_t> breaks;   ///< The numbers of the rows that follow one.
        std::vector<bool> answered;          ///< Whether any of a row's values is a sample.
        std::vector<Event> events;
        std::uint64_t end = 0;  ///< Of the last block, which may have been empty.
        bool last = false;
    };

    virtual void create(const Hdf5& file) = 0;
    virtual void store(const Hdf5& file, const Batch& batch) = 0;
    /// Lets go of every object in the file.
    virtual void close() = 0;

    OutputFile output_;
    Reporter& reporter_;
    Description description_;
    std::uint64_t rows_ = 0;  ///< Those that are stored.

private:
    float silent_value_;
    std::vector<float> plain_;
    std::optional<Hdf5> file_;
    Batch batch_;
    std::size_t event_bytes_ = 0;
    bool broken_ = false;
    bool sound_ = true;  ///< The last flush worked.
};

}  // namespace neuromode
