#include "recordings/array.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <utility>

#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

enum Role : std::size_t { trials, samples, channels };
constexpr std::array<std::string_view, 3> role_names = {"trials", "samples", "channels"};
using Triple = std::array<std::uint64_t, 3>;

std::vector<Role> parse_axes(const std::string& axes, const StoredArray& array) {
    std::vector<Role> roles;
    for (const std::string& word : split(lower_case(axes), ',')) {
        const std::string name =
            word == "time" || word == "bins" ? "samples" : (word == "cells" ? "channels" : word);
        const auto role =
            static_cast<Role>(std::ranges::find(role_names, name) - role_names.begin());
        if (role > channels || std::ranges::count(roles, role) > 0) {
            throw UsageError(fmt::format(
                "--axes has {}, but takes trials, samples and channels, each at most once",
                excerpt(word)));
        }
        roles.push_back(role);
    }
    if (roles.size() != array.shape.size() || std::ranges::count(roles, samples) == 0) {
        throw UsageError(fmt::format("--axes must name {} axes, samples among them: {} is {}",
                                     array.shape.size(), array.place, shape_text(array.shape)));
    }
    return roles;
}

std::vector<Role> guess_axes(const StoredArray& array, Reporter& reporter) {
    const Extents& shape = array.shape;
    const auto longest = std::ranges::max_element(shape);
    std::vector<Role> roles;
    std::vector<std::string_view> words;
    bool has_trials = shape.size() < 3;
    for (auto length = shape.begin(); length != shape.end(); ++length) {
        roles.push_back(length == longest ? samples
                                          : (std::exchange(has_trials, true) ? channels : trials));
        words.push_back(role_names.at(roles.back()));
    }
    if (*longest > 1 && std::ranges::count(shape, *longest) > 1) {
        throw UsageError(fmt::format(
            "{} is {}, which does not show where time runs: give the order, like --axes {}",
            array.place, shape_text(shape), fmt::join(words, ",")));
    }
    if (std::ranges::count_if(shape, [](std::uint64_t length) { return length > 1; }) > 1) {
        reporter.note(fmt::format("{} is {}; taking the longest axis for time, as by --axes {}",
                                  array.place, shape_text(shape), fmt::join(words, ",")));
    }
    return roles;
}

void check_written(const StoredArray& array, Reporter& reporter) {
    const double values = value_count(array.shape);
    if (array.fraction_written >= 1 || values == 0) {
        return;
    }
    if (array.fraction_written == 0 || (array.fraction_written < 0.01 && values > 1e9)) {
        throw Error(fmt::format("{} is {}, but {} of it was ever written", array.place,
                                shape_text(array.shape),
                                array.fraction_written == 0 ? "none" : "under 1%"));
    }
    reporter.warn(
        fmt::format("{}: only {:.3g}% of it was ever written, as when a recording ends early; the "
                    "rest reads as its fill value, usually 0",
                    array.place, 100 * array.fraction_written));
}

/// Holds one box of the array: whole trials where they fit, and otherwise part of one.
class Tile {
public:
    Tile(StoredArray array, std::vector<Role> roles, Triple size, std::uint64_t stretch)
        : array_(std::move(array)), roles_(std::move(roles)), size_(size), stretch_(stretch) {}

    void operator()(std::uint64_t row, std::span<double> values) {
        for (auto next = values.begin(); next != values.end(); ++row) {
            if (row >= end_row_) {
                load(row);
            }
            const double* const first =
                &values_[(row / size_[samples] - start_[trials]) * steps_[trials] +
                         (row % size_[samples] - start_[samples]) * steps_[samples]];
            for (std::uint64_t channel = 0; channel < size_[channels]; ++channel) {
                *next++ = first[channel * steps_[channels]];
            }
        }
    }

private:
    void load(std::uint64_t row) {
        std::uint64_t room = std::max<std::uint64_t>(1, array_.tile_values / size_[channels]);
        if (stretch_ > 0) {
            room = std::min(room, stretch_ - row % stretch_);
        }
        start_ = {row / size_[samples], row % size_[samples], 0};
        Triple count = {1, std::min(room, size_[samples] - start_[samples]), size_[channels]};
        if (count[samples] == size_[samples]) {
            count[trials] = std::min(room / size_[samples], size_[trials] - start_[trials]);
        }
        Extents box_start(roles_.size());
        Extents box_count(roles_.size());
        std::uint64_t step = 1;
        for (std::size_t i = 0; i < roles_.size(); ++i) {
            const std::size_t axis = array_.first_axis_fastest ? i : roles_.size() - 1 - i;
            box_start[axis] = start_.at(roles_[axis]);
            box_count[axis] = count.at(roles_[axis]);
            steps_.at(roles_[axis]) = std::exchange(step, step * box_count[axis]);
        }
        values_.resize(step);
        array_.read(box_start, box_count, values_);
        end_row_ = row + count[trials] * count[samples];
    }

    StoredArray array_;
    std::vector<Role> roles_;
    Triple size_;
    std::uint64_t stretch_;  ///< As in Stored.
    Triple start_{};
    Triple steps_{};
    std::uint64_t end_row_ = 0;
    std::vector<double> values_;
};

}  // namespace

double value_count(const Extents& shape) {
    double values = 1;
    for (const std::uint64_t length : shape) {
        values *= static_cast<double>(length);
    }
    return values;
}

std::string shape_text(const Extents& shape) {
    return fmt::format("{}", fmt::join(shape, " × "));
}

Stored rows_of(StoredArray array, const std::string& axes, Reporter& reporter) {
    if (array.shape.empty() || array.shape.size() > 3 || value_count(array.shape) > 0x1p58) {
        throw Error(
            fmt::format("{} is {}, but a stream has one to three axes and under 2^58 values",
                        array.place, shape_text(array.shape)));
    }
    check_written(array, reporter);
    std::vector<Role> roles = axes.empty() ? guess_axes(array, reporter) : parse_axes(axes, array);
    Triple size = {1, 1, 1};
    for (std::size_t axis = 0; axis < roles.size(); ++axis) {
        size.at(roles[axis]) = array.shape[axis];
    }
    Stored stored{.columns = numbered_columns(size[channels], array.place),
                  .rows = size[trials] * size[samples]};
    if (!array.chunk.empty() && size[trials] == 1) {
        // A tile that ends within a compressed chunk would have it inflated again for the next.
        const std::uint64_t rows = array.chunk.at(
            static_cast<std::size_t>(std::ranges::find(roles, samples) - roles.begin()));
        stored.stretch = rows * std::max<std::uint64_t>(1, 1024 / rows);
        array.tile_values = std::size_t{1} << 25U;
    } else if (size[trials] > 1 &&
               (!array.chunk.empty() ||
                (array.first_axis_fastest ? roles.back() : roles.front()) != trials)) {
        // Each trial is spread over the whole array, so fewer and larger tiles read less of it.
        array.tile_values = std::size_t{1} << 23U;
    }
    if (std::ranges::count(roles, trials) > 0 && size[samples] > 0) {
        stored.trial_samples = size[samples];
    }
    stored.read = Tile(std::move(array), std::move(roles), size, stored.stretch);
    return stored;
}

bool names_rate(const std::string& name) {
    constexpr auto names =
        std::to_array<std::string_view>({"fs", "sf", "sfreq", "srate", "rate", "fsample",
                                         "samplerate", "samplingrate", "samplingfrequency"});
    std::string plain = lower_case(name);
    std::erase(plain, '_');
    return std::ranges::count(names, plain) > 0;
}

}  // namespace neuromode
