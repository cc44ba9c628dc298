// Included once for each instruction set, by every file that has to tell `withheld` from other
// NaNs.

namespace neuromode::HWY_NAMESPACE {

/// Of floats that were widened to doubles, which keeps a NaN's payload.
template <class Doubles>
HWY_INLINE auto is_withheld(Doubles doubles, hwy::HWY_NAMESPACE::Vec<Doubles> values) {
    namespace hn = hwy::HWY_NAMESPACE;
    constexpr std::uint64_t payload = std::bit_cast<std::uint32_t>(withheld) & 0x7F'FFFFU;
    const hn::RebindToUnsigned<Doubles> bits;
    return hn::RebindMask(doubles, hn::BitCast(bits, values) ==
                                       hn::Set(bits, 0x7FF0'0000'0000'0000U | payload << 29U));
}

}  // namespace neuromode::HWY_NAMESPACE
