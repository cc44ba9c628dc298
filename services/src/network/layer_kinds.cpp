// From a [[layer]] table to a layer. A new kind that does not learn is a struct here, with its
// options and a `make`, and a line in the list at the end.

#include "network/layer_kinds.hpp"

#include <algorithm>

#include "neuromode/core/fixed_layers.hpp"
#include "neuromode/core/rhythm.hpp"
#include "neuromode/services/front_end.hpp"
#include "neuromode/services/read_all.hpp"

namespace neuromode {
namespace {

using Names = std::vector<std::string>;

struct ProjectionKind : Projection {
    OptionTable table() {
        return {{"weights", &weights, "A row for each output"},
                {"weights_file", &weights_file, "A file that holds the weights"},
                {"bias", &bias, "Added to each output"},
                {"names", &names, "The outputs' names"}};
    }

    void read_weights(const Site& site) {
        const Section& section = site.section;
        if (section.has("weights")) {
            throw UsageError("it takes the place of weights");
        }
        const auto columns =
            read_all(section.path("weights_file"), {.text = {.all_columns = true}}, site.context)
                .columns;
        weights.resize(columns.front().size());
        for (const auto& column : columns) {
            for (std::size_t row = 0; row < column.size(); ++row) {
                weights[row].push_back(column[row]);
            }
        }
        if (weights.empty()) {
            throw UsageError("it has no rows");
        }
    }

    std::unique_ptr<Layer> make(const Site& site) {
        if (site.section.has("weights_file")) {
            site.section.at("weights_file", [&] { read_weights(site); });
        }
        // Any output may read any input, so it is a single unit.
        return share_of_layer(site.share, {""}, [&](const Names& /*own*/, std::size_t /*first*/) {
            return make_projection(site.inputs, std::move(*this));
        });
    }

    std::string weights_file;
};

struct BasisKind : Basis {
    OptionTable table() {
        return {{"function", Option::Choice(function, {"gaussian", "tanh", "relu", "polynomial"}),
                 "Of u = (x − centre) / width"},
                {"centres", &centres, "One for each feature"},
                {"width", &width, "In the input's unit"},
                {"degree", &degree, "Of a polynomial"}};
    }

    [[nodiscard]] std::unique_ptr<Layer> make(const Names& own,
                                              std::optional<double> /*rate*/) const {
        return make_basis(own, *this);
    }
};

struct DecimateKind {
    OptionTable table() {
        return {
            {"factor", &factor, "Keep one sample in this many, or come down to a rate like 100Hz"},
            {"filter", Option::Choice(filter, {"sharp", "white"}), "The low-pass before that"}};
    }

    [[nodiscard]] std::unique_ptr<Layer> make(const Names& own, std::optional<double> rate) const {
        return make_decimator(own, parse_decimation(factor, rate, "factor"), filter);
    }

    std::string factor = "0";
    DecimationFilter filter = DecimationFilter::sharp;
};

struct ConditionKind : Conditioning {
    [[nodiscard]] std::unique_ptr<Layer> make(const Names& own, std::optional<double> rate) const {
        return make_conditioner(own, *this, rate);
    }
};

struct ReferenceKind {
    OptionTable table() { return {{"reference", &reference, "average, median or some channels"}}; }

    [[nodiscard]] std::unique_ptr<Layer> make(const Site& site) const {
        return reference_layer(reference, site.inputs, site.rate, site.share);
    }

    std::string reference = "average";
};

struct BandpassKind {
    OptionTable table() {
        return {{"band", Option::Interval{&low, &high, named_bands()}, "In Hz"},
                {"order", &order, "Half the number of poles"}};
    }

    [[nodiscard]] std::unique_ptr<Layer> make(const Names& own, std::optional<double> rate) const {
        return make_bandpass(own, low, high, order, rate);
    }

    double low = 0;
    double high = 0;
    std::size_t order = 2;
};

struct DelayKind {
    OptionTable table() {
        return {{"delays", &delays, "One for each copy", Option::Unit::samples}};
    }

    [[nodiscard]] std::unique_ptr<Layer> make(const Names& own,
                                              std::optional<double> /*rate*/) const {
        return make_delay(own, delays);
    }

    std::vector<std::size_t> delays;
};

struct NoiseKind {
    OptionTable table() {
        return {{"deviation", &deviation, "In the input's unit"},
                {"seed", &seed, "The same seed gives the same noise"}};
    }

    [[nodiscard]] std::unique_ptr<Layer> make(const Site& site) const {
        return share_of_layer(site.share, site.inputs, [&](const Names& own, std::size_t first) {
            return make_noise(own, deviation, seed, first);
        });
    }

