// Reads a box of an array as runs along the axis that varies fastest.

#include <algorithm>
#include <cstring>
#include <utility>

#include "recordings/array.hpp"

namespace neuromode {
namespace {

constexpr std::uint64_t strip_bytes = std::uint64_t{256} << 10U;
/// Reading past the bytes between two runs is cheaper than another call, up to about this many.
constexpr std::uint64_t longest_skip = 4096;

struct Axis {
    std::uint64_t length;  ///< Of the whole array.
    std::uint64_t start;
    std::uint64_t count;
};

/// From the fastest to the slowest, and at least two. An axis that is read whole makes one with the
/// next, so that the runs are as long as they can be.
std::vector<Axis> merged_axes(const Extents& shape, const Extents& start, const Extents& count,
                              bool first_axis_fastest) {
    std::vector<Axis> axes = {{1, 0, 1}};
    for (std::size_t i = 0; i < shape.size(); ++i) {
        const std::size_t axis = first_axis_fastest ? i : shape.size() - 1 - i;
        if (Axis& last = axes.back(); last.count == last.length) {
            last = {last.length * shape[axis], last.length * start[axis],
                    last.length * count[axis]};
        } else {
            axes.push_back({shape[axis], start[axis], count[axis]});
        }
    }
    axes.push_back({1, 0, 1});
    return axes;
}

class PackedReader {
public:
    PackedReader(Extents shape, bool first_axis_fastest, const SampleType& type, ReadBytes bytes)
        : shape_(std::move(shape)),
          first_axis_fastest_(first_axis_fastest),
          type_(type),
          bytes_(std::move(bytes)) {}

    void operator()(const Extents& start, const Extents& count, std::span<double> values) {
        const std::vector<Axis> axes = merged_axes(shape_, start, count, first_axis_fastest_);
        const std::uint64_t run = axes[0].count;
        const std::uint64_t stride = axes[0].length * type_.size;
        const bool close_together = stride - run * type_.size <= longest_skip;
        const std::uint64_t most_runs =
            close_together ? std::max<std::uint64_t>(1, strip_bytes / stride) : 1;
        for (std::uint64_t done = 0; done < values.size();) {
            std::uint64_t first = 0;
            std::uint64_t step = 1;
            std::uint64_t rest = done;
            for (const Axis& axis : axes) {
                first += (axis.start + rest % axis.count) * step;
                rest /= axis.count;
                step *= axis.length;
            }
            const std::uint64_t runs =
                std::min(most_runs, axes[1].count - done / run % axes[1].count);
            strip_.resize((runs - 1) * stride + run * type_.size);
            bytes_(first * type_.size, strip_);
            for (std::uint64_t i = 0; i < runs; ++i, done += run) {
                type_.decode(std::span(strip_).subspan(i * stride, run * type_.size),
                             values.subspan(done, run));
            }
        }
    }

private:
    Extents shape_;
    bool first_axis_fastest_;
    SampleType type_;
    ReadBytes bytes_;
    std::vector<char> strip_;
};

}  // namespace

StoredArray packed_array(std::string place, Extents shape, bool first_axis_fastest,
                         const SampleType& type, ReadBytes bytes) {
    PackedReader reader(shape, first_axis_fastest, type, std::move(bytes));
    return {std::move(place), std::move(shape), first_axis_fastest, std::move(reader)};
}

}  // namespace neuromode
