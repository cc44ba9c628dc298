// Highway includes this file again for every instruction set, so the *-inl.hpp parts have no
// include guards and are included here alone.

#include "channels/passes.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <limits>
#include <numbers>
#include <type_traits>

#include "channels/pointwise.hpp"
#include "channels/rhythm.hpp"
#include "kernel/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channels/passes.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// This one must come after those.
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
#include "channels/vectors-inl.hpp"
#include "kernel/withheld-inl.hpp"
// The passes come after what they use.
#include "channels/condition-inl.hpp"
#include "channels/filters-inl.hpp"
#include "channels/pointwise-inl.hpp"
#include "channels/rhythm-inl.hpp"
#include "channels/watch-inl.hpp"
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace neuromode::channels {

HWY_EXPORT(condition);
HWY_EXPORT(resonate);
HWY_EXPORT(weigh_rows);
HWY_EXPORT(drop_flat);
HWY_EXPORT(mean_of_numbers);
HWY_EXPORT(median_of_numbers);
HWY_EXPORT(subtract);
HWY_EXPORT(replace_silence);
HWY_EXPORT(gather);
HWY_EXPORT(follow_rhythm);
HWY_EXPORT(tally);
HWY_EXPORT(correlate);
HWY_EXPORT(note_extremes);
HWY_EXPORT(expand);
HWY_EXPORT(add_noise);
HWY_EXPORT(widen);
HWY_EXPORT(project);

void condition(const Conditioned& rule, ChannelState<double>& state, const double* phasors,
               std::size_t rows, const float* input, float* output) {
    HWY_DYNAMIC_DISPATCH(condition)(rule, state, phasors, rows, input, output);
}

void resonate(std::span<const Resonator> sections, ChannelState<double>& state, const Block& input,
              float* output) {
    HWY_DYNAMIC_DISPATCH(resonate)(sections, state, input, output);
}

void weigh_rows(std::span<const double> taps, const float* const* rows, std::span<float> output) {
    HWY_DYNAMIC_DISPATCH(weigh_rows)(taps, rows, output);
}

void drop_flat(ChannelState<float>& state, double flat_after, std::span<const float> row,
               float* kept) {
    HWY_DYNAMIC_DISPATCH(drop_flat)(state, flat_after, row, kept);
}

double mean_of_numbers(std::span<const float> values) {
    return HWY_DYNAMIC_DISPATCH(mean_of_numbers)(values);
}

double median_of_numbers(std::span<const float> values) {
    return HWY_DYNAMIC_DISPATCH(median_of_numbers)(values);
}

void subtract(std::span<float> values, double reference) {
    HWY_DYNAMIC_DISPATCH(subtract)(values, reference);
}

void replace_silence(std::span<const float> from, float* to, float silent) {
    HWY_DYNAMIC_DISPATCH(replace_silence)(from, to, silent);
}

void gather(const float* from, std::span<const std::int32_t> places, float* to, float silent) {
    HWY_DYNAMIC_DISPATCH(gather)(from, places, to, silent);
}

void follow_rhythm(const Rhythmic& rule, ChannelState<double>& state, const RhythmWork& work) {
    HWY_DYNAMIC_DISPATCH(follow_rhythm)(rule, state, work);
}

void tally(ChannelState<float>& state, std::span<const float> rows) {
    HWY_DYNAMIC_DISPATCH(tally)(state, rows);
}

void correlate(ChannelState<float>& state, std::span<const float> weights,
               std::span<const float> row) {
    HWY_DYNAMIC_DISPATCH(correlate)(state, weights, row);
}

void note_extremes(std::span<float> state, std::span<const float> row) {
    HWY_DYNAMIC_DISPATCH(note_extremes)(state, row);
}

void expand(const Basis& basis, std::size_t count, std::span<const float> values, float* output) {
    HWY_DYNAMIC_DISPATCH(expand)(basis, count, values, output);
}

void add_noise(std::uint64_t key, double deviation, std::span<const float> values, float* output) {
    HWY_DYNAMIC_DISPATCH(add_noise)(key, deviation, values, output);
}

bool widen(std::span<const float> values, double* to) {
    return HWY_DYNAMIC_DISPATCH(widen)(values, to);
}

void project(const Panel& panel, std::size_t rows, const double* input, std::size_t input_width,
             float* output, std::size_t output_width) {
    HWY_DYNAMIC_DISPATCH(project)(panel, rows, input, input_width, output, output_width);
}

}  // namespace neuromode::channels
#endif
