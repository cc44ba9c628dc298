#include "neuromode/services/reproduce.hpp"

#include <algorithm>
#include <cmath>

#include "support/catch.hpp"
#include "support/streams.hpp"

namespace neuromode::test {

TEST_CASE("a verdict needs every seed to pass, and the control to fail", "[services]") {
    const auto verdict = [](std::vector<double> kind, double control, double size) {
        return Finding{.checks = {{.values = std::move(kind), .least = 1, .control = control},
                                  {.values = {size}, .least = 1, .of_size = true}}}
            .verdict();
    };
    CHECK(verdict({2, 2}, 0, 2) == "agrees");
    CHECK(verdict({2, 2}, 0, 0) == "in kind");
    CHECK(verdict({2, 2}, 2, 2) == "unclear");
    CHECK(verdict({2, 0}, 0, 2) == "differs");
    CHECK(verdict({2, std::nan("")}, 0, 2) == "differs");
}

TEST_CASE("the papers' results are reproduced", "[services][heavy]") {
    using Values = std::vector<double>;
    Surroundings surroundings;
    std::map<std::string, Values> numbers;
    for (const Finding& finding : reproduce(surroundings.context())) {
        CAPTURE(finding.id);
        const std::map<std::string, std::string> others = {{"golkar-7", "differs"},
                                                           {"pughe-sanford-2", "differs"},
                                                           {"pughe-sanford-lagged", "in kind"},
                                                           {"motion", "differs"}};
        CHECK(finding.verdict() ==
              (others.contains(finding.id) ? others.at(finding.id) : "agrees"));
        CHECK(finding.agrees == !others.contains(finding.id));
        const auto fails_its_control = [](const Check& check) {
            return check.values.size() == 3 && !check.accepts(check.control);
        };
        CHECK((finding.checks.empty() || std::ranges::any_of(finding.checks, fails_its_control)));
        for (const auto& [name, values] : finding.numbers) {
            numbers[finding.id + " " + name] = values;
        }
    }
    const auto near = [](const Values& values, double margin) {
        return Catch::Matchers::Approx(values).margin(margin);
    };
    CHECK(numbers["golkar-1c phases"] == Values{1, 2, 3, 4, 5});
    CHECK(numbers["golkar-2 error"].at(0) < 2e-4);
    CHECK(numbers["golkar-3 phases"] == Values{5, 4, 3, 2, 1});
    CHECK(numbers["golkar-4 noise_phases"] == Values{2, 3, 4, 5});
    CHECK_THAT(numbers["golkar-4 rates"], near(Values(4, 1.5), 0.005 * 1.5));
    CHECK(numbers["golkar-4 order_phases"] == Values{1, 2, 3, 4, 5});
    CHECK(numbers["golkar-4 lag_phases"] == Values{3, 4, 5, 5});
    CHECK(numbers["golkar-5 over_optimal"].at(2) == Approx(2).epsilon(0.15));
    CHECK(numbers["golkar-5 under_noiseless"].at(2) == Approx(700).epsilon(0.15));
    CHECK(numbers["golkar-6 phases"] == Values{5, 5, 5, 5});
    CHECK(numbers["golkar-7 errors"].at(1) < 2e-6);
    CHECK_THAT(numbers["golkar-7 radians"], near({0, 6, 6}, 1e-3));
    CHECK(numbers["golkar-appendix-c changes"] == Values{1, 2, 3, 4, 5, 6, 7});
    CHECK_THAT(numbers["pughe-sanford-1a splits"], near({0}, 0.05));
    CHECK(numbers["pughe-sanford-1bc squares"].at(0) == Approx(3.26).margin(0.005));
    CHECK(numbers["pughe-sanford-1bc squares"].at(1) == Approx(0.042).margin(0.001));
    CHECK_THAT(numbers["pughe-sanford-1bc mismatch"], near({0, 0}, 1e-7));
    CHECK_THAT(numbers["pughe-sanford-2 correlations"], near({0.996, 0.38, 0.01}, 0.002));
    // The cosine is nearly flat there, so the crossing moves by 0.1 with the seed.
    CHECK_THAT(numbers["pughe-sanford-2 crossings"], near({-0.68, 0.68}, 0.12));
    CHECK(numbers["pughe-sanford-cca value_error"].at(0) < 0.01);
    CHECK(numbers["pughe-sanford-lagged delays"] == Values{0, 9});
    CHECK_THAT(numbers["motion selectivity"], near({1, -1, -1, 1}, 0.1));
    CHECK(numbers["online phases"] == Values{4, 2, 4});
}

}  // namespace neuromode::test
