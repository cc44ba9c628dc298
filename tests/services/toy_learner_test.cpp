// The kind of neuron that docs/architecture.md walks through. It is all in this file, and one line
// adds it to the library's kinds.

#include <cmath>
#include <nlohmann/json.hpp>

#include "neuromode/core/learner_kinds.hpp"
#include "neuromode/services/network_file.hpp"
#include "neuromode/services/run.hpp"
#include "service/status.hpp"
#include "support/catch.hpp"
#include "support/signals.hpp"
#include "support/streams.hpp"

namespace neuromode::test {
namespace {

struct LevelOptions {
    OptionTable table() {
        return {{.name = "gain", .field = &gain, .help = "Multiplies the output", .least = 0}};
    }

    double gain = 1;
};

/// Each neuron learns the mean of its input, and outputs how far the input is from that.
class LevelNeurons final : public Learner {
public:
    LevelNeurons(std::vector<std::string> names, const LevelOptions& options,
                 std::size_t /*threads*/)
        : Learner("level", std::move(names), {.columns = {{"surprise"}}}, options),
          gain_(options.gain),
          means_(neurons()),
          counts_(neurons()) {}

    void process(const Block& input, Block& output) override {
        output = input;
        for (std::size_t t = 0; t < input.samples(); ++t) {
            const bool learns = !frozen() && input.first_sample + t >= first_lesson();
            for (std::size_t n = 0; n < neurons(); ++n) {
                const double surprise = input.row(t)[n] - means_[n];
                const bool good = std::isfinite(surprise);
                output.row(t)[n] = good ? static_cast<float>(gain_ * surprise) + 0.0F : silence;
                if (good && learns) {
                    means_[n] += surprise / std::min(++counts_[n], memory_);
                }
            }
        }
    }

    void reset() override { means_ = counts_ = std::vector<double>(neurons()); }
    [[nodiscard]] double memory() const override { return memory_; }
    void set_memory(double memory) override { memory_ = memory; }

    [[nodiscard]] NeuronStatus status(std::size_t n) const override {
        return {counts_.at(n) > 0 ? Activity::running : Activity::warming_up,
                static_cast<std::uint64_t>(counts_[n])};
    }
    [[nodiscard]] NeuronFilters filters(std::size_t n) const override {
        return {names().at(n), {means_[n]}, {{.predictive = {gain_}}}};
    }

    [[nodiscard]] std::size_t state_bytes() const override {
        return 2 * neurons() * sizeof(double);
    }
    [[nodiscard]] LayerState save() const override {
        return {{{"means", means_}, {"counts", counts_}, {"memory", {memory_}}}};
    }
    void migrate(LayerState& state) const override {
        state.arrays.try_emplace("memory", 1, std::numeric_limits<double>::infinity());
    }
    void restore(const LayerState& state) override {
        means_ = state.array("means", neurons());
        counts_ = state.array("counts", neurons());
        memory_ = state.array("memory", 1)[0];
    }

private:
    double gain_;
    double memory_ = std::numeric_limits<double>::infinity();
    std::vector<double> means_;
    std::vector<double> counts_;
};

/// Has the library know the kind for as long as one test runs.
struct WithLevelKind {
    WithLevelKind() {
        learner_kinds().push_back(learner_kind<LevelNeurons>("level", LevelOptions()));
    }
    WithLevelKind(const WithLevelKind&) = delete;
    WithLevelKind& operator=(const WithLevelKind&) = delete;
    ~WithLevelKind() { learner_kinds().pop_back(); }

    Network build(const std::string& keys) {
        return NetworkFile("net.toml", "[[layer]]\nkind = 'level'\n" + keys)
            .build({.channels = {{"Cz"}}}, "", 1, surroundings.context());
    }

    nlohmann::json run(const RunPlan& plan) {
        std::string summary;
        run_plan(plan, surroundings.context(), {.finished = [&](const Outcome& outcome) {
                     summary = summary_json(outcome, {});
                 }});
        return nlohmann::json::parse(summary);
    }

    Surroundings surroundings;
    Folder folder;
};

}  // namespace

TEST_CASE_METHOD(WithLevelKind, "a new kind of neuron works from a network file", "[services]") {
    Network network = build("gain = 2");
    network.process({.channels = 1, .values = {4, 8, 0}});
    CHECK(network.streams().back().channels == std::vector<std::string>{"Cz/surprise"});
    CHECK(network.output(1).values == Signal{8, 8, -12});
    CHECK_THROWS_WITH(build("gain = -1"), MENTIONS("line 3, key 'gain': gain is -1"));
    CHECK_THROWS_WITH(build("gian = 1"), MENTIONS("did you mean 'gain'?"));
    CHECK_THROWS_WITH(build("lags = 3"), MENTIONS("no such key"));
}

TEST_CASE_METHOD(WithLevelKind, "a new kind of neuron resumes from a checkpoint", "[services]") {
    RunPlan plan;
    plan.source.address = folder.write("in.csv", "Cz\n4\n8\n0\n10\n");
    RunPlan first = plan;
    first.neurons = {"level", {{"gain", "2"}}};
    first.source.stop_after = 2;
    plan.load = first.save = folder / "state";
    CHECK(run(first)["neurons"][0]["windows"] == 2);

    // The kind and its option come from the checkpoint.
    plan.sinks.addresses = {folder / "out.npy"};
    plan.filters = folder / "filters.json";
    plan.plot = folder / "run.svg";
    CHECK(run(plan)["neurons"][0]["windows"] == 4);
    CHECK(record(folder / "out.npy").values == Signal{-12, 12});
    CHECK(nlohmann::json::parse(read_bytes(plan.filters))["neurons"][0]["mean"][0] == 5.5);
    CHECK_THROWS_WITH(read_filters(plan.filters), MENTIONS("level neurons cannot be read back"));
    CHECK_THAT(read_bytes(plan.plot), MENTIONS("Cz: mode 1"));
}

TEST_CASE_METHOD(WithLevelKind, "a new kind of neuron is in the status", "[services]") {
    Network network = build("name = 'toy'\nfrozen = true");
    const std::string address = "gen:white?samples=10";
    const auto source = open_source(address, {}, surroundings.context());
    const Pipeline pipeline(*source, &network, {}, {}, surroundings.context());
    std::set<std::string> frozen;
    control::Status status;
    report_status({address, *source, network, pipeline, frozen, nullptr}, status);
    REQUIRE(status.layers_size() == 1);
    CHECK(status.layers(0).name() == "toy");
    CHECK(status.layers(0).warming_up() == 1);
    CHECK(status.layers(0).frozen());
}

TEST_CASE_METHOD(WithLevelKind, "a checkpoint from before an option and a part of the state loads",
                 "[services]") {
    Network saved = build("");
    saved.process({.channels = 1, .values = {4, 8}});
    Checkpoint old = take_checkpoint(saved);
    REQUIRE(old.layers[0].settings.erase("gain") + old.layers[0].state.arrays.erase("memory") == 2);

    Network resumed = build("");
    restore_checkpoint(old, resumed, "old", false);
    CHECK(resumed.filters(1, 0).mean == std::vector{6.0});
    Network changed = build("gain = 3");
    CHECK_THROWS_WITH(restore_checkpoint(old, changed, "old", false),
                      MENTIONS("saved with gain 1, but this run has 3"));
    old.layers[0].settings["leak"] = "0.5";
    CHECK_THROWS_WITH(restore_checkpoint(old, resumed, "new", false),
                      MENTIONS("leak 0.5, which needs a newer neuromode"));
}

}  // namespace neuromode::test
