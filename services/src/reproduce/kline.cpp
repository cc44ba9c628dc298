// Kline et al., figures 2 to 6, on any population. The paper's times are in frames of 1/60 s.

#include <algorithm>
#include <cmath>
#include <utility>

#include "reproduce/experiments.hpp"

namespace neuromode::experiments {
namespace {

using Sizes = std::vector<std::size_t>;
using Table = std::vector<InformationRow>;

Values bits_of(const Table& rows) {
    Values bits;
    for (const InformationRow& row : rows) {
        bits.push_back(row.bits.mean);
    }
    return bits;
}

class Figures {
public:
    Figures(const Population& population, const Workers& workers, Reporter& reporter)
        : population_(population), workers_(workers), reporter_(reporter) {}

    Finding long_timescales() {
        whole_ = information({.taus = {near_, middle_, bins(200), far_, bins(500)}}, 6);
        const Values bits = bits_of(whole_);
        const double floor = whole_.front().floor.value();
        return {.id = "kline-2",
                .title = "Kline, figure 2: predictive information lasts",
                .claim =
                    "It falls with τ, but for most movies stays above the time-shuffle floor for "
                    "hundreds of milliseconds.",
                .measured = fmt::format("{} bits from one bin to 500 ms, over a floor of {:.2f}.",
                                        joined(bits), floor),
                .agrees = bits.front() > bits[2] && bits[2] > floor,
                .figure = draw(whole_, population_),
                .numbers = {{"bits", bits}, {"floor", {floor}}}};
    }

    Finding compression() {
        const std::size_t cells = population_.raster.cells.size();
        const Table kept = information({.taus = {near_},
                                        .meta_neurons = {1, 2, 4, std::min<std::size_t>(8, cells)},
                                        .floor = false,
                                        .gaussian = false},
                                       4);
        Values shares = bits_of(kept);
        std::ranges::for_each(shares, [&](double& share) { share /= whole_.front().bits.mean; });
        Panel across{"Four meta-neurons at other τ", {"τ (bins)"}, {"share of all cells' bits"}};
        for (const std::size_t learned : {middle_, far_}) {
            const Table rows = information({.taus = {near_, middle_, far_},
                                            .meta_neurons = {4},
                                            .train_tau = learned,
                                            .floor = false,
                                            .gaussian = false},
                                           4);
            Series& series = across.series.emplace_back(Series{
                .label = fmt::format("learned at {}", learned), .style = Style::line_and_dots});
            for (const InformationRow& row : rows) {
                series.x.push_back(static_cast<double>(row.tau));
                series.y.push_back(
                    row.bits.mean /
                    std::ranges::find(whole_, row.tau, &InformationRow::tau)->bits.mean);
            }
        }
        Table shown = kept;
        shown.push_back(whole_.front());
        return {.id = "kline-3",
                .title = "Kline, figure 3: a few meta-neurons keep it",
                .claim =
                    "About eight linear read-outs keep all of it, and those learned at one τ serve "
                    "well at others.",
                .measured =
                    fmt::format("1, 2, 4 and 8 keep shares of {}. At one bin, 83 ms and 350 ms, "
                                "four learned at 83 ms keep {}, and four learned at 350 ms {}.",
                                joined(shares, "{:.2f}"), joined(across.series[0].y, "{:.2f}"),
                                joined(across.series[1].y, "{:.2f}")),
                .agrees = shares.back() > 0.9 && std::ranges::min(across.series[0].y) > 0.5,
                .remark = "A share can pass 1, since the smaller critic overfits less.",
                .figure = {{draw(shown, population_).panels.back(), across}, 2},
                .numbers = {{"shares", shares},
                            {"learned_early", across.series[0].y},
                            {"learned_late", across.series[1].y}}};
    }

    Finding slow_modes() {
        const std::size_t embed =
            std::clamp<std::size_t>(4096 / population_.raster.cells.size(), 1, 7);
        const Timescales found =
            study_timescales(population_.raster, {.embed = embed}, study(14, 4));
        const auto mean = [](const auto& items, std::size_t first, std::size_t end, auto field) {
            double sum = 0;
            for (std::size_t i = first; i < end; ++i) {
                sum += items[i].*field;
            }
            return sum / static_cast<double>(end - first);
        };
        const std::size_t modes = found.modes.size();
        const std::size_t features = found.features.size();
        const Values overlaps = {mean(found.modes, 0, 3, &DynamicMode::overlap),
                                 mean(found.modes, 3, modes, &DynamicMode::overlap)};
        const Values times = {mean(found.features, 0, 3, &RankedFeature::timescale),
                              mean(found.features, 3, features, &RankedFeature::timescale)};
        return {.id = "kline-4",
                .title = "Kline, figure 4: meta-neurons pick the slow modes",
                .claim =
                    "The slowest dynamic modes overlap most with the meta-neurons, and the top "
                    "features are the slowest.",
                .measured = fmt::format(
                    "The three slowest modes overlap by {:.2f} and the others by {:.2f}. The top "
                    "three features last {:.2f} bins and the others {:.2f}.",
                    overlaps[0], overlaps[1], times[0], times[1]),
                .agrees = overlaps[0] > overlaps[1] && times[0] > times[1],
                .remark = "From 4 trainings, where the paper has 1,000.",
                .figure = draw(found, population_),
                .numbers = {{"overlaps", overlaps}, {"timescales", times}}};
    }

