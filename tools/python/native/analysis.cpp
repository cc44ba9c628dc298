#include "binding.hpp"
#include "neuromode/core/classify.hpp"
#include "neuromode/services/population.hpp"

namespace neuromode::python {
namespace {

/// `analyse(population, study, reporter)` gives the JSON and any weights.
template <class Analyse>
std::pair<std::string, std::vector<Rows>> run_study(const py::buffer& values,
                                                    const py::dict& options,
                                                    const Analyse& analyse) {
    Population population;
    const py::function progress = options["progress"];
    Study study{.workers = {.progress = [&progress](double share) {
                    check_signals();
                    tell(progress, share);
                }}};
    read(options, "trials", population.raster.trials);
    read(options, "bins", population.raster.bins);
    read(options, "cells", population.raster.cells);
    read(options, "rate", population.rate);
    read(options, "restarts", study.restarts);
    read(options, "seed", study.seed);
    read(options, "threads", study.workers.threads);
    read(options, "skip", study.training.skip);
    read(options, "epochs", study.training.epochs);
    read(options, "batch", study.training.batch);
    read(options, "test_batch", study.training.test_batch);
    read(options, "learning_rate", study.training.learning_rate);
    const py::buffer_info buffer = values.request();
    population.raster.values.assign(floats_of(buffer).begin(), floats_of(buffer).end());
    Caller caller(check_signals);
    std::pair<std::string, std::vector<Rows>> result;
    unlocked(caller, [&] { result = analyse(population, study, caller); });
    return result;
}

auto information(const py::buffer& values, const py::dict& given) {
    InformationStudy options;
    read(given, "tau", options.taus);
    read(given, "meta_neurons", options.meta_neurons);
    read(given, "train_tau", options.train_tau);
    read(given, "embed", options.embed);
    read(given, "independent", options.independent);
    read(given, "floor", options.floor);
    options.shuffle = static_cast<Shuffle>(given["shuffle"].cast<int>());
    return run_study(
        values, given, [&](const Population& population, const Study& study, Reporter& reporter) {
            const auto rows = study_information(population.raster, options, study, reporter);
            std::vector<Rows> weights(rows.size());
            std::ranges::transform(rows, weights.begin(), &InformationRow::weights);
            return std::pair(to_json(rows, population), weights);
        });
}

auto timescales(const py::buffer& values, const py::dict& given) {
    TimescaleStudy options;
    read(given, "embed", options.embed);
    read(given, "meta_neurons", options.meta_neurons);
    return run_study(
        values, given,
        [&](const Population& population, const Study& study, Reporter& /*reporter*/) {
            const Timescales found = study_timescales(population.raster, options, study);
            Rows weights(found.features.size());
            std::ranges::transform(found.features, weights.begin(), &RankedFeature::weights);
            return std::pair(to_json(found, population), std::vector<Rows>{weights});
        });
}

auto synergy(const py::buffer& values, const py::dict& given) {
    SynergyStudy options;
    read(given, "tau", options.tau);
    read(given, "by_cell", options.cells);
    read(given, "groups", options.groups);
    read(given, "by_size", options.sizes);
    read(given, "context", options.context);
    read(given, "group_a", options.group_a);
    read(given, "group_b", options.group_b);
    read(given, "sizes", options.group_sizes);
    return run_study(
        values, given, [&](const Population& population, const Study& study, Reporter& reporter) {
            return std::pair(
                to_json(study_synergy(population.raster, options, study, reporter), population),
                std::vector<Rows>());
        });
}

py::tuple raster(const std::string& address, const py::dict& given, std::optional<double> bin,
                 bool counts, std::optional<std::size_t> trial_bins) {
    Caller caller(check_signals);
    SourcePlan plan = source_plan(given);
    plan.address = address;
    Population population;
    unlocked(caller, [&] {
        population =
            bin ? bin_spikes(address, plan.options, {*bin, counts, trial_bins}, caller.context())
                : read_population(*plan.open(caller.context()), trial_bins, caller.context());
    });
    return py::make_tuple(bytes_of(population.raster.values), population.raster.trials,
                          population.raster.bins);
}

}  // namespace

void bind_analysis(py::module_& module) {
    module.def("information", information)
        .def("timescales", timescales)
        .def("synergy", synergy)
        .def("raster", raster);
    module.def("toy_synergy", [](double a, double b, double c) {
        const ToySynergy toy(a, b, c);
        return py::make_tuple(toy.each, toy.together, toy.synergy);
    });
    module.def("classify", [](const std::vector<double>& taps, std::optional<double> alpha_max,
                              bool gabor, double threshold) {
        const Classification found = classify_filter(taps, {alpha_max, gabor, threshold});
        return py::make_tuple(static_cast<int>(found.kind), found.orthogonal, found.aligned,
                              found.alignment, found.taps);
    });
}

}  // namespace neuromode::python
