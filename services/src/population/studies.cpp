// Each study lists its trainings, has them all run, and sums up the answers.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "neuromode/base/random.hpp"
#include "neuromode/services/population.hpp"

namespace neuromode {
namespace {

using Cells = std::vector<std::size_t>;

/// Restart r of every question has the same seed, so their differences are less noisy than they.
class Trainings {
public:
    Trainings(const Raster& raster, const Study& study) : raster_(raster), study_(study) {
        if (study.restarts < 1 || study.restarts > 10'000) {
            throw UsageError("restarts must be from 1 to 10,000");
        }
    }

    /// `adjust(question, restart)` completes each restart. Returns the place of the first.
    template <class Adjust>
    std::size_t add(const Adjust& adjust) {
        if (questions_.size() > 1'000'000) {
            throw UsageError("that is over the limit of 1,000,000 trainings");
        }
        for (std::size_t restart = 0; restart < study_.restarts; ++restart) {
            adjust(questions_.emplace_back(Question{.raster = &raster_,
                                                    .seed = mix_bits(study_.seed) + restart,
                                                    .training = study_.training}),
                   restart);
        }
        return questions_.size() - study_.restarts;
    }

    void run(double first = 0, double last = 1) {
        answers = answer(questions_, study_.workers.part(first, last));
    }
    [[nodiscard]] const Question& front() const { return questions_.front(); }

    /// Of the bits at `place`, less those at each of `less`.
    [[nodiscard]] Spread spread(std::size_t place,
                                std::initializer_list<std::size_t> less = {}) const {
        std::vector<double> values;
        for (std::size_t restart = 0; restart < study_.restarts; ++restart) {
            values.push_back(answers[place + restart].bits);
            for (const std::size_t other : less) {
                values.back() -= answers[other + restart].bits;
            }
        }
        const auto count = static_cast<double>(values.size());
        Spread result{std::accumulate(values.begin(), values.end(), 0.0) / count};
        double squares = 0;
        for (const double value : values) {
            squares += std::pow(value - result.mean, 2);
        }
        result.deviation =
            count > 1 ? std::optional(std::sqrt(squares / (count - 1))) : std::nullopt;
        return result;
    }

    void warn_of_limits(Reporter& reporter) const {
        const auto closest = std::ranges::max_element(
            answers, {}, [](const Answer& a) { return a.bits - a.ceiling; });
        if (closest != answers.end() && closest->bits > closest->ceiling / 2) {
            reporter.warn(fmt::format(
                "{:.2f} bits is over half of the ceiling of {:.2f} that the test batch sets, "
                "so the truth may be "
                "far more; raise --test-batch and --batch",
                closest->bits, closest->ceiling));
        }
        if (std::ranges::any_of(answers, [](const Answer& each) { return each.bits < -0.1; })) {
            reporter.warn(
                "a bound below 0 means that the critic has overfitted: use more data, fewer cells "
                "or --meta-neurons, or fewer --epochs");
        } else if (closest != answers.end() && closest->steps < 300) {
            reporter.warn(fmt::format(
                "so little data gives only {} training steps; more --epochs may raise the bound",
                closest->steps));
        }
    }

