// Trajectories near a fixed point: x(t) = Re Σ cᵢ exp(aᵢ t) (Golkar et al., equation 9).

#include <fmt/core.h>

#include <complex>

#include "generators/signal.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

using Complex = std::complex<double>;

/// Like `-1.5`, `7i` or `-5+0.2i`.
Complex parse_complex(const std::string& text, const std::string& what) {
    if (!text.ends_with('i') && !text.ends_with('j')) {
        return parse_number(text, what);
    }
    const std::string both = text.substr(0, text.size() - 1);
    for (std::size_t cut = 1; cut < both.size(); ++cut) {
        if ((both[cut] == '+' || both[cut] == '-') && both[cut - 1] != 'e' &&
            both[cut - 1] != 'E') {
            return {parse_number(both.substr(0, cut), what), parse_number(both.substr(cut), what)};
        }
    }
    return {0, parse_number(both, what)};
}

}  // namespace

Signal exponentials(Parameters& parameters) {
    const double step = parameters.number("step", 0.05, 1e-9);
    std::vector<Complex> rates;
    for (const std::string& item :
         split(parameters.text("exponents").value_or("-1.5,-1,0,1,1.5"), ',')) {
        rates.push_back(step * parse_complex(item, parameters.label("an exponent")));
    }
    const std::vector<double> fixed = parameters.numbers("coefficients", "");
    if (!fixed.empty() && fixed.size() != rates.size()) {
        parameters.refuse(
            fmt::format("{} coefficients for {} exponents", fixed.size(), rates.size()));
    }
    const bool parts = parameters.count("parts", 0) != 0;

    const auto start = [=](Random& random) {
        std::vector<double> coefficients = fixed;
        while (coefficients.size() < rates.size()) {
            coefficients.push_back(random.uniform(-1, 1));
        }
        return [=, time = 0.0](std::span<double> sample) mutable {
            sample[0] = 0;
            for (std::size_t i = 0; i < rates.size(); ++i) {
                const double part = coefficients[i] * std::exp(rates[i] * time).real();
                sample[0] += part;
                if (parts) {
                    sample[1 + i] = part;
                }
            }
            ++time;
        };
    };
    return {.start = start,
            .width = parts ? 1 + rates.size() : 1,
            .clean = parts ? rates.size() : 0,
            .samples = 80,
            .trials = 200,
            .rate = 1 / step};
}

}  // namespace neuromode
