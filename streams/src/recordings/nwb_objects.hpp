#pragma once

// The typed objects of an NWB 2.7 file, and the facts about its session.

#include <deque>
#include <map>

#include "recordings/hdf5_writer.hpp"

namespace neuromode {

/// Gives an object its type and an id of its own, and returns it.
Hdf5 as_nwb(Hdf5 object, const std::string& type, const std::string& description = "");

/// What the user has said of the session. Nothing is made up in its place.
class NwbSession {
public:
    /// Throws UsageError for a key that is unknown, or a value that NWB does not take.
    explicit NwbSession(std::map<std::string, std::string> facts);

    /// The keys that archives require and that were not given.
    [[nodiscard]] std::vector<std::string> missing() const;
    /// Writes the root of a file. `start_time`, as in Description, is used if the user gave none.
    void write(const Hdf5& file, std::optional<double> start_time) const;

private:
    std::map<std::string, std::string> facts_;
};

/// A table under `intervals`. It is made with its first row, since NWB has no empty tables.
class NwbIntervals {
public:
    struct Column {
        std::string name;
        std::string description;
    };
    struct Row {
        double start;
        double stop;
        std::vector<std::string> texts;
        std::vector<double> numbers;
    };

    NwbIntervals(Column table, std::vector<Column> texts, std::vector<Column> numbers)
        : table_(std::move(table)),
          text_columns_(std::move(texts)),
          number_columns_(std::move(numbers)) {}

    /// Rows are kept in the order of their starts, unless one comes 4,096 rows late.
    void add(Row row);
    void store(const Hdf5& file);
    void close() { columns_.clear(); }

private:
    void create(const Hdf5& file);

    Column table_;
    std::vector<Column> text_columns_;
    std::vector<Column> number_columns_;
    std::vector<Hdf5Table>
        columns_;  ///< The ids, the starts, the stops, the numbers and the texts.
    std::deque<Row> tail_;
    std::uint64_t before_tail_ = 0;
    std::size_t stored_ = 0;  ///< The rows of `tail_` that the file has in their final place.
};

}  // namespace neuromode