    std::vector<Answer> answers;

private:
    const Raster& raster_;
    const Study& study_;
    std::vector<Question> questions_;
};

/// `count` cells of a restart's random order, from `first` on and around its end.
Cells random_cells(const Raster& raster, const Question& question, std::size_t first,
                   std::size_t count) {
    const Cells order = SplitMix(question.seed, 3).permutation(raster.cells.size());
    Cells cells;
    for (std::size_t i = 0; i < count; ++i) {
        cells.push_back(order[(first + i) % order.size()]);
    }
    return cells;
}

/// The groups A, B and both, for a restart.
Cells group_of(const Raster& raster, const SynergyStudy& options, const Question& question,
               std::size_t which) {
    const std::size_t all = raster.cells.size();
    const auto others = [all](const Cells& group) {
        Cells rest;
        for (std::size_t cell = 0; cell < all; ++cell) {
            if (std::ranges::count(group, cell) == 0) {
                rest.push_back(cell);
            }
        }
        return rest;
    };
    Cells a = options.group_a;
    if (a.empty()) {
        a = options.group_b.empty() ? random_cells(raster, question, 0, all / 2)
                                    : others(options.group_b);
    }
    Cells b = options.group_b.empty() ? others(a) : options.group_b;
    if (a.empty() || b.empty() || std::ranges::find_first_of(a, b) != a.end()) {
        throw UsageError("group-a and group-b must each have cells, and none in common");
    }
    if (which == 2) {
        a.insert(a.end(), b.begin(), b.end());
    }
    return which == 1 ? b : a;
}

}  // namespace

std::vector<InformationRow> study_information(const Raster& raster, const InformationStudy& options,
                                              const Study& study, Reporter& reporter) {
    if (options.taus.empty() || options.meta_neurons.empty() ||
        (options.train_tau && std::ranges::max(options.meta_neurons) == 0)) {
        throw UsageError("there must be a tau, and train-tau needs meta-neurons to train");
    }
    const std::size_t skip = study.training.skip;
    const Raster mixed = options.shuffle == Shuffle::none
                             ? Raster()
                             : shuffled(raster, options.shuffle, skip, study.seed);
    if (options.shuffle == Shuffle::per_cell &&
        std::ranges::any_of(raster.values, [](float x) { return std::isnan(x); })) {
        reporter.warn(
            "the per-cell shuffle spreads missing bins over the trials, so far fewer are left to "
            "learn from");
    }
    const Raster& used = options.shuffle == Shuffle::none ? raster : mixed;
    const Raster timeless =
        options.floor ? shuffled(used, Shuffle::time, skip, study.seed + 1) : Raster();

    Trainings earlier(used, study);
    std::vector<std::size_t> learned;
    for (const std::size_t sums : options.meta_neurons) {
        learned.push_back(!options.train_tau || sums == 0
                              ? 0
                              : earlier.add([&](Question& question, std::size_t /*restart*/) {
                                    question.tau = *options.train_tau;
                                    question.embed = options.embed;
                                    question.meta_neurons = sums;
                                }));
    }
    const double fraction =
        options.train_tau ? 1 / static_cast<double>(options.taus.size() + 1) : 0;
    earlier.run(0, fraction);

    Trainings trainings(used, study);
    std::vector<std::size_t> places;
    std::vector<std::size_t> floors;
    for (std::size_t k = 0; k < options.meta_neurons.size(); ++k) {
        const auto ask = [&](std::size_t tau, bool floor) {
            return trainings.add([&](Question& question, std::size_t restart) {
                question.raster = floor ? &timeless : &used;
                question.tau = tau;
                question.embed = options.embed;
                question.meta_neurons = options.meta_neurons[k];
                question.independent = options.independent;
                question.gaussian = options.gaussian && !floor && restart == 0;
                if (options.train_tau && question.meta_neurons > 0) {
                    question.fixed_weights = earlier.answers[learned[k] + restart].weights;
                }
            });
        };
        for (const std::size_t tau : options.taus) {
            places.push_back(ask(tau, false));
        }
        // With time shuffled, one τ is as good as another.
        floors.push_back(options.floor ? ask(std::ranges::min(options.taus), true) : 0);
    }
    trainings.run(fraction, 1);
    trainings.warn_of_limits(reporter);

    std::vector<InformationRow> rows;
    for (std::size_t i = 0; i < places.size(); ++i) {
        const std::size_t k = i / options.taus.size();
        const Answer& first = trainings.answers[places[i]];
        rows.push_back(
            {options.taus[i % options.taus.size()], options.meta_neurons[k],
             trainings.spread(places[i]),
             options.floor ? std::optional(trainings.spread(floors[k]).mean) : std::nullopt,
             options.gaussian ? std::optional(first.gaussian_bits) : std::nullopt, first.ceiling,
             first.weights});
    }
    return rows;
}

Timescales study_timescales(const Raster& raster, const TimescaleStudy& options,
                            const Study& study) {
    if (options.meta_neurons == 0 || options.embed > 4096 ||
        raster.cells.size() * options.embed > 4096) {
        throw UsageError(
            "timescales needs at least one meta-neuron, and cells × embed within the limit of "
            "4,096");
    }
    Trainings trainings(raster, study);
    trainings.add([&](Question& question, std::size_t /*restart*/) {
        question.embed = options.embed;
        question.meta_neurons =
            options.meta_neurons.value_or(std::clamp<std::size_t>(raster.cells.size() / 2, 1, 50));
    });
    trainings.run(0, 0.8);
    return find_timescales(trainings.front(), trainings.answers, study.workers.part(0.8, 1));
}

Synergy study_synergy(const Raster& raster, const SynergyStudy& options, const Study& study,
                      Reporter& reporter) {
    const std::size_t all = raster.cells.size();
    const std::size_t context = options.context.value_or(std::min<std::size_t>(49, all / 2));
    Cells sizes = options.group_sizes;
    for (const std::size_t eighths : options.group_sizes.empty() ? Cells{1, 2, 4, 6, 8} : Cells()) {
        sizes.push_back(std::max<std::size_t>(1, all * eighths / 8));
    }
    std::ranges::sort(sizes);
    sizes.erase(std::unique(sizes.begin(), sizes.end()), sizes.end());
    if (context < 1 || context >= all || sizes.front() < 1 || sizes.back() > all) {
        throw UsageError(fmt::format(
            "synergy needs two cells or more, a context of fewer than the {} that there are, "
            "and sizes from 1 to that",
            all));
    }
    Trainings trainings(raster, study);
    const auto ask = [&](const auto& choose) {
        return trainings.add([&](Question& question, std::size_t /*restart*/) {
            question.tau = options.tau;
            choose(question);
        });
    };

    // A restart deals the cells into groups. A cell's share is what its group loses when it alone
    // is silenced, with the same start and batches, so one training serves each cell.
    Cells with;
    Cells without;
    const std::size_t group = context + 1;
    for (std::size_t first = 0; options.cells && first < all; first += group) {
        with.push_back(ask([&](Question& question) {
            question.cells = random_cells(raster, question, first, group);
        }));
    }
    std::vector<Cells> group_with(all);
    for (std::size_t cell = 0; options.cells && cell < all; ++cell) {
        without.push_back(ask([&](Question& question) {
            const Cells order = random_cells(raster, question, 0, all);
            const auto dealt =
                static_cast<std::size_t>(std::ranges::find(order, cell) - order.begin()) / group;
            question.cells = random_cells(raster, question, dealt * group, group);
            question.silenced = cell;
            group_with[cell].push_back(with[dealt]);
        }));
    }
    Cells groups;
    for (std::size_t which = 0; options.groups && which < 3; ++which) {
        groups.push_back(ask([&](Question& question) {
            question.cells = group_of(raster, options, question, which);
        }));
    }
    Cells by_size;
    for (const std::size_t size : options.sizes ? sizes : Cells()) {
        by_size.push_back(ask(
            [&](Question& question) { question.cells = random_cells(raster, question, 0, size); }));
    }
    trainings.run();
    trainings.warn_of_limits(reporter);

    Synergy result;
    for (std::size_t cell = 0; cell < without.size(); ++cell) {
        for (std::size_t restart = 0; restart < study.restarts; ++restart) {
            double& bits = trainings.answers[without[cell] + restart].bits;
            bits = trainings.answers[group_with[cell][restart] + restart].bits - bits;
        }
        result.cells.push_back({self_information(raster, cell, options.tau, study.training.skip),
                                trainings.spread(without[cell])});
    }
    if (options.groups) {
        result.groups = {trainings.spread(groups[0]), trainings.spread(groups[1]),
                         trainings.spread(groups[2]),
                         trainings.spread(groups[2], {groups[0], groups[1]})};
    }
    for (std::size_t i = 0; i < by_size.size(); ++i) {
        result.sizes.push_back({sizes[i], trainings.spread(by_size[i])});
    }
    return result;
}

}  // namespace neuromode
