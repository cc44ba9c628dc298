#pragma once

#include <cstddef>
#include <cstdint>

#include "kernel/plan.hpp"
#include "neuromode/core/neuron_state.hpp"

namespace neuromode::kernel {

/// One neuron's state inside its group's, for the rare work that needs no SIMD.
class Lane {
public:
    Lane(const Plan& plan, double* first, std::size_t lanes)
        : plan_(plan), at_(plan.at), first_(first), lanes_(lanes) {}

    /// Forgets everything.
    void reset();
    void mark_break();
    /// Counts missing samples toward `flat_after`, as bad ones do, without taking them in.
    void count_as_held(std::uint64_t samples) const {
        (*this)[at_.repeat_run] += static_cast<double>(samples);
    }
    /// Forgets everything but uses these filters, whose sizes must be the plan's.
    void start_from(const NeuronFilters& filters);

    [[nodiscard]] NeuronFilters filters() const;  ///< Without a name.
    [[nodiscard]] NeuronStatus status() const;
    /// Of the window's entries, row after row. It is empty if nothing has been learned.
    [[nodiscard]] std::vector<double> covariance() const;

    /// Rewrites the edge terms so that the same moments follow from another β than the plan's.
    void prepare_for(double beta);

    double& operator[](std::size_t offset) const { return first_[offset * lanes_]; }

private:
    [[nodiscard]] double get(std::size_t offset) const { return (*this)[offset]; }
    [[nodiscard]] std::vector<double> get(std::size_t offset, std::size_t count) const;
    void set_filter(std::size_t filter, const std::vector<double>& taps);
    [[nodiscard]] Activity activity() const;

    const Plan& plan_;
    const StateOffsets& at_;
    double* first_;
    std::size_t lanes_;
};

}  // namespace neuromode::kernel
