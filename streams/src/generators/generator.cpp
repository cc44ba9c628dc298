// Seeded signals, like `gen:dead-leaves?channels=4&samples=1e5&seed=1`. Each copy of the signal
// and its noise have random sequences of their own, so a channel does not depend on the block
// size or on how many others there are, and `noise=0` gives the same signal clean.

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <limits>

#include "generators/signal.hpp"
#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

struct SignalKind {
    std::string_view name;
    Signal (*make)(Parameters&);
};

constexpr auto signal_kinds = std::to_array<SignalKind>({
    {"ar", autoregressive},
    {"changing-noise", changing_noise},
    {"dead-leaves", dead_leaves},
    {"double-well", double_well},
    {"exponentials", exponentials},
    {"ou", ornstein_uhlenbeck},
    {"pulses", pulses},
    {"retina", retina},
    {"scene", scene},
    {"sine", sine},
    {"step", step},
    {"white", white_noise},
});

Signal make_signal(const std::string& name, Parameters& parameters) {
    std::vector<std::string> names;
    for (const SignalKind& kind : signal_kinds) {
        if (kind.name == name) {
            return kind.make(parameters);
        }
        names.emplace_back(kind.name);
    }
    throw UsageError(fmt::format("no generator is called {}; there are {}", excerpt(name),
                                 listed(names, names.size())));
}

class Generator final : public Source {
public:
    Generator(const std::string& name, Parameters parameters, bool exact)
        : signal_(make_signal(name, parameters)), exact_(exact) {
        const bool endless = parameters.text("samples") == "inf";
        trial_samples_ = endless ? end_ : parameters.count("samples", signal_.samples, 1);
        const std::uint64_t trials = parameters.count("trials", endless ? 1 : signal_.trials, 1);
        const std::uint64_t copies = parameters.count("channels", 1, 1);
        const std::uint64_t seed = parameters.count("seed", 1);
        const double rate = parameters.number("rate", signal_.rate, 1e-9);
        noise_ = parameters.number("noise", signal_.noise, 0);
        later_noise_ = parameters.number("later-noise", signal_.later_noise.value_or(noise_), 0);
        change_at_ = parameters.count("change-at", endless ? end_ : trials * trial_samples_ / 2);
        change_back_at_ = parameters.count("change-back-at", end_);
        parameters.reject_unknown();
        if (trials > end_ / trial_samples_ || copies > Description::max_channels / signal_.width) {
            parameters.refuse(fmt::format("the limits are {} channels and 2^62 samples in all",
                                          Description::max_channels));
        }

        end_ = trials * trial_samples_;
        description_.channels = numbered_channels(copies * signal_.width, name);
        description_.rate = rate > 0 ? std::optional(rate) : std::nullopt;
        description_.samples = endless ? std::nullopt : std::optional(end_);
        description_.trial_samples = trials > 1 ? std::optional(trial_samples_) : std::nullopt;
        for (std::uint64_t copy = 0; copy < copies; ++copy) {
            copies_.push_back({Random(seed, 2 * copy), Random(seed, 2 * copy + 1)});
        }
        sample_.resize(signal_.width);
    }

    bool read(Block& block, std::size_t limit) override {
        if (next_sample_ == end_) {
            return false;
        }
        const std::uint64_t within_trial = next_sample_ % trial_samples_;
        block.first_sample = next_sample_;
        block.break_before = within_trial == 0 && next_sample_ > 0;
        block.resize(std::min<std::uint64_t>(limit, trial_samples_ - within_trial),
                     description_.channels.size());
        block.exact.resize(exact_ ? block.values.size() : 0);
        for (std::size_t copy = 0; copy < copies_.size(); ++copy) {
            if (within_trial == 0) {
                copies_[copy].trajectory = signal_.start(copies_[copy].random);
            }
            fill(block, copies_[copy], copy * signal_.width);
        }
        next_sample_ = block.end_sample();
        return true;
    }

private:
    struct Copy {
        Random random;
        Random noise;
        Trajectory trajectory;
    };

    void fill(Block& block, Copy& copy, std::size_t first_channel) {
        const std::size_t samples = block.samples();
        for (std::size_t row = 0; row < samples; ++row) {
            const std::uint64_t time = block.first_sample + row;
            const double noise =
                time >= change_at_ && time < change_back_at_ ? later_noise_ : noise_;
            copy.trajectory(sample_);
            for (std::size_t part = 0; part < sample_.size(); ++part) {
                const std::size_t index = row * block.channels + first_channel + part;
                const bool noisy = part + signal_.clean < sample_.size();
                const double value = sample_[part] + (noisy ? noise * copy.noise.normal() : 0);
                block.values[index] = static_cast<float>(value);
                if (exact_) {
                    block.exact[index] = value;
                }
            }
        }
    }

    Signal signal_;
    bool exact_;
    std::uint64_t end_ = std::uint64_t{1} << 62U;
    std::uint64_t trial_samples_ = 0;
    double noise_ = 0;
    double later_noise_ = 0;
    std::uint64_t change_at_ = 0;
    std::uint64_t change_back_at_ = 0;
    std::vector<Copy> copies_;
    std::vector<double> sample_;
    std::uint64_t next_sample_ = 0;
};

}  // namespace

std::unique_ptr<Source> open_generator(const std::string& address, const SourceOptions& options,
                                       Context /*context*/) {
    const std::size_t colon = address.find(':');
    const std::size_t query = std::min(address.find('?'), address.size());
    return std::make_unique<Generator>(
        address.substr(colon + 1, query - colon - 1),
        Parameters(address.substr(0, query), address.substr(std::min(query + 1, address.size()))),
        options.exact);
}

}  // namespace neuromode
