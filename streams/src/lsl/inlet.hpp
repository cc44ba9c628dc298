#pragma once

#include <optional>
#include <span>

#include "lsl/library.hpp"

namespace neuromode {

/// Keeps asking the network which streams there are.
class LslFinder {
public:
    /// Seconds within which every stream answers.
    static constexpr double search_time = 2;

    struct Found {
        LslInfo info;  ///< Without the channels' names.
        LslObject handle;
    };

    LslFinder();
    /// Those that have answered in the last five seconds. It does not wait.
    [[nodiscard]] std::vector<Found> streams() const;

private:
    LslObject resolver_;
};

/// A connection to one run of one sender. liblsl's own recovery is off, since it would hide a
/// restart.
class LslInlet {
public:
    /// It takes about a second, for the clocks to be compared. Throws Error if there is no answer.
    explicit LslInlet(const LslFinder::Found& found);

    /// Each gives the sample's stamp by the sender's clock, or nothing if no sample came in time.
    [[nodiscard]] std::optional<double> pull(std::span<float> values, double timeout);
    [[nodiscard]] std::optional<double> pull_markers(std::vector<Event>& events);
    /// What turns a stamp into a time of this machine's steady clock.
    [[nodiscard]] double correction();
    [[nodiscard]] bool lost() const { return lost_; }
    [[nodiscard]] const LslInfo& info() const { return info_; }

private:
    [[nodiscard]] std::optional<double> checked(double stamp, std::int32_t error);

    const Lsl* lsl_ = &Lsl::library();
    LslInfo info_;
    LslObject inlet_;
    double correction_ = 0;
    bool lost_ = false;
};

}  // namespace neuromode
