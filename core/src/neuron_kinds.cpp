// The two kinds of neuron that NeuronLayer runs, and how the normal-mode kind tells of its modes.

#include <fmt/core.h>

#include "neuromode/core/learner_kinds.hpp"
#include "neuromode/core/neuron_layer.hpp"
#include "neuromode/core/normal_modes.hpp"

namespace neuromode {
namespace {

std::string normal_mode_text(const ModeFilters& mode, std::optional<double> rate) {
    const std::size_t phases = count_phases(mode.predictive);
    return fmt::format("{}, {} phase{}{}", eigenvalue_text(mode.eigenvalue, rate), phases,
                       phases == 1 ? "" : "s", mode.degenerate ? " *" : "");
}

std::vector<ModeStyle::Measure> normal_mode_measures(const ModeFilters& mode,
                                                     std::optional<double> rate) {
    return {{"eigenvalues", mode.eigenvalue, "eigenvalue"},
            {"growth_rates", rate.value_or(1) * growth_rate(mode.eigenvalue)},
            {"frequencies", rate.value_or(1) * frequency(mode.eigenvalue)},
            {"phases", count_phases(mode.predictive)}};
}

}  // namespace

std::string eigenvalue_text(std::complex<double> eigenvalue, std::optional<double> rate) {
    if (eigenvalue == 0.0) {
        return "none";
    }
    const double scale = rate.value_or(1);
    return fmt::format("λ {:.6f}{}, growth {:.5g}{}, {:.5g}{}", eigenvalue.real(),
                       eigenvalue.imag() == 0 ? "" : fmt::format(" ± {:.6f}i", eigenvalue.imag()),
                       scale * growth_rate(eigenvalue), rate ? "/s" : "/sample",
                       scale * frequency(eigenvalue), rate ? " Hz" : " cycles/sample");
}

const char* model_name(Model model) {
    return model == Model::mode ? "mode" : "coherent";
}

const ModeStyle& style_of(Model model) {
    static constexpr ModeStyle normal_mode_style{
        .symbol = "|λ|",
        .heading = "Modes, largest |λ| first",
        .degenerate = "another |λ| is within 1%, too close to trust which leads",
        .row_for_each = true,
        .text = normal_mode_text,
        .measures = normal_mode_measures};
    return model == Model::mode ? normal_mode_style : correlation_style();
}

LearnerKind coherent_kind() {
    return learner_kind<NeuronLayer>("coherent", NeuronOptions());
}

LearnerKind mode_kind() {
    LearnerKind kind = learner_kind<NeuronLayer>("mode", NeuronOptions{.model = Model::mode});
    kind.one_input = true;
    return kind;
}

}  // namespace neuromode
