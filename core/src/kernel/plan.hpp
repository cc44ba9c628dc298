#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "neuromode/core/neuron_options.hpp"
#include "neuromode/core/neuron_state.hpp"

namespace neuromode::kernel {

/// The kernel takes at most this many samples through its passes at once, to stay in L1.
constexpr std::size_t chunk_samples = 64;

/// Where each part of a neuron's state starts. A neuron's state is one flat list of doubles, and a
/// group interleaves the lists of as many neurons as a vector has lanes. So an offset counts
/// doubles of one neuron, or equally vectors of one group.
struct StateOffsets {
    // Intake.
    std::size_t history;     ///< [entries] The newest window, bad samples replaced.
    std::size_t bad_run;     ///< [inputs] Bad samples in a row; infinite with nothing to hold.
    std::size_t repeat_run;  ///< Samples in a row that equal the one before.
    std::size_t good_run;    ///< Usable samples since the last break.
    std::size_t breaks;
    std::size_t bad_samples;
    std::size_t filled_samples;
    std::size_t faulty;    ///< [inputs] 1 if a sample of the bad run was not merely withheld.
    std::size_t answered;  ///< Samples for which the neuron had an output.

    // Moments, about the pivot; see moments-inl.hpp.
    std::size_t pivot;          ///< [inputs]
    std::size_t learning;       ///< 1 if the newest window was learned from.
    std::size_t weight;         ///< Of the newest learned window.
    std::size_t windows;        ///< Learned so far.
    std::size_t total_weight;   ///< This and all up to `weighted_end` scale with the weights.
    std::size_t last_sums;      ///< [inputs]
    std::size_t last_rows;      ///< [inputs × entries]
    std::size_t edge_weight;    ///< The edge terms of the constant 1,
    std::size_t edge_sums;      ///< [entries − inputs] of the sums,
    std::size_t edge_products;  ///< and of the products: a packed lower triangle of that size.
    std::size_t weighted_end;

    // The solution.
    std::size_t solved_at;    ///< The count of windows at the last update.
    std::size_t first_solve;  ///< The count of windows that the first update waits for.
    std::size_t has_filter;
    std::size_t basis;       ///< [past × vectors] Where the next power step starts.
    std::size_t values;      ///< [modes] Correlations, or the real parts of eigenvalues.
    std::size_t imaginary;   ///< [modes] The eigenvalues' other parts; mode neurons only.
    std::size_t roots;       ///< [past × 2] Every eigenvalue, as last found; mode neurons only.
    std::size_t chosen;      ///< [modes] Which root each mode is, from 1; mode neurons only.
    std::size_t error;       ///< The deviation of what is not predicted; only with a target.
    std::size_t degenerate;  ///< [modes]
    std::size_t
        mean_separations;  ///< [vectors − 1] Between each mode and the next; see ties-inl.hpp.
    std::size_t likeness;  ///< [vectors × vectors] To the earlier filters; see signs-inl.hpp.
    std::size_t mean;      ///< [taps]
    std::size_t filters;   ///< [filters × taps] Predictive, then retrospective, mode by mode.

    // What follows from the rest, and so is in no checkpoint.
    std::size_t edgeless;     ///< 1 if `edge_products` is known to be 0.
    std::size_t gain;         ///< 0 if the narrow taps are out of date; see responses-inl.hpp.
    std::size_t narrow_taps;  ///< [(taps + 1) × filters] floats.

    std::size_t size;
};

/// Checkpoints store the state by these names, so a new or changed one needs a step in
/// NeuronLayer::migrate.
struct StatePart {
    const char* name;
    std::size_t offset;
    std::size_t size;
};

/// What follows from the shape of a neuron. All of it can be known at compile time.
struct Sizes {
    /// `note` is told of each part of the state.
    template <class Note>
    constexpr Sizes(const NeuronOptions& resolved, const Note& note)
        : is_mode(resolved.model == Model::mode),
          has_target(!resolved.target.empty()),
          inputs(resolved.inputs),
          window(*resolved.future + resolved.gap + resolved.lags),
          entries(window * inputs),
          future(*resolved.future * inputs),
          past(resolved.lags * inputs),
          modes(*resolved.modes),
          vectors(is_mode ? 0 : std::min({modes + 1, past, future})),
          sides(is_mode ? 1 : 2),
          filters(sides * modes),
          taps(std::max(past, future)),
          at(lay_out(note)) {}

