#pragma once

#include <filesystem>
#include <memory>

#include "neuromode/streams/context.hpp"
#include "recordings/rhd_header.hpp"

namespace neuromode {

/// The samples of an RHD recording, in any of the three ways in which Intan's programs save them.
/// A row is a sample of the amplifiers, over which slower signals keep their value.
class RhdStorage {
public:
    explicit RhdStorage(RhdHeader own) : header(std::move(own)) {}
    RhdStorage(const RhdStorage&) = delete;
    RhdStorage& operator=(const RhdStorage&) = delete;
    virtual ~RhdStorage() = default;

    /// Fills `counts` with rows of every channel of that kind, or of its one digital word.
    /// Amplifier counts are 0 at 0 V. The rows are `header.stride(kind)` apart.
    virtual void read(RhdKind kind, std::uint64_t row, std::span<double> counts) = 0;
    [[nodiscard]] virtual double number(std::uint64_t row) = 0;
    [[nodiscard]] virtual bool has(RhdKind kind) const { return !header.of(kind).empty(); }

    /// How many values `read` gives for a row.
    [[nodiscard]] std::size_t width(RhdKind kind) const {
        return kind >= RhdKind::digital_in ? 1 : header.of(kind).size();
    }

    RhdHeader header;
    std::uint64_t rows = 0;
};

/// From `info.rhd`, or from the consecutive files of one session.
[[nodiscard]] std::shared_ptr<RhdStorage> open_rhd_storage(
    const std::vector<std::filesystem::path>& files, Context context);

}  // namespace neuromode
