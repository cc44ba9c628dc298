#include "modes_report.hpp"

#include <fmt/core.h>

#include "console.hpp"
#include "json.hpp"
#include "neuromode/core/normal_modes.hpp"

namespace neuromode::cli {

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

std::string normal_mode_text(const ModeFilters& mode, std::optional<double> rate) {
    return fmt::format("{}, {}{}", eigenvalue_text(mode.eigenvalue, rate),
                       counted(count_phases(mode.predictive), "phase"),
                       mode.degenerate ? " *" : "");
}

Json neuron_json(const NeuronFilters& filters, const NeuronStatus& status,
                 std::optional<double> rate) {
    constexpr std::array activities = {"warming_up", "running", "refilling", "flat", "bad_input"};
    Json json = {{"name", filters.name},
                 {"state", activities.at(static_cast<std::size_t>(status.activity))},
                 {"correlations", Json::array()},
                 {"degenerate", Json::array()}};
    for (const ModeFilters& mode : filters.modes) {
        json["degenerate"].push_back(mode.degenerate);
        if (mode.retrospective.empty()) {
            json["eigenvalues"].push_back({mode.eigenvalue.real(), mode.eigenvalue.imag()});
            json["growth_rates"].push_back(rate.value_or(1) * growth_rate(mode.eigenvalue));
            json["frequencies"].push_back(rate.value_or(1) * frequency(mode.eigenvalue));
            json["phases"].push_back(count_phases(mode.predictive));
        } else {
            json["correlations"].push_back(mode.correlation);
        }
    }
    json.update({{"windows", status.windows},
                 {"breaks", status.breaks},
                 {"bad_samples", status.bad_samples},
                 {"filled_samples", status.filled_samples}});
    return json;
}

}  // namespace neuromode::cli
