// The fixed layers colour the noise, which gives the window an exact covariance C. A covariance
// from N windows scatters about C as a sum of N / 2 sinusoids with random amplitudes does. A sum S
// of M such sinusoids scatters √(N / 2M) times as widely, so C + √(2M / N) (S − C) scatters as the
// neuron's own covariance does, at a cost that does not grow with N.

#include "neuromode/core/chance.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>

#include "analysis/dense.hpp"
#include "neuromode/base/random.hpp"

namespace neuromode {
namespace {

constexpr double full_turn = 2 * std::numbers::pi;

/// The power of the noise in a stream, in cycles for each of its samples, times `weight`.
double noise_power(const Network& network, std::size_t stream, double frequency, double weight) {
    const Network::Stream& own = network.streams()[stream];
    if (stream == 0 || own.learner != nullptr) {
        return weight;
    }
    // A decimator's filter stops all but the nearest frequencies that fold onto this one.
    const Layer& layer = own.layer->part();
    const auto folds = static_cast<int>(std::min<std::size_t>(layer.decimation(), 3));
    double power = 0;
    for (int fold = 0; fold < folds; ++fold) {
        const double before =
            std::abs(frequency + (fold == 2 ? 1 : -fold)) / static_cast<double>(layer.decimation());
        const double passed = weight * layer.power_gain(before);
        if (fold == 0 || passed > 1e-7) {
            power += noise_power(network, own.wires.front().stream, before, passed);
        }
    }
    return power;
}

VectorXd canonical_correlations(const MatrixXd& covariance, Index future, double ridge) {
    const Index past = covariance.rows() - future;
    const auto whitened = [ridge](MatrixXd block) {
        block.diagonal().array() += std::max(ridge, 1e-13) * block.diagonal().mean();
        return whitening(block);
    };
    const MatrixXd cross = product(product(whitened(covariance.topLeftCorner(future, future)),
                                           covariance.topRightCorner(future, past)),
                                   whitened(covariance.bottomRightCorner(past, past)).transpose());
    const MatrixXd wide = future <= past ? cross : MatrixXd(cross.transpose());
    return symmetric_eigenvalues(product(wide, wide.transpose()))
        .cwiseMax(0)
        .cwiseMin(1)
        .cwiseSqrt();
}

/// The noise as one neuron's window holds it.
class NoiseWindow {
public:
    explicit NoiseWindow(const std::vector<double>& spectrum) : spectrum_(spectrum) {}

    void add_entry(std::size_t signal, std::size_t age) { entries_.push_back({signal, age}); }
    [[nodiscard]] Index size() const { return std::ssize(entries_); }

    [[nodiscard]] MatrixXd exact() const {
        std::map<std::size_t, double> by_lag;
        MatrixXd covariance = MatrixXd::Zero(size(), size());
        for (Index i = 0; i < size(); ++i) {
            for (Index j = 0; j <= i; ++j) {
                if (entry(i).signal != entry(j).signal) {
                    continue;
                }
                const std::size_t lag =
                    std::max(entry(i).age, entry(j).age) - std::min(entry(i).age, entry(j).age);
                const auto [known, fresh] = by_lag.try_emplace(lag);
                if (fresh) {
                    known->second = autocovariance(lag);
                }
                covariance(i, j) = covariance(j, i) = known->second;
            }
        }
        return covariance;
    }

    /// The covariance of a sum of sinusoids, one in each of that many bands.
    [[nodiscard]] MatrixXd drawn(Index sinusoids, SplitMix& random) const {
        MatrixXd parts(size(), 2 * sinusoids);
        std::vector<std::complex<double>> amplitudes(
            std::ranges::max(entries_, {}, &Entry::signal).signal + 1);
        for (Index k = 0; k < sinusoids; ++k) {
            const double place =
                (static_cast<double>(k) + random.uniform(0, 1)) / static_cast<double>(sinusoids);
            const auto band =
                static_cast<std::size_t>(place * static_cast<double>(spectrum_.size()));
            const double power = spectrum_[std::min(band, spectrum_.size() - 1)];
            for (std::complex<double>& amplitude : amplitudes) {
                const double length = std::sqrt(-power * std::log1p(-random.uniform(0, 1)));
                amplitude = std::polar(length, random.uniform(0, full_turn));
            }
            const auto step = std::polar(1.0, full_turn * place / 2);
            std::complex<double> phasor;
            for (Index i = 0; i < size(); ++i) {
                const bool follows = i > 0 && entry(i).age == entry(i - 1).age + 1;
                phasor = follows ? phasor * step
                                 : std::polar(1.0, full_turn * place / 2 *
                                                       static_cast<double>(entry(i).age));
                const auto value = amplitudes[entry(i).signal] * phasor;
                parts(i, 2 * k) = value.real();
                parts(i, 2 * k + 1) = value.imag();
            }
        }
        return product(parts, parts.transpose()) / static_cast<double>(sinusoids);
    }

private:
    struct Entry {
        std::size_t signal;
        std::size_t age;
    };