    Finding synergy() {
        const double cells = static_cast<double>(population_.raster.cells.size());
        const Synergy found =
            study_synergy(population_.raster, {.tau = later_}, study(cells + 10), reporter_);
        const auto helped = std::ranges::count_if(found.cells, [](const Synergy::Cell& cell) {
            return cell.contextual.mean > cell.self;
        });
        const double share = static_cast<double>(helped) / cells;
        const double between = found.groups.value().synergy.mean;
        Figure figure = draw(found);
        figure.panels.push_back(draw_toy(0.3, 0.4));
        figure.columns = 2;
        return {.id = "kline-5",
                .title = "Kline, figure 5: prediction is collective",
                .claim =
                    "Nearly every cell adds more to a group than it knows of itself, and two "
                    "groups know more together than apart.",
                .measured = fmt::format("At 100 ms, {:.0f}% of the cells add more than they know. "
                                        "The synergy of two halves is {:.2f} bits.",
                                        100 * share, between),
                .agrees = share > 0.5 && between > 0,
                .remark =
                    "Cells that share a stimulus turn redundant once a group knows most of it, so "
                    "this depends on the population. "
                    "The last panel is the toy model of appendix B, with the ½ that the paper "
                    "leaves out.",
                .figure = figure,
                .numbers = {{"synergistic_share", {share}}, {"synergy", {between}}}};
    }

    Finding correlations() {
        const InformationStudy intact{.taus = {near_, later_}, .floor = false, .gaussian = false};
        std::vector<InformationStudy> variants(4, intact);
        variants[1].shuffle = Shuffle::per_cell;
        variants[2].shuffle = Shuffle::per_time;
        variants[3].independent = true;
        Values now;
        Values later;
        for (const InformationStudy& variant : variants) {
            const Table rows = information(variant, 2);
            now.push_back(rows[0].bits.mean);
            later.push_back(rows[1].bits.mean);
        }
        const Axis kinds{.categories = {"intact", "per cell", "per time", "indep."}};
        return {
            .id = "kline-6",
            .title = "Kline, figure 6: which correlations matter",
            .claim =
                "The per-cell shuffle changes little, the per-time shuffle matters only at short "
                "τ, and an independent "
                "critic loses 58% at one bin and 84% at 100 ms.",
            .measured = fmt::format(
                "Intact, per cell, per time and independent: {} bits at one bin, and {} at 100 ms.",
                joined(now), joined(later)),
            .agrees = std::abs(now[1] - now[0]) < 0.1 * now[0] &&
                      now[0] - now[2] > later[0] - later[2] &&
                      later[3] / later[0] < now[3] / now[0] && now[3] < now[0],
            .remark = "The verdict is on the pattern; the sizes depend on the population.",
            .figure = {{{"One bin ahead",
                         kinds,
                         {"bits"},
                         {{.x = sequence(4), .y = now, .style = Style::bars}}},
                        {"100 ms ahead",
                         kinds,
                         {"bits"},
                         {{.x = sequence(4), .y = later, .style = Style::bars}}}},
                       2},
            .numbers = {{"one_bin", now}, {"later", later}}};
    }

private:
    [[nodiscard]] std::size_t bins(double milliseconds) const {
        return static_cast<std::size_t>(
            std::clamp(std::round(milliseconds / 1000 * population_.rate.value_or(60)), 1.0, 1e9));
    }

    /// For a part that takes about as long as that many trainings.
    Study study(double trainings, std::size_t restarts = 1) {
        const double all = 50 + static_cast<double>(population_.raster.cells.size());
        const double first = std::exchange(done_, done_ + trainings);
        return {.restarts = restarts, .workers = workers_.part(first / all, done_ / all)};
    }

    Table information(const InformationStudy& options, double trainings) {
        return study_information(population_.raster, options, study(trainings), reporter_);
    }

    const Population& population_;
    const Workers& workers_;
    Reporter& reporter_;
    std::size_t near_ = 1;
    std::size_t middle_ = bins(83);
    std::size_t later_ = bins(100);
    std::size_t far_ = bins(350);
    Table whole_;
    double done_ = 0;
};

}  // namespace
}  // namespace neuromode::experiments

std::vector<neuromode::Finding> neuromode::reproduce_population(const Population& population,
                                                                const Workers& workers,
                                                                Reporter& reporter) {
    if (population.raster.cells.size() < 8) {
        throw UsageError("these figures need a population of at least 8 cells");
    }
    experiments::Figures figures(population, workers, reporter);
    return {figures.long_timescales(), figures.compression(), figures.slow_modes(),
            figures.synergy(), figures.correlations()};
}