    bool is_mode;
    bool has_target;
    std::size_t inputs;
    std::size_t window;   ///< Samples.
    std::size_t entries;  ///< Of a window: entry `lag × inputs + input`, newest first.
    std::size_t future;   ///< Entries of f, the first of the window.
    std::size_t past;     ///< Entries of p, the last of the window.
    std::size_t modes;
    /// Iterated: the modes and, where there is room, a spare. 0 for `is_mode`.
    std::size_t vectors;
    std::size_t sides;  ///< Filters of one mode: predictive, and perhaps retrospective.
    std::size_t filters;
    std::size_t taps;  ///< Of the longer filter; the shorter is padded with zeros.
    StateOffsets at;

private:
    template <class Note>
    [[nodiscard]] constexpr StateOffsets lay_out(const Note& note) const {
        std::size_t size = 0;
        const auto unnamed = [&](std::size_t count) { return std::exchange(size, size + count); };
        const auto take = [&](const char* name, std::size_t count) {
            if (count > 0) {
                note(StatePart{name, size, count});
            }
            return unnamed(count);
        };
        const std::size_t edge = entries - inputs;
        return {
            .history = take("history", entries),
            .bad_run = take("bad_run", inputs),
            .repeat_run = take("repeat_run", 1),
            .good_run = take("good_run", 1),
            .breaks = take("breaks", 1),
            .bad_samples = take("bad_samples", 1),
            .filled_samples = take("filled_samples", 1),
            .faulty = take("faulty", inputs),
            .answered = take("answered", 1),
            .pivot = take("pivot", inputs),
            .learning = take("learning", 1),
            .weight = take("weight", 1),
            .windows = take("windows", 1),
            .total_weight = take("total_weight", 1),
            .last_sums = take("last_sums", inputs),
            .last_rows = take("last_rows", inputs * entries),
            .edge_weight = take("edge_weight", 1),
            .edge_sums = take("edge_sums", edge),
            .edge_products = take("edge_products", edge * (edge + 1) / 2),
            .weighted_end = take("weighted_end", 0),
            .solved_at = take("solved_at", 1),
            .first_solve = take("first_solve", 1),
            .has_filter = take("has_filter", 1),
            .basis = take("basis", past * vectors),
            .values = take("values", modes),
            .imaginary = take("imaginary", is_mode ? modes : 0),
            .roots = take("roots", is_mode ? 2 * past : 0),
            .chosen = take("chosen", is_mode ? modes : 0),
            .error = take("error", has_target ? 1 : 0),
            .degenerate = take("degenerate", modes),
            .mean_separations = take("mean_gaps", is_mode ? 0 : vectors - 1),
            .likeness = take("likeness", vectors * vectors),
            .mean = take("mean", taps),
            .filters = take("filters", filters * taps),
            .edgeless = unnamed(1),
            .gain = unnamed(1),
            .narrow_taps = unnamed(((taps + 1) * filters + 1) / 2),
            .size = size,
        };
    }
};

/// The default neuron, for which the kernel is compiled a second time.
constexpr Sizes usual_sizes(NeuronOptions{.future = 10, .modes = 2},
                            [](const StatePart& /*part*/) {});

/// The sizes and constants that all neurons of a layer share.
struct Plan : Sizes {
    explicit Plan(const NeuronOptions& requested);

    [[nodiscard]] bool has_usual_sizes() const;

    NeuronOptions options;  ///< Resolved.
    std::size_t outputs;    ///< Columns for each neuron.
    double beta;            ///< exp(−1 / memory).
    double ridge;
    double flat_after;
    std::vector<StatePart> parts;
};

}  // namespace neuromode::kernel
