#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "neuromode/core/layer.hpp"
#include "neuromode/core/neuron_state.hpp"
#include "neuromode/core/option.hpp"

namespace neuromode {

/// One of the output columns that each neuron of a layer has.
struct OutputColumn {
    enum class Side { predictive, retrospective, other };
    enum class Part {
        whole,  ///< The response with its sign.
        on,     ///< Its positive part, which is never below 0.
        off,    ///< The size of its negative part, which is never below 0 either.
    };

    std::string name;  ///< Like `m1/pred_on`. The neuron's name and a slash come before it.
    std::size_t mode = 0;
    Side side = Side::predictive;
    Part part = Part::whole;
};

/// What the neurons of one layer have in common.
struct NeuronLayout {
    std::size_t inputs = 1;  ///< Neuron n reads this many columns, from n × inputs on.
    std::size_t window = 1;  ///< The unbroken samples that it needs in order to learn.
    std::size_t modes = 1;
    std::vector<OutputColumn> columns;  ///< Neuron n writes these, from n × their number on.
};

/// How a kind of neuron tells of the modes that it has learned.
struct ModeStyle {
    struct Measure {
        const char* list;  ///< The key in the JSON summary, which lists it for every mode.
        std::variant<double, std::size_t, std::complex<double>> value;
        const char* stored = nullptr;  ///< Its key in the filters file, if it belongs there.
    };

    const char* symbol;      ///< For a mode's strength, like `ρ`.
    const char* heading;     ///< Above the modes in the summary.
    const char* degenerate;  ///< What it means that a mode is degenerate.
    bool row_for_each;       ///< Whether the summary gives each mode a row, or each neuron.
    /// These take the sampling rate in Hz. Without one, times are in samples.
    std::string (*text)(const ModeFilters& mode, std::optional<double> rate);
    std::vector<Measure> (*measures)(const ModeFilters& mode, std::optional<double> rate);
};

/// The style of modes whose strength is a correlation.
[[nodiscard]] const ModeStyle& correlation_style();

/// A layer of independent neurons that learn. This is all that the status, control, the summary,
/// plots, the monitor and MPI know of any kind of neuron; docs/architecture.md shows how to add
/// one. Call it from one thread at a time. Times are in samples of its input.
class Learner : public Layer {
public:
    [[nodiscard]] std::size_t neurons() const { return names_.size(); }
    [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
    [[nodiscard]] const NeuronLayout& layout() const { return layout_; }
    [[nodiscard]] std::size_t outputs_per_neuron() const { return layout_.columns.size(); }
    /// Neuron by neuron, like `ch3/m1/pred_on`.
    [[nodiscard]] std::vector<std::string> output_names() const override;
    [[nodiscard]] LayerSettings settings() const override { return settings_; }
    [[nodiscard]] LayerSettings former_settings() const override { return former_settings_; }

    /// While frozen the neurons keep what they have learned as it is, and only answer.
    void freeze(bool frozen = true) { frozen_ = frozen; }
    [[nodiscard]] bool frozen() const { return frozen_; }
    /// The neurons do not learn from the first `samples` of their input.
    void learn_after(std::uint64_t samples) { first_lesson_ = samples; }
    [[nodiscard]] std::uint64_t first_lesson() const { return first_lesson_; }

    /// Every neuron forgets everything.
    virtual void reset() = 0;
    /// The forgetting time. It is at least 1, and infinite if nothing is forgotten.
    [[nodiscard]] virtual double memory() const = 0;
    /// Changes the forgetting time from the next sample on, keeping what has been learned.
    virtual void set_memory(double memory) = 0;

    [[nodiscard]] virtual NeuronStatus status(std::size_t neuron) const = 0;
    [[nodiscard]] virtual NeuronFilters filters(std::size_t neuron) const = 0;
    /// Where the spectrum of each mode's output peaks, in cycles for each sample. It is empty if
    /// the neuron cannot tell, or if its style gives the modes' frequencies.
    [[nodiscard]] virtual std::vector<double> peak_frequencies(std::size_t /*neuron*/) const {
        return {};
    }
    [[nodiscard]] virtual const ModeStyle& style() const { return correlation_style(); }
    /// Resets a neuron and has it use these filters at first. Throws UsageError if they do not fit,
    /// or if this kind of neuron cannot start from filters.
    virtual void start_from(std::size_t neuron, const NeuronFilters& filters);

protected:
    /// One neuron for each name. `options` has a `table()`, and every default in it is decided.
    template <class Options>
    Learner(const std::string& kind, std::vector<std::string> names, NeuronLayout layout,
            Options options)
        : names_(std::move(names)), layout_(std::move(layout)) {
        Options defaults;
        take_settings(kind, options.table(), defaults.table());
    }

private:
    void take_settings(const std::string& kind, const OptionTable& options,
                       const OptionTable& defaults);

    std::vector<std::string> names_;
    NeuronLayout layout_;
    LayerSettings settings_;
    LayerSettings former_settings_;
    bool frozen_ = false;
    std::uint64_t first_lesson_ = 0;
};

}  // namespace neuromode