    [[nodiscard]] const Entry& entry(Index i) const {
        return entries_[static_cast<std::size_t>(i)];
    }

    [[nodiscard]] double autocovariance(std::size_t lag) const {
        const auto bands = static_cast<double>(spectrum_.size());
        if (lag >= 2 * spectrum_.size()) {  // The bands are too wide to tell of so long a lag.
            return 0;
        }
        const auto step = std::polar(1.0, full_turn / 2 * static_cast<double>(lag) / bands);
        auto phasor = std::polar(1.0, full_turn / 4 * static_cast<double>(lag) / bands);
        double sum = 0;
        for (const double power : spectrum_) {
            sum += power * phasor.real();
            phasor *= step;
        }
        return sum / bands;
    }

    const std::vector<double>& spectrum_;
    std::vector<Entry> entries_;
};

}  // namespace

Chance::Chance(const NeuronOptions& options, const Network& network,
               const std::vector<Network::Wire>& wires)
    : options_(options), spectrum_(2048) {
    for (std::size_t band = 0; band < spectrum_.size(); ++band) {
        const double frequency =
            (static_cast<double>(band) + 0.5) / static_cast<double>(2 * spectrum_.size());
        spectrum_[band] = noise_power(network, wires.front().stream, frequency, 1);
    }
    std::map<std::pair<std::size_t, std::size_t>, std::size_t> signals;
    for (const Network::Wire& wire : std::span(wires).first(options.inputs)) {
        const auto& layer = network.streams()[wire.stream].layer;
        const auto [original, delay] =
            layer ? layer->part().copy_of(wire.column) : std::pair(wire.column, std::size_t{0});
        copies_.push_back(
            {signals.try_emplace({wire.stream, original}, signals.size()).first->second, delay});
    }
}

const Chance::Level& Chance::simulated(int octave) {
    const auto [found, fresh] = levels_.try_emplace(octave);
    if (!fresh) {
        return found->second;
    }
    const std::size_t future = options_.future.value();
    NoiseWindow window(spectrum_);
    for (std::size_t age = 0; age < options_.window(); ++age) {
        for (const Copy& copy : copies_) {
            if (age < future || age >= future + options_.gap) {
                window.add_entry(copy.signal, age + copy.delay);
            }
        }
    }
    const double pairs = std::ldexp(0.5, octave);
    const auto sinusoids =
        static_cast<Index>(std::min(pairs, std::max(64.0, static_cast<double>(window.size()))));
    const double scatter = std::sqrt(static_cast<double>(sinusoids) / pairs);
    // A large window costs more, and its correlations vary less from draw to draw.
    const double draws = std::clamp(std::floor(1e8 / std::pow(window.size(), 3)), 1.0, 32.0);

    const MatrixXd exact = window.exact();
    const auto modes = static_cast<Index>(options_.modes.value());
    Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(modes);
    Eigen::ArrayXd squares = sums;
    SplitMix random(1, 0);
    for (int draw = 0; draw < static_cast<int>(draws); ++draw) {
        const Eigen::ArrayXd correlations =
            canonical_correlations(exact + scatter * (window.drawn(sinusoids, random) - exact),
                                   static_cast<Index>(future * options_.inputs),
                                   options_.ridge.value())
                .head(modes);
        sums += correlations;
        squares += correlations.square();
    }
    const Eigen::ArrayXd mean = sums / draws;
    // However few the draws, a correlation scatters by at least (1 − ρ²) / √N.
    const Eigen::ArrayXd deviation =
        (squares / draws - mean.square()).max((1 - mean.square()).square() / (2 * pairs)).sqrt();
    return found->second = {to_vector(mean), to_vector(mean + 5 * deviation)};
}

Chance::Level Chance::after(std::uint64_t windows, double memory) {
    // Windows with the weights 1, β, β², … count as (Σ w)² / Σ w² equal ones.
    const double count = windows > 0 ? static_cast<double>(windows) : 0x1p40;
    const double slow = 2 * std::min(memory, 0x1p60);
    const double octaves = std::log2(std::max(2.0, std::tanh(count / slow) / std::tanh(1 / slow)));
    const double between = octaves - std::floor(octaves);
    Level level = simulated(static_cast<int>(octaves));
    const Level& next = simulated(static_cast<int>(octaves) + 1);
    for (std::size_t mode = 0; mode < level.mean.size(); ++mode) {
        level.mean[mode] = std::lerp(level.mean[mode], next.mean[mode], between);
        level.most[mode] = std::lerp(level.most[mode], next.most[mode], between);
    }
    return level;
}

}  // namespace neuromode
