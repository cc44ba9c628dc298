// Kline et al., figures 2 to 6, on any population. The paper's times are in frames of 1/60 s.

#include <algorithm>
#include <cmath>
#include <utility>

#include "reproduce/experiments.hpp"
#include "reproduce/null_rasters.hpp"

namespace neuromode::experiments {
namespace {

using Sizes = std::vector<std::size_t>;

/// A share of so little information would be a ratio of two errors, and so is NaN.
double share_of(double bits, double all) {
    return all >= 0.02 ? bits / all : std::nan("");
}

Values shares_of(Values bits, const Values& all) {
    std::ranges::transform(bits, all, bits.begin(), share_of);
    return bits;
}

Series curve(std::string label, const Sizes& x, Values y) {
    return {std::move(label), {x.begin(), x.end()}, std::move(y), Style::line_and_dots};
}

/// The figures of one raster with one seed.
class Figures {
public:
    Figures(const Population& population, std::uint64_t seed, Workers workers, Reporter& reporter)
        : population_(population), seed_(seed), workers_(std::move(workers)), reporter_(reporter) {}

    Finding long_timescales() {
        const auto rows =
            study_information(population_.raster, {.taus = span_}, study(1), reporter_);
        Values bits;
        std::ranges::transform(rows, std::back_inserter(bits),
                               [](const InformationRow& row) { return row.bits.mean; });
        const double floor = rows.front().floor.value();
        const Values shares = shares_of(bits, Values(bits.size(), bits.front()));
        Figure figure = draw(rows, population_);
        figure.panels.push_back({"2C: over its value at one bin",
                                 {"τ (bins)"},
                                 {"share", true},
                                 {curve("", span_, shares),
                                  {"floor",
                                   {1, static_cast<double>(span_.back())},
                                   Values(2, share_of(floor, bits.front())),
                                   Style::dashed,
                                   grey}}});
        figure.columns = figure.panels.size();
        return {.id = "kline-2",
                .title = "Kline, figure 2: predictive information lasts",
                .claim =
                    "It falls with τ, but for most movies stays above the time-shuffle floor for "
                    "hundreds of milliseconds.",
                .measured = fmt::format("{} bits from one bin to 500 ms, over a floor of {:.2f}.",
                                        joined(bits), floor),
                .figure = figure,
                .numbers = {{"bits", bits}, {"floor", {floor}}},
                .checks = {{"At 200 ms, the share of one bin's bits", {shares[2]}, -unbounded, 0.9},
                           {"At 200 ms, the bits above the floor", {bits[2] - floor}, 0.05},
                           {"At 500 ms, the bits above the floor",
                            {bits.back() - floor},
                            0.05,
                            unbounded,
                            true}}};
    }

    Finding compression() {
        const Sizes taus = {1, middle_, far_};
        const Sizes counts = {1, 2, 4, 8};
        const Values all = bits({.taus = taus}, 0.15);
        Panel by_tau{
            "3C: the share that meta-neurons keep", {"τ (bins)"}, {"share of all cells' bits"}};
        Values shares;
        for (const std::size_t count : counts) {
            by_tau.series.push_back(
                curve(fmt::format("{}", count), taus,
                      shares_of(bits({.taus = taus, .meta_neurons = {count}}, 0.13), all)));
            shares.push_back(by_tau.series.back().y.front());
        }
        Panel across{"3E: four of them at other τ", {"τ (bins)"}, by_tau.y};
        for (const std::size_t learned : {middle_, far_}) {
            across.series.push_back(curve(
                fmt::format("learned at {}", learned), taus,
                shares_of(bits({.taus = taus, .meta_neurons = {4}, .train_tau = learned}, 0.16),
                          all)));
        }
        const Values& early = across.series[0].y;
        const Values& late = across.series[1].y;
        const Values& eight = by_tau.series.back().y;
        return {
            .id = "kline-3",
            .title = "Kline, figure 3: a few meta-neurons keep it",
            .claim =
                "About eight linear read-outs keep all of it at any τ. Those learned at one τ "
                "serve well at others, but best at their own.",
            .measured = fmt::format(
                "1, 2, 4 and 8 keep shares of {}. At one bin, 83 ms and 350 ms, "
                "four learned at 83 ms keep {}, and four learned at 350 ms {}.",
                joined(shares, "{:.2f}"), joined(early, "{:.2f}"), joined(late, "{:.2f}")),
            .remark = "A share can pass 1, since the smaller critic overfits less.",
            .figure =
                {{{"3B: one bin ahead", {"meta-neurons"}, by_tau.y, {curve("", counts, shares)}},
                  by_tau,
                  across}},
            .numbers = {{"shares", shares}, {"learned_early", early}, {"learned_late", late}},
            .checks = {{"The share that eight keep at one bin", {eight[0]}, 0.85},
                       {"And at 350 ms", {eight[2]}, 0.85},
                       {"The share at 350 ms of four learned at 83 ms", {early[2]}, 0.5},
                       {"The peak at 83 ms: the lead there of those learned there",
                        {early[1] - late[1]},
                        0.02},
                       {"The peak at 350 ms", {late[2] - early[2]}, 0.02}}};
    }

