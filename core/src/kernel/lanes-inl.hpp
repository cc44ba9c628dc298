// The vector type, one neuron to a lane, and the few operations on it that Highway lacks.

namespace neuromode::kernel::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Doubles = hn::ScalableTag<double>;
using Floats = hn::Rebind<float, Doubles>;
using V = hn::Vec<Doubles>;
using Mask = hn::Mask<Doubles>;
using std::size_t;

constexpr size_t lanes = hn::MaxLanes(Doubles{});
static_assert(sizeof(V) == lanes * sizeof(double));

/// Keeps a divisor from 0 without moving any value that arises from float32 input.
constexpr double tiny = 1e-280;

// Placed before the loops over a tile, which -O2 would otherwise leave rolled and in memory.
#define NEUROMODE_UNROLLED _Pragma("GCC unroll 20")
#define NEUROMODE_BY_FOURS _Pragma("GCC unroll 4")
// Placed after a lambda's parameters. It needs the target's instructions and the caller's strides.
#define NEUROMODE_INLINED HWY_ATTR __attribute__((always_inline))

/// AVX-512 has twice the registers, and so room for larger tiles.
constexpr bool roomy = lanes >= 8;

HWY_INLINE V all(double value) {
    return hn::Set(Doubles{}, value);
}

HWY_INLINE V zero() {
    return hn::Zero(Doubles{});
}

HWY_INLINE bool any(Mask mask) {
    return !hn::AllFalse(Doubles{}, mask);
}

HWY_INLINE V one_where(Mask mask) {
    return hn::IfThenElseZero(mask, all(1));
}

HWY_INLINE Mask is_set(V flag) {
    return flag > zero();
}

HWY_INLINE void assign_where(Mask mask, V& target, V value) {
    target = hn::IfThenElse(mask, value, target);
}

/// As √x × (1 / x), so that the root and the division do not wait for each other.
HWY_INLINE V inverse_root(V square) {
    const V floored = hn::Max(square, all(tiny));
    return hn::Sqrt(floored) * (all(1) / floored);
}

/// Unlike memmove, whose call would cost more than the few vectors that are copied.
HWY_INLINE void copy_vectors(const V* from, size_t count, V* to) {
    for (size_t i = 0; i < count; ++i) {
        hn::Store(from[i], Doubles{}, reinterpret_cast<double*>(to + i));
    }
}

/// Into the second cache. The place need not exist.
template <class Item>
HWY_INLINE void fetch_ahead(const Item* from, size_t items) {
    __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(from) +
                                                     items * sizeof(Item)),
                       0, 2);
}

template <size_t N>
using Size = std::integral_constant<size_t, N>;

/// Covers [first, end) by calling `tile(Size<n>, start)` with n = Widest while that fits, and then
/// with what is left. The width is a constant, so a tile's accumulators stay in registers.
template <size_t Widest, class Tile>
HWY_INLINE void for_tiles(size_t first, size_t end, const Tile& tile) {
    for (; first + Widest <= end; first += Widest) {
        tile(Size<Widest>{}, first);
    }
    if constexpr (Widest > 1) {
        if (first < end) {
            for_tiles<(Widest > 5 ? Widest / 2 : Widest - 1)>(first, end, tile);
        }
    }
}

}  // namespace neuromode::kernel::HWY_NAMESPACE
