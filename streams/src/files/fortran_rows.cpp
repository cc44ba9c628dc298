#include "files/fortran_rows.hpp"

#include <algorithm>
#include <cstring>

namespace neuromode {
namespace {

constexpr std::size_t tile_bytes = std::size_t{8} << 20U;
constexpr std::size_t strip_bytes = std::size_t{256} << 10U;
/// Reading past other trials' bytes is cheaper than another call, up to about this many.
constexpr std::size_t longest_skip = 4096;

}  // namespace

FortranRows::FortranRows(const InputFile& file, ArrayShape shape, std::size_t item_size)
    : file_(file),
      origin_(file.position()),
      shape_(shape),
      item_size_(item_size),
      row_bytes_(shape.channels * item_size) {}

std::span<char> FortranRows::rows(std::uint64_t row, std::size_t limit) {
    if (row >= first_row_ + tile_.size() / row_bytes_) {
        load_tile(row);
    }
    const auto rest = std::span(tile_).subspan((row - first_row_) * row_bytes_);
    return rest.first(std::min(rest.size(), limit * row_bytes_));
}

void FortranRows::load_tile(std::uint64_t row) {
    const std::uint64_t room = std::max<std::uint64_t>(1, tile_bytes / row_bytes_);
    const std::uint64_t first_trial = row / shape_.samples;
    const std::uint64_t first_sample = row % shape_.samples;
    const std::uint64_t samples = std::min(room, shape_.samples - first_sample);
    const std::uint64_t trials =
        samples == shape_.samples ? std::min(room / samples, shape_.trials - first_trial) : 1;
    const std::uint64_t step = shape_.trials * item_size_;  // From one sample to the next.
    const std::uint64_t per_read = step <= longest_skip ? strip_bytes / step : 1;

    first_row_ = row;
    tile_.resize(trials * samples * row_bytes_);
    for (std::uint64_t channel = 0; channel < shape_.channels; ++channel) {
        for (std::uint64_t start = 0; start < samples; start += per_read) {
            const std::uint64_t count = std::min(per_read, samples - start);
            strip_.resize((count - 1) * step + trials * item_size_);
            file_.read_at(origin_ + first_trial * item_size_ +
                              (channel * shape_.samples + first_sample + start) * step,
                          strip_);
            for (std::uint64_t trial = 0; trial < trials; ++trial) {
                char* const column =
                    &tile_[(trial * samples + start) * row_bytes_ + channel * item_size_];
                for (std::uint64_t i = 0; i < count; ++i) {
                    std::memcpy(column + i * row_bytes_, &strip_[i * step + trial * item_size_],
                                item_size_);
                }
            }
        }
    }
}

}  // namespace neuromode