    Finding slow_modes() {
        const std::size_t embed =
            std::clamp<std::size_t>(4096 / population_.raster.cells.size(), 1, 7);
        const Timescales found =
            study_timescales(population_.raster, {.embed = embed}, study(1, 4));
        const auto mean = [](const auto& items, std::size_t first, std::size_t end, auto field) {
            double sum = 0;
            for (std::size_t i = first; i < end; ++i) {
                sum += items.at(i).*field;
            }
            return sum / static_cast<double>(end - first);
        };
        const std::size_t modes = found.modes.size();
        const std::size_t features = found.features.size();
        const Values overlaps = {mean(found.modes, 0, 3, &DynamicMode::overlap),
                                 mean(found.modes, 3, modes, &DynamicMode::overlap)};
        const Values times = {mean(found.features, 0, 3, &RankedFeature::timescale),
                              mean(found.features, 3, features, &RankedFeature::timescale)};
        return {
            .id = "kline-4",
            .title = "Kline, figure 4: meta-neurons pick the slow modes",
            .claim =
                "The slowest dynamic modes overlap most with the meta-neurons, and the top "
                "features are the slowest.",
            .measured = fmt::format(
                "The three slowest modes overlap by {:.2f} and the others by {:.2f}. The top "
                "three features last {:.2f} bins and the others {:.2f}.",
                overlaps[0], overlaps[1], times[0], times[1]),
            .remark = "From 4 trainings, where the paper has 1,000.",
            .figure = draw(found, population_),
            .numbers = {{"overlaps", overlaps}, {"timescales", times}},
            .checks = {
                {"The slowest modes' overlap, over the others'", {overlaps[0] / overlaps[1]}, 2},
                {"The top features' timescale, over the others'", {times[0] / times[1]}, 2}}};
    }

    Finding synergy() {
        const Raster& raster = population_.raster;
        const Synergy found =
            study_synergy(raster, {.tau = later_, .sizes = false}, study(0.6), reporter_);
        const auto helped = std::ranges::count_if(found.cells, [](const Synergy::Cell& cell) {
            return cell.contextual.mean > 1.2 * cell.self;
        });
        const double share = static_cast<double>(helped) / static_cast<double>(raster.cells.size());
        const Synergy::Groups groups = found.groups.value();
        Panel growth{"5C: random groups", {"cells"}, {"share of all cells' bits"}};
        Values halves;
        for (const std::size_t tau : {std::size_t{1}, later_, bins(200), far_}) {
            const auto sizes = study_synergy(raster, {.tau = tau, .cells = false, .groups = false},
                                             study(0.1), reporter_)
                                   .sizes;
            Series& series = growth.series.emplace_back(curve(fmt::format("τ = {}", tau), {}, {}));
            for (const Synergy::Size& size : sizes) {
                series.x.push_back(static_cast<double>(size.cells));
                series.y.push_back(share_of(size.bits.mean, sizes.back().bits.mean));
            }
            halves.push_back(series.y.at(2));
        }
        return {
            .id = "kline-5",
            .title = "Kline, figure 5: prediction is collective",
            .claim =
                "Nearly every cell adds more to a group than it knows of itself, and two "
                "groups know more together than apart, the more so at longer τ.",
            .measured =
                fmt::format("At 100 ms, {:.0f}% of the cells add a fifth more than they know. "
                            "The synergy of two halves is {:.2f} bits. From one bin to 350 ms, "
                            "half of the cells keep shares of {}.",
                            100 * share, groups.synergy.mean, joined(halves, "{:.2f}")),
            .remark =
                "Cells that share a stimulus turn redundant once a group knows most of it, so "
                "this depends on the population. The last panel is the toy model of appendix B, "
                "with the ½ that the paper "
                "leaves out.",
            .figure = {{draw(found).panels.front(), growth, draw_toy(0.3, 0.4)}},
            .numbers = {{"synergistic_share", {share}},
                        {"synergy", {groups.synergy.mean}},
                        {"halves", halves}},
            .checks = {{"The share of cells that add a fifth more than they know", {share}, 0.5},
                       {"The synergy of two halves, over all cells' bits",
                        {share_of(groups.synergy.mean, groups.together.mean)},
                        0.05},
                       {"What half of the cells keep at one bin, less that at 200 ms",
                        {halves[0] - halves[2]},
                        0.02},
                       {"The share of such cells", {share}, 0.8, unbounded, true}}};
    }

