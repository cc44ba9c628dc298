#include "neuromode/services/filters_file.hpp"

#include "support/catch.hpp"
#include "support/streams.hpp"

namespace neuromode::test {

TEST_CASE("the frozen version 1 filters files keep opening", "[services]") {
    const FiltersFile coherent = read_filters(fixture("filters-v1-coherent.json"));
    CHECK(coherent.shape.lags == 3);
    CHECK(coherent.shape.future == 2);
    CHECK(coherent.rate == 250);
    CHECK(coherent.neurons.at(0).modes.at(0).retrospective == std::vector{-0.5, 1.25});
    CHECK(coherent.neurons.at(1).modes.empty());

    const FiltersFile mode = read_filters(fixture("filters-v1-mode.json"));
    CHECK(mode.shape.model == Model::mode);
    CHECK_FALSE(mode.shape.center);
    CHECK(mode.neurons.at(0).modes.at(0).eigenvalue == std::complex(0.75, 0.5));
}

TEST_CASE("a wrong filters file is refused with its key", "[services]") {
    const std::string start = R"({"version": 1, "neurons": [{"name": "a", "modes": [)";
    const auto [text, message] = GENERATE_COPY(table<std::string, std::string>({
        {R"({"version": 2})", "version must be 1, not 2"},
        {"[1]", "the file must be an object with \"version\""},
        {start, "not valid JSON: parse error at line"},
        {std::string(100'000, '['), "nested more than 32 deep"},
        {start + "]}]}", "must have a neuron with a filter"},
        {start + R"({"predictive": [1, "x"]}]}]})",
         "neurons[0].modes[0].predictive must be a list of numbers"},
        {start +
             R"({"predictive": [1], "eigenvalue": [1, 0]}, {"predictive": [1, 2], "eigenvalue": [1, 0]}]}]})",
         "modes[1] must have as many taps"},
    }));
    CHECK_THROWS_WITH(read_filters(Folder().write("f.json", text)), MENTIONS(message));
}

TEST_CASE("filters go to the channels of their names", "[services]") {
    Surroundings surroundings;
    const FiltersFile file = read_filters(fixture("filters-v1-coherent.json"));
    NeuronLayer layer({"Fp2", "Fp1"}, file.shape);
    file.apply(layer, {"Fp2", "Fp1"}, surroundings);
    CHECK(layer.filters(0).modes.empty());
    CHECK(layer.filters(1).modes.at(0).predictive == std::vector{1.5, -0.25, 0.125});
    CHECK_THROWS_WITH(file.apply(layer, {"Fp1", "Cz"}, surroundings), MENTIONS("'Cz'"));
}

}  // namespace neuromode::test
