#pragma once

#include <cstddef>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "neuromode/core/learner.hpp"

namespace neuromode {

/// A kind's options, and the means to build a layer once they are set. It owns the fields to which
/// its table points. Both functions throw UsageError if the options break a rule.
struct LearnerRecipe {
    OptionTable table;
    std::function<void()> check;
    /// One neuron for each name, each with that many inputs. Where ranks divide the layer, `first`
    /// is the place of the first of these neurons in the whole.
    std::function<std::unique_ptr<Learner>(std::vector<std::string> names, std::size_t inputs,
                                           std::size_t threads, std::size_t first)>
        make;
    std::function<void(std::optional<double>)>
        set_rate;  ///< Of the neurons' input in Hz, before `make`.
};

/// A kind of neuron, as `--model`, `kind` in a network file and `model` in Python name it.
struct LearnerKind {
    std::string name;
    std::function<LearnerRecipe()> recipe;  ///< Each call gives a new one, at the defaults.
    bool one_input = true;                  ///< Whether a neuron can read only a single channel.
};

/// The kind whose layers are `Neurons(names, options, threads)`. `Options` has a `table()`. It may
/// have the fields `inputs` and `first_neuron`, which `make` sets, a field `rate`, and a
/// `resolved()` that checks its options against each other.
template <class Neurons, class Options>
[[nodiscard]] LearnerKind learner_kind(std::string name, const Options& defaults) {
    const auto recipe = [defaults] {
        const auto options = std::make_shared<Options>(defaults);
        const auto check = [options] {
            if constexpr (requires { options->resolved(); }) {
                static_cast<void>(options->resolved());
            }
        };
        const auto make = [options](std::vector<std::string> names,
                                    [[maybe_unused]] std::size_t inputs, std::size_t threads,
                                    [[maybe_unused]] std::size_t first) {
            if constexpr (requires { options->first_neuron; }) {
                options->first_neuron = first;
            }
            if constexpr (requires { options->inputs; }) {
                options->inputs = inputs;
            }
            return std::make_unique<Neurons>(std::move(names), *options, threads);
        };
        return LearnerRecipe{options->table(), check, make,
                             [options]([[maybe_unused]] std::optional<double> rate) {
                                 if constexpr (requires { options->rate; }) {
                                     options->rate = rate;
                                 }
                             }};
    };
    constexpr bool takes_inputs = requires { defaults.inputs; };
    return {std::move(name), recipe, !takes_inputs};
}

/// Every kind, with the default first. A program may add its own at the end, before it starts
/// another thread that uses the library.
[[nodiscard]] std::deque<LearnerKind>& learner_kinds();

}  // namespace neuromode
