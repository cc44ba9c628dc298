#include <cmath>

#include "neuromode/core/information.hpp"
#include "neuromode/core/simd.hpp"
#include "population/critic.hpp"
#include "support/catch.hpp"
#include "support/signals.hpp"

using namespace neuromode;
using namespace neuromode::population;

namespace {

using Numbers = std::vector<double>;

/// A perceptron's output for one row, in double and from its definition.
Numbers embedded(const Tower& tower, const Matrix& batch, Index row) {
    Numbers values(&batch(row, 0), &batch(row, 0) + batch.cols());
    const std::size_t stages = tower.parameters.size();
    for (std::size_t stage = 0; stage < stages; ++stage) {
        const Matrix& weights = tower.parameters[stage].value;
        const bool sums = stages == 4 && stage == 0;
        const Index inputs = weights.rows() - (sums ? 0 : 1);
        Numbers next;
        for (Index column = 0; column < weights.cols(); ++column) {
            double value = sums ? 0 : weights(inputs, column);
            for (Index input = 0; input < inputs; ++input) {
                value += values[input] * weights(input, column);
            }
            next.push_back(sums || stage + 1 == stages ? value : std::tanh(value));
        }
        values = next;
    }
    return values;
}

double plain_bound(const Critic& critic, const Matrix& x, const Matrix& y) {
    std::vector<Numbers> futures;
    for (Index j = 0; j < y.rows(); ++j) {
        futures.push_back(embedded(*critic.v, y, j));
    }
    const auto batch = static_cast<double>(x.rows());
    double bound = 0;
    for (Index i = 0; i < x.rows(); ++i) {
        const Numbers u = embedded(*critic.u, x, i);
        const auto score = [&](const Numbers& v) {
            return std::inner_product(u.begin(), u.end(), v.begin(), 0.0);
        };
        double mean = 0;
        for (const Numbers& v : futures) {
            mean += std::exp(score(v)) / batch;
        }
        bound += (score(futures[i]) - std::log(mean)) / batch;
    }
    return bound;
}

Matrix random_rows(Index columns, SplitMix& random) {
    Matrix rows(37, columns);  // Neither a whole tile nor a whole vector.
    std::generate_n(rows.data(), rows.size(), [&] { return random.uniform(-2, 2); });
    return rows;
}

/// Of the gradient's largest entries, and a few others.
template <class Bound>
void check_gradients(Critic& critic, float step, double tolerance, const Bound& bound) {
    for (Tower* const tower : {critic.u.get(), critic.v.get()}) {
        for (Parameter& parameter : tower->parameters) {
            const float* const gradient = parameter.gradient.data();
            const Index largest =
                std::max_element(gradient, gradient + parameter.gradient.size()) - gradient;
            for (const Index index :
                 {largest, Index{1}, parameter.value.size() - parameter.value.cols()}) {
                float& value = parameter.value.data()[index];
                const float middle = value;
                value = middle + step;
                const double above = bound();
                value = middle - step;
                const double below = bound();
                value = middle;
                CHECK(-gradient[index] == Approx((above - below) / (2 * step))
                                              .epsilon(tolerance)
                                              .margin(tolerance / 100));
            }
        }
    }
}

}  // namespace

TEST_CASE("The critic's bound and gradients match the definition and its differences",
          "[core][heavy]") {
    const test::UsingTarget target(GENERATE(from_range(simd_targets())));
    SplitMix random(1, 0);
    const Matrix x = random_rows(5, random);
    const Matrix y = random_rows(4, random);
    auto present = perceptron(5, 2, 30, random);
    Critic critic(std::move(present), perceptron(4, 0, 30, random), 30);
    for (int step = 0; step < 5; ++step) {
        critic.train(x, y, 0.009);
    }
    CHECK(critic.bound(x, y, true) == Approx(plain_bound(critic, x, y)).margin(1e-5));
    check_gradients(critic, 0x1p-11F, 2e-3, [&] { return plain_bound(critic, x, y); });
}

TEST_CASE("The independent critic's gradients match its differences", "[core]") {
    SplitMix random(1, 0);
    const Matrix x = random_rows(6, random);
    const Matrix y = random_rows(3, random);
    Critic critic(own_past(3, 2, 2), own_future(3, 2), 6);
    critic.train(x, y, 0.05);
    critic.bound(x, y, true);
    check_gradients(critic, 0x1p-7F, 2e-2, [&] { return critic.bound(x, y, false); });
}

TEST_CASE("Trainings give the same on any threads, and can be called off", "[core][threads]") {
    SplitMix random(1, 0);
    Raster raster{2, 60, {"a"}, std::vector<float>(120)};
    std::ranges::generate(raster.values, [&] { return random.uniform(0, 1); });
    std::vector<Question> questions(
        3, {.raster = &raster, .training = {.epochs = 2, .test_batch = 8}});
    questions[1].seed = 2;
    const auto alone = answer(questions, {1});
    const auto shared = answer(questions, {3});
    CHECK(std::ranges::equal(alone, shared, {}, &Answer::bits, &Answer::bits));
    CHECK(alone[0].bits != alone[1].bits);
    questions[2].training.epochs = 100'000;
    CHECK_THROWS_AS(
        answer(questions, {2, [](double /*share*/) { throw std::range_error("stop"); }}),
        std::range_error);
}
