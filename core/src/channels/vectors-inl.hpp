// Moves rows of channels into and out of vectors, whether or not they fill the last one.

namespace neuromode::channels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using std::size_t;

constexpr hn::CappedTag<double, 8> doubles;
constexpr hn::Rebind<float, decltype(doubles)> halves;
constexpr hn::CappedTag<float, 16> floats;
using V = hn::Vec<decltype(doubles)>;
using Mask = hn::Mask<decltype(doubles)>;
constexpr size_t lanes = hn::MaxLanes(doubles);
constexpr size_t float_lanes = hn::MaxLanes(floats);
constexpr float largest = std::numeric_limits<float>::max();

HWY_INLINE V all(double value) {
    return hn::Set(doubles, value);
}

/// 1 where the mask is set, and otherwise 0.
HWY_INLINE V ones(Mask mask) {
    return hn::IfThenElseZero(mask, all(1));
}

HWY_INLINE bool any(Mask mask) {
    return !hn::AllFalse(doubles, mask);
}

/// Lanes that would lie past `end` are 0.
template <class Tag>
HWY_INLINE auto load_floats(Tag tag, const float* from, const float* end) {
    if (HWY_LIKELY(end - from >= static_cast<std::ptrdiff_t>(hn::MaxLanes(tag)))) {
        return hn::LoadU(tag, from);
    }
    std::array<float, float_lanes> some{};
    std::copy(from, end, some.begin());
    return hn::LoadU(tag, some.data());
}

template <class Tag>
HWY_INLINE void store_floats(Tag tag, hn::Vec<Tag> values, float* to, size_t room) {
    if (HWY_LIKELY(room >= hn::MaxLanes(tag))) {
        hn::StoreU(values, tag, to);
        return;
    }
    std::array<float, float_lanes> some{};
    hn::StoreU(values, tag, some.data());
    std::copy_n(some.begin(), room, to);
}

HWY_INLINE V load(const float* from, const float* end) {
    return hn::PromoteTo(doubles, load_floats(halves, from, end));
}

/// Writes silence in the lanes that are not `spoken` or not finite as floats, and no other −0.
HWY_INLINE void store_outputs(V values, Mask spoken, float* to, size_t room) {
    const Mask sound = hn::And(spoken, hn::Abs(values) <= all(largest));
    if (HWY_LIKELY(hn::AllTrue(doubles, sound))) {
        store_floats(halves, hn::DemoteTo(halves, values) + hn::Zero(halves), to, room);
        return;
    }
    const auto narrow = hn::DemoteTo(halves, hn::IfThenElseZero(sound, values)) + hn::Zero(halves);
    const auto sign = hn::DemoteTo(halves, hn::IfThenZeroElse(sound, all(-0.0)));
    store_floats(halves, hn::Or(narrow, sign), to, room);
}

/// The state of the channels in one vector.
template <class Tag>
struct Cells {
    using Number = hn::TFromD<Tag>;
    static constexpr size_t group = ChannelState<Number>::group;

    [[nodiscard]] HWY_INLINE hn::Vec<Tag> operator[](size_t row) const {
        return hn::Load(Tag(), first + row * group);
    }
    HWY_INLINE void set(size_t row, hn::Vec<Tag> value) const {
        hn::Store(value, Tag(), first + row * group);
    }
    HWY_INLINE void set(size_t row, hn::Mask<Tag> where, hn::Vec<Tag> value) const {
        set(row, hn::IfThenElse(where, value, (*this)[row]));
    }
    HWY_INLINE void add(size_t row, hn::Vec<Tag> value) const { set(row, (*this)[row] + value); }

    Number* first;
};
using DoubleCells = Cells<std::remove_const_t<decltype(doubles)>>;
using FloatCells = Cells<std::remove_const_t<decltype(floats)>>;

/// Channels are taken this many at a time: enough to overlap their chains of dependent operations,
/// and few enough for their state to stay in the first cache.
constexpr size_t tile = 64;

}  // namespace neuromode::channels::HWY_NAMESPACE