    double deviation = 1;
    std::size_t seed = 1;
};

void refuse_ranks(const Site& site) {
    if (site.share.ranks > 0) {
        throw UsageError(
            "--mpi does not go with loops and plants, since the ranks would have to meet at every "
            "delay; run it in one process, with --threads");
    }
}

struct PlantKind : Plant {
    OptionTable table() {
        return {{"transition", &transition, "The matrix that takes the state one sample on"},
                {"drive", &drive, "How the input moves each part of the state"},
                {"readout", &readout, "How much of each part is measured"},
                {"delay", &delay, "Until the input acts", Option::Unit::time},
                {"noise", &noise, "The deviation added to each part at each sample"},
                {"sensor_noise", &sensor_noise, "The deviation added to the measurement"},
                {"artefact", &artefact, "How much of the input is measured at once"},
                {"seed", &seed, "The same seed gives the same noise"}};
    }

    [[nodiscard]] std::unique_ptr<Layer> make(const Site& site) const {
        refuse_ranks(site);
        return make_plant(site.inputs, *this);
    }
};

struct FeedbackKind : Feedback::Options {
    OptionTable table() {
        return {
            {"delay", &delay, "Until a value comes back", Option::Unit::time, 1, 1'000'000},
            {"width", &width, "How many channels it brings back", Option::Unit::none, 1, 1'000'000},
            {"names", &names, "Or a name for each"},
            {"bound", &bound, "A larger value has run away", Option::Unit::none, 0}};
    }

    std::size_t width = 0;
    Names names;
};

/// A kind either makes its layer from the site, or treats each channel by itself. It then makes a
/// layer for any run of the channels, which lets ranks divide them.
template <class Kind>
LayerKind fixed_kind() {
    const auto make = [](Site& site) {
        Kind kind;
        read_options(site, kind.table());
        if constexpr (requires { kind.make(site); }) {
            return kind.make(site);
        } else {
            return share_of_layer(
                site.share, site.inputs,
                [&](const Names& own, std::size_t /*first*/) { return kind.make(own, site.rate); });
        }
    };
    return {keys_of(Kind().table()), make};
}

}  // namespace

void read_options(const Site& site, const OptionTable& table) {
    const Section& section = site.section;
    for (const Option& option : table) {
        if (!section.has(option.name)) {
            continue;
        }
        if (Names* const* items = std::get_if<Names*>(&option.field)) {
            **items = section.items(option.name);  // An item may have commas in it.
        } else {
            section.at(option.name, [&] {
                set_option(option, section.text(option.name), site.rate, option.name);
            });
        }
    }
}

void add_feedback(const Site& site, const std::string& name, Network& network) {
    refuse_ranks(site);
    FeedbackKind kind;
    read_options(site, kind.table());
    if (!site.section.has("delay")) {
        site.section.refuse("delay", "a feedback layer must state its delay, of at least 1 sample");
    }
    if (site.section.has("width") == site.section.has("names")) {
        site.section.refuse("width",
                            "a feedback layer needs either a width, which is how many channels it "
                            "brings back, or names for them");
    }
    while (kind.names.size() < kind.width) {
        kind.names.push_back(fmt::format("{}{}", name, kind.names.size()));
    }
    network.add_feedback(name, std::move(kind.names), kind);
}

LayerKind kind_of(const Section& section) {
    static const std::vector<std::pair<std::string, LayerKind>> fixed = {
        {"projection", fixed_kind<ProjectionKind>()},
        {"basis", fixed_kind<BasisKind>()},
        {"decimate", fixed_kind<DecimateKind>()},
        {"delay", fixed_kind<DelayKind>()},
        {"noise", fixed_kind<NoiseKind>()},
        {"condition", fixed_kind<ConditionKind>()},
        {"reference", fixed_kind<ReferenceKind>()},
        {"bandpass", fixed_kind<BandpassKind>()},
        {"plant", fixed_kind<PlantKind>()},
        {"feedback", {keys_of(FeedbackKind().table()), nullptr}},
    };
    const std::deque<LearnerKind>& learners = learner_kinds();
    Names names;
    std::ranges::transform(learners, std::back_inserter(names), &LearnerKind::name);
    std::ranges::transform(fixed, std::back_inserter(names),
                           [](const auto& kind) { return kind.first; });
    const std::size_t chosen = section.choice("kind", names);
    return chosen < learners.size() ? kind_of(learners[chosen])
                                    : fixed[chosen - learners.size()].second;
}

}  // namespace neuromode