    Finding correlations() {
        const Sizes taus = {1, bins(50), later_, bins(200), far_};
        const Values intact = bits({.taus = taus}, 0.35);
        const Values per_time = bits({.taus = taus, .shuffle = Shuffle::per_time}, 0.35);
        const Values per_cell = bits({.taus = {1, later_}, .shuffle = Shuffle::per_cell}, 0.15);
        const Values alone = bits({.taus = {1, later_}, .independent = true}, 0.15);
        const Values now = {intact[0], per_cell[0], per_time[0], alone[0]};
        const Values later = {intact[2], per_cell[1], per_time[2], alone[1]};
        const auto loss = [](const Values& at, std::size_t kind) {
            return 1 - share_of(at[kind], at[0]);
        };
        const auto bars = [](const char* title, const Values& heights) {
            return Panel{title,
                         {.categories = {"intact", "per cell", "per time", "indep."}},
                         {"bits"},
                         {{.x = sequence(4), .y = heights, .style = Style::bars}}};
        };
        return {
            .id = "kline-6",
            .title = "Kline, figure 6: which correlations matter",
            .claim =
                "The per-cell shuffle changes little, the per-time shuffle takes 29% at one bin "
                "and "
                "less later, and an independent critic loses 58% at one bin and 84% at 100 ms.",
            .measured = fmt::format(
                "Intact, per cell, per time and independent: {} bits at one bin, and {} at 100 ms.",
                joined(now), joined(later)),
            .remark = "The sizes depend on the population.",
            .figure = {{bars("One bin ahead", now),
                        bars("100 ms ahead", later),
                        {"6C: the per-time shuffle",
                         {"τ (bins)"},
                         {"bits"},
                         {curve("intact", taus, intact), curve("per time", taus, per_time)}}}},
            .numbers = {{"one_bin", now},
                        {"later", later},
                        {"intact", intact},
                        {"per_time", per_time}},
            .checks = {
                {"The share that the per-cell shuffle takes at one bin", {loss(now, 1)}, -0.1, 0.1},
                {"What the per-time shuffle takes at one bin, less that at 100 ms",
                 {loss(now, 2) - loss(later, 2)},
                 0.05},
                {"What an independent critic loses at one bin", {loss(now, 3)}, 0.05},
                {"What it loses at 100 ms, less that", {loss(later, 3) - loss(now, 3)}, 0.05},
                {"What the per-time shuffle takes at one bin", {loss(now, 2)}, 0.14, 0.44, true},
                {"What an independent critic loses at one bin", {loss(now, 3)}, 0.43, 0.73, true},
                {"And at 100 ms", {loss(later, 3)}, 0.69, 0.99, true}}};
    }

private:
    [[nodiscard]] std::size_t bins(double milliseconds) const {
        return static_cast<std::size_t>(
            std::clamp(std::round(milliseconds / 1000 * population_.rate.value_or(60)), 1.0, 1e9));
    }

    /// For a part that takes about that share of a figure's time.
    Study study(double share, std::size_t restarts = 1) {
        const double first = std::exchange(done_, done_ + share);
        return {.restarts = restarts, .seed = seed_, .workers = workers_.part(first, done_)};
    }

    Values bits(InformationStudy options, double share) {
        options.floor = options.gaussian = false;
        Values all;
        for (const InformationRow& row :
             study_information(population_.raster, options, study(share), reporter_)) {
            all.push_back(row.bits.mean);
        }
        return all;
    }

    const Population& population_;
    std::uint64_t seed_;
    Workers workers_;
    Reporter& reporter_;
    std::size_t middle_ = bins(83);
    std::size_t later_ = bins(100);
    std::size_t far_ = bins(350);
    Sizes span_ = {1, middle_, bins(200), far_, bins(500)};
    double done_ = 0;
};

/// A control is meant to defeat the critic, so warnings of that would only mislead.
struct Unheard final : Reporter {
    void note(const std::string& /*text*/) override {}
    void warn(const std::string& /*text*/) override {}
};

}  // namespace
}  // namespace neuromode::experiments

namespace neuromode {

std::vector<Finding> reproduce_population(const Population& population, const Workers& workers,
                                          Reporter& reporter, std::size_t seeds) {
    using namespace experiments;
    if (population.raster.cells.size() < 8 || seeds < 1 || seeds > 100) {
        throw UsageError("these figures need a population of at least 8 cells, and 1 to 100 seeds");
    }
    struct Part {
        Finding (Figures::*figure)();
        const NullRaster& null;
        double share;  ///< Of the time.
    };
    std::vector<Finding> findings;
    Unheard unheard;
    double done = 0;
    for (const Part& part : {Part{&Figures::long_timescales, random_spikes, 0.06},
                             Part{&Figures::compression, unrelated_cells, 0.2},
                             Part{&Figures::slow_modes, random_spikes, 0.14},
                             Part{&Figures::synergy, unrelated_cells, 0.48},
                             Part{&Figures::correlations, unrelated_cells, 0.12}}) {
        const Population null{part.null.make(population.raster), population.rate};
        const auto run = [&](const Trial& trial) {
            const double first =
                std::exchange(done, done + part.share / static_cast<double>(seeds + 1));
            Figures figures(trial.control ? null : population, trial.seed,
                            workers.part(first, done),
                            trial.control || trial.seed > 1 ? unheard : reporter);
            return (figures.*part.figure)();
        };
        findings.push_back(judge(run, seeds));
        findings.back().control = part.null.name;
    }
    return findings;
}

std::vector<Finding> reproduce_population(const Population& population, const Workers& workers,
                                          Reporter& reporter) {
    return reproduce_population(population, workers, reporter, experiments::usual_seeds);
}

}  // namespace neuromode
