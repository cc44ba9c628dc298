#include "population_text.hpp"

#include <fmt/core.h>

#include "console.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode::cli {
namespace {

std::string heading(const Raster& raster) {
    return fmt::format("{} × {} × {}; bits are on held-out trials\n\n",
                       counted(raster.trials, "trial"), counted(raster.bins, "bin"),
                       counted(raster.cells.size(), "cell"));
}

std::string bits_text(const Spread& bits) {
    return fmt::format("{:7.3f}{:8}", bits.mean,
                       bits.deviation ? fmt::format(" ± {:.3f}", *bits.deviation) : "");
}

std::string or_dash(const std::optional<double>& bits) {
    return bits ? fmt::format("{:.3f}", *bits) : "-";
}

std::string time_text(double bins, const Population& population) {
    return population.rate ? fmt::format("{:.4g} ms", 1000 * bins / *population.rate)
                           : fmt::format("{:.3g} bins", bins);
}

}  // namespace

std::string population_text(const std::vector<InformationRow>& rows, const Population& population) {
    std::string text = heading(population.raster) +
                       fmt::format("{:>5} {:>10} {:>13} {:>8} {:>15} {:>9}\n", "τ", "",
                                   "meta-neurons", "InfoNCE", "floor", "Gaussian");
    for (const InformationRow& row : rows) {
        text +=
            fmt::format("{:>5} {:>10} {:>13}  {} {:>7} {:>9}\n", row.tau,
                        population.rate ? time_text(static_cast<double>(row.tau), population) : "",
                        row.meta_neurons > 0 ? std::to_string(row.meta_neurons) : "all cells",
                        bits_text(row.bits), or_dash(row.floor), or_dash(row.gaussian));
    }
    return text + fmt::format(
                      "\nThe floor is what remains with time shuffled. The bound cannot pass "
                      "{:.2f} bits.\n",
                      rows.front().ceiling);
}

std::string population_text(const Timescales& timescales, const Population& population) {
    constexpr std::size_t shown = 12;
    std::string text =
        fmt::format("The slowest of {} modes; --json lists them all\n{:>8} {:>12} {:>14} {:>8}\n",
                    timescales.modes.size(), "|λ|", "timescale",
                    population.rate ? "Hz" : "cycles a bin", "overlap");
    for (const DynamicMode& mode :
         std::span(timescales.modes).first(std::min(shown, timescales.modes.size()))) {
        text += fmt::format("{:8.4f} {:>12} {:14.4g} {:8.3f}\n", std::abs(mode.eigenvalue),
                            time_text(mode.timescale, population),
                            mode.frequency * population.rate.value_or(1), mode.overlap);
    }
    text += fmt::format(
        "A random direction overlaps by {:.3f}.\n\nRanked features\n{:>8} {:>12} {:>14} {:>8}\n",
        timescales.chance_overlap, "rank", "timescale", "time shuffled", "share");
    for (std::size_t i = 0; i < std::min(shown, timescales.features.size()); ++i) {
        const RankedFeature& feature = timescales.features[i];
        text += fmt::format("{:8} {:>12} {:>14} {:8.3f}\n", i + 1,
                            time_text(feature.timescale, population),
                            time_text(feature.shuffled_timescale, population), feature.share);
    }
    return text;
}

std::string population_text(const Synergy& synergy, const Population& population) {
    std::string text = heading(population.raster);
    text += synergy.cells.empty()
                ? ""
                : fmt::format("{:<20} {:>7}  {}\n", "cell", "alone", "added to a group");
    for (std::size_t i = 0; i < synergy.cells.size(); ++i) {
        text += fmt::format("{:<20} {:7.3f}  {}\n", printable(population.raster.cells[i]),
                            synergy.cells[i].self, bits_text(synergy.cells[i].contextual));
    }
    if (const auto& groups = synergy.groups) {
        text += fmt::format("\nGroup A  {}\nGroup B  {}\nTogether {}\nSynergy  {}\n",
                            bits_text(groups->a), bits_text(groups->b), bits_text(groups->together),
                            bits_text(groups->synergy));
    }
    text += synergy.sizes.empty() ? "" : "\n   cells    bits\n";
    for (const Synergy::Size& size : synergy.sizes) {
        text += fmt::format("{:8} {}\n", size.cells, bits_text(size.bits));
    }
    return text;
}

}  // namespace neuromode::cli
