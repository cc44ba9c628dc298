#pragma once

#include <cstddef>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "neuromode/core/chance.hpp"
#include "neuromode/core/controller.hpp"
#include "neuromode/core/signal_watch.hpp"
#include "neuromode/streams/context.hpp"

namespace neuromode {

/// One reason not to believe a result, with every place where it has been seen.
struct Concern {
    /// Like `mains hum at 60 Hz in ch0, ch3: …`.
    [[nodiscard]] std::string text() const;

    std::string cause;  ///< A word for programs, like `hum`. docs/signals.md lists them.
    std::string what;   ///< The words before the places.
    std::string advice;
    std::string flag;                 ///< The flag that cures it, like `--notch 60`, if one does.
    std::vector<std::string> places;  ///< Channels, neurons or layers.
};

/// The concerns of one run, fit or look at a source: one for each cause, in the order found.
class Concerns {
public:
    /// With `in_file`, the advice says where a network file takes each flag.
    explicit Concerns(bool in_file = false) : in_file_(in_file) {}

    /// Tells it that a flag like `--notch 60`, or one like `--reject` with any value, is in use.
    void note_flag(const std::string& flag) { in_use_.insert(flag); }

    /// `concern` has no places. If its cause is known already, only the place is added.
    void add(const Concern& concern, const std::string& place);
    /// Adds all that is wrong with a channel that is sampled at that rate.
    void add(const Symptoms& symptoms, const std::string& channel, std::optional<double> rate);
    /// Adds a channel that RailWatch has reported.
    void add_railed(const std::string& channel);
    /// Adds what a conditioning layer has had to do beyond rejecting samples.
    void add(const Repairs& repairs, const std::string& channel);
    /// Adds the neuron if none of its modes is better than chance.
    void add(const NeuronFilters& filters, const Chance::Level& chance, const std::string& neuron);
    /// Adds what has gone wrong for a controller neuron.
    void add(const ControlReport& report, const std::string& neuron);
    /// Adds the layer if its memory is too short for a window of that many numbers.
    void add_memory(double memory, std::size_t window, std::size_t inputs,
                    const std::string& layer);

    /// Warns of each cause that it has not warned of before.
    void tell(Reporter& reporter);
    [[nodiscard]] const std::vector<Concern>& all() const { return found_; }

private:
    bool in_file_;
    std::set<std::string> in_use_;
    std::vector<Concern> found_;
    std::vector<std::set<std::string>> places_;  ///< Of each concern.
    std::size_t told_ = 0;
};

}  // namespace neuromode
