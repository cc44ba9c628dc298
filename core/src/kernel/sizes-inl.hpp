// The passes are compiled twice. One copy reads its sizes from the plan. The other knows the
// default neuron's, so its loops unroll and its offsets are constants. Both do the same sums in one
// order.

namespace neuromode::kernel::HWY_NAMESPACE::any_sizes {

HWY_INLINE const Sizes& sizes_of(const Plan& plan) {
    return plan;
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::any_sizes

namespace neuromode::kernel::HWY_NAMESPACE::fixed_sizes {

HWY_INLINE const Sizes& sizes_of(const Plan& /*plan*/) {
    return usual_sizes;
}

}  // namespace neuromode::kernel::HWY_NAMESPACE::fixed_sizes
