#include "neuromode/services/fit.hpp"

#include "binding.hpp"

namespace neuromode::python {
namespace {

/// Returns the JSON of the result, and that of its filters.
std::pair<std::string, std::string> fit_from_python(const py::dict& given,
                                                    const py::function& progress) {
    FitPlan plan{.source = source_plan(given),
                 .model = given["is_mode"].cast<bool>() ? neuromode::Model::mode
                                                        : neuromode::Model::coherent};
    read(given, "neurons", plan.given);
    read(given, "threads", plan.threads);
    Caller caller(check_signals);
    std::pair<std::string, std::string> texts;
    unlocked(caller, [&] {
        plan.check();
        const Fit fit = fit_source(
            plan, caller.context(),
            [&](std::optional<double> share, std::uint64_t /*samples*/) { tell(progress, share); });
        std::vector<std::string> warnings;
        for (const auto& [is_warning, text] : caller.messages) {
            if (is_warning) {
                warnings.push_back(text);
            }
        }
        texts.first = fit.json(warnings);
        fit.write_filters([&](const std::string& text) { texts.second += text; });
    });
    return texts;
}

}  // namespace

void bind_fit(py::module_& module) {
    module.def("fit", fit_from_python);
}

}  // namespace neuromode::python
