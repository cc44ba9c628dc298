// What every pass of the kernel works on: a group's state, and room for temporaries.

namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES {

/// Hands out a thread's scratch memory. Pass it by value: what a function takes is then given
/// back when it returns, and the next pass reuses the same cache lines.
class Scratch {
public:
    HWY_INLINE explicit Scratch(V* memory) : next_(memory) {}

    HWY_INLINE V* take(size_t count) {
        next_ += count;
        return next_ - count;
    }

    /// Rows lie an odd distance apart, so that a column does not crowd into one cache set.
    HWY_INLINE Matrix matrix(size_t rows, size_t cols) {
        const size_t step = cols | 1U;
        return {take(rows * step), rows, cols, step, 1};
    }

private:
    V* next_;
};

/// The neurons that share the lanes of a vector.
struct Group {
    const Plan& plan;
    V* state;

    [[nodiscard]] HWY_INLINE const Sizes& sizes() const { return sizes_of(plan); }
    HWY_INLINE V& operator[](size_t offset) const { return state[offset]; }
};

/// Asks for part of the next group's state, which in a large layer comes from main memory.
HWY_INLINE void fetch_next(const Group group, size_t first, size_t end) {
    NEUROMODE_BY_FOURS
    for (size_t offset = first; offset < end; ++offset) {
        fetch_ahead(&group[offset], group.sizes().at.size);
    }
}

/// Up to chunk_samples samples and the window before them. Time runs toward lower addresses, so
/// every window is `entries` consecutive vectors, newest first.
struct Chunk {
    V* before;  ///< The window that ends just before sample 0.
    size_t inputs;

    [[nodiscard]] HWY_INLINE V* window_before(size_t sample) const {
        return before - sample * inputs;
    }
    [[nodiscard]] HWY_INLINE V* window(size_t sample) const { return window_before(sample + 1); }
};

HWY_INLINE size_t chunk_size(const Sizes& sizes) {
    return chunk_samples * sizes.inputs + sizes.entries;
}

HWY_INLINE Chunk take_chunk(const Sizes& sizes, Scratch& scratch) {
    return {scratch.take(chunk_size(sizes)) + chunk_samples * sizes.inputs, sizes.inputs};
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::NEUROMODE_SIZES
