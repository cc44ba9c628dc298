#include "neuromode/services/network_file.hpp"

#include "support/catch.hpp"
#include "support/streams.hpp"

namespace neuromode::test {
namespace {

Network build(const std::string& text, const std::string& only = "") {
    Surroundings surroundings;
    return NetworkFile("net.toml", text)
        .build({.channels = {{"Fp1"}, {"Fp2"}, {"Cz"}, {"Oz"}}}, only, 1, surroundings.context());
}

std::vector<std::size_t> wired_columns(const Network& network) {
    std::vector<std::size_t> columns;
    for (const Network::Wire& wire : network.streams().back().wires) {
        columns.push_back(wire.column);
    }
    return columns;
}

}  // namespace

TEST_CASE("a mistake in a network file gives the file, the line and the key", "[services]") {
    const auto [text, message] = GENERATE(table<std::string, std::string>({
        {"", "net.toml, line 1, key 'layer'"},
        {"version = 2\n[[layer]]", "line 1, key 'version'"},
        {"[[layer]]\nlags = ", "net.toml, line 2: "},
        {"[[layers]]", "line 1, key 'layers': no such key here; did you mean 'layer'?"},
        {"[layer]", "with two brackets"},
        {"[[layer]]\n\nlgas = 3", "line 3, key 'lgas': no such key here; did you mean 'lags'?"},
        {"[[layer]]\nkind = 'coherant'",
         "line 2, key 'kind': 'coherant' is not a choice; did you mean 'coherent'?"},
        {"[[layer]]\nlags = 2.5", "line 2, key 'lags': lags is '2.5'"},
        {"[[layer]]\n\nmodes = 11", "line 3, key 'modes': modes is 11"},
        {"[[layer]]\nmemory = '5s'", "line 2, key 'memory'"},
        {"[[layer]]\nchannels = ['Fp1', 'Czz']",
         "line 2, key 'channels': no channel is called 'Czz'; did you mean 'Cz'?"},
        {"[[layer]]\nname = 'first'\n[[layer]]\nfrom = 'frist'",
         "line 4, key 'from': no layer above is called 'frist'; did you mean 'first'?"},
        {"[[layer]]\nname = 'a'\n[[layer]]\nname = 'a'", "line 4, key 'name'"},
        {"[[layer]]\nneurons = [[0, 1], [2]]", "line 2, key 'neurons': neuron 2 has 1 inputs"},
        {"[[layer]]\nkind = 'projection'\nweights = [[1, 2]]", "line 3, key 'weights'"},
        {"[[layer]]\nkind = 'decimate'\nfactor = 2\n[[layer]]\nfrom = ['input', 'layer1']",
         "line 5, key 'from': 'input' and 'layer1' run at different rates"},
        {"[[layer]]\n[[output]]\nto = 'x.npy'\nchannels = 'none'", "line 4, key 'channels'"},
        {"[[layer]]\nfilters = 'absent.json'", "line 2, key 'filters': cannot read"},
        {"a = " + std::string(5000, '['), "line 1"},
    }));
    CHECK_THROWS_WITH(build(text), MENTIONS(message));
}

TEST_CASE("a neuron reads one channel, a neighbourhood or a list", "[services]") {
    using Columns = std::vector<std::size_t>;
    CHECK(wired_columns(build("[[layer]]\nchannels = 'Oz, fp*'")) == Columns{3, 0, 1});
    CHECK(wired_columns(build("[[layer]]\nneighbourhood = 3")) == Columns{0, 1, 2, 1, 2, 3});
    CHECK(wired_columns(build("[[layer]]\nneighbourhood = 2\nstride = 2")) == Columns{0, 1, 2, 3});
    const Network listed =
        build("[[layer]]\nneurons = [['Cz', 0], 'Fp*']\nnames = ['x', 'y']\nfrozen = true");
    CHECK(wired_columns(listed) == Columns{2, 0, 0, 1});
    CHECK(listed.streams().back().channels.back() == "y/m2/retro_off");
    CHECK(listed.streams().back().neurons->frozen());
    CHECK(build("[[layer]]\n[[layer]]\nname = 'b'", "b").streams().back().wires.size() == 4);
}

}  // namespace neuromode::test
