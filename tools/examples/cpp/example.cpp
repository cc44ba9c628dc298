#include <cmath>
#include <cstdio>
#include <neuromode/core/neuron.hpp>

int main() {
    neuromode::Neuron neuron({.lags = 10, .memory = 5000});
    for (int t = 0; t < 20000; ++t) {
        neuron.step(static_cast<float>(std::sin(0.1 * t)));
    }
    std::printf("correlation %.3f\n", neuron.filters().modes.at(0).correlation);
}
