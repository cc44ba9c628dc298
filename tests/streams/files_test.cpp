// The end-to-end tests check these formats against NumPy.

#include <cmath>
#include <filesystem>
#include <random>

#include "neuromode/streams/sink.hpp"
#include "support/catch.hpp"
#include "support/signals.hpp"
#include "support/streams.hpp"

namespace neuromode::test {

namespace fs = std::filesystem;

TEST_CASE("the frozen recordings keep opening", "[streams]") {
    const Recording trials = record(fixture(GENERATE("recording-v1.npy", "recording-v1.csv")));
    CHECK(trials.values == Signal{0.5, -1, 2, 3.25, -4, 5, 6.5, 0, 8, -9.75, 1, 11});
    CHECK(trials.breaks == std::vector<std::uint64_t>{3});
}

TEST_CASE("a damaged file gives samples or an Error, never a crash", "[streams]") {
    const std::string original = GENERATE(
        read_bytes(fixture("recording-v1.npy")), read_bytes(fixture("fortran-big-endian.npy")),
        "% fs = 250\nn;\"a\";time (s)\n;mV;s\n0;1,5;0\n1;NaN;0,1\n2;-3;0,2\n3;4;0,3\n",
        std::string("\xFF\xFE"
                    "a\0,\0b\0\n\0"
                    "1\0,\0"
                    "2\0\n\0",
                    18));
    const std::string alphabet("0123456789,;. \t\n\r\"'()#-eL\0\xFF", 27);
    std::mt19937 random(1);
    const Folder folder;
    int read = 0;
    int refused = 0;
    for (int attempt = 0; attempt < 1000; ++attempt) {
        std::string bytes = original;
        for (auto edits = 1 + random() % 3; edits > 0 && !bytes.empty(); --edits) {
            bytes.replace(random() % bytes.size(), random() % 8 == 0 ? random() % 200 : 1,
                          random() % 4 == 0 ? random() % 20 : 1,
                          alphabet[random() % alphabet.size()]);
        }
        try {
            static_cast<void>(record(folder.write("damaged", bytes)));
            ++read;
        } catch (const Error&) {
            ++refused;
        }
    }
    CHECK(read > 0);
    CHECK(refused > 0);
}

TEST_CASE("raw binary reads whole samples and reports the rest", "[streams]") {
    const Folder folder;
    const std::string path = folder.write("probe.dat", std::string("\1\0\xFF\xFF\0\1\2\0\7", 9));
    const Recording little = record(path, {.raw = "int16:2"}, 1);
    CHECK(little.values == Signal{1, -1, 256, 2});
    CHECK_THAT(little.warnings, MENTIONS("the last 1 bytes"));
    CHECK(record(path, {.channels = "1", .raw = "uint16be:2"}).values == Signal{65535, 512});
    CHECK_THROWS_AS(record(path, {.raw = "int17:2"}), UsageError);
    CHECK_THROWS_AS(record(path, {.raw = "int16"}), UsageError);
}

TEST_CASE("a file sink keeps rows in step with sample numbers", "[streams]") {
    const Folder folder;
    Surroundings surroundings;
    const std::string path = folder / GENERATE("out.npy", "out.csv");
    const auto sink = open_sink(path, {}, surroundings.context());
    sink->start({.channels = {{"x"}}, .first_sample = 10});
    sink->write({.first_sample = 10, .channels = 1, .values = {1.5}});
    sink->write({.first_sample = 13, .channels = 1, .values = {2.5}});
    sink->finish("");
    const Signal values = record(path).values;
    REQUIRE(values.size() == 4);
    CHECK((values[0] == 1.5 && std::isnan(values[1]) && std::isnan(values[2]) && values[3] == 2.5));
    CHECK_THAT(surroundings.warnings, MENTIONS("2 rows are NaN"));
}

TEST_CASE("a failed run replaces neither the good file nor an earlier partial one", "[streams]") {
    const Folder folder;
    Surroundings surroundings;
    const std::string good = folder.write("out.npy", "good");
    const std::string earlier = folder.write("out.partial.npy", "earlier");
    const auto sink = open_sink(good, {}, surroundings.context());
    sink->start({.channels = {{"x"}}});
    sink->write({.channels = 1, .values = {1, 2}});
    sink->finish("the source failed");
    CHECK(read_bytes(good) == "good");
    CHECK(read_bytes(earlier) == "earlier");
    CHECK(record(folder / "out.partial-2.npy").values == Signal{1, 2});

    static_cast<void>(open_sink(folder / "unused.npy", {}, surroundings.context()));
    CHECK_FALSE(fs::exists(folder / "unused.partial.npy"));
}

TEST_CASE("a channel list takes indices, ranges, names and patterns", "[streams]") {
    const std::vector<std::string> names = {"Fp1", "Fp2", "EXG 0", "EXG 1", "a,b"};
    using Indices = std::vector<std::size_t>;
    CHECK(pick_channels(names, "3,0-1") == Indices{3, 0, 1});
    CHECK(pick_channels(names, "exg*, fp2") == Indices{2, 3, 1});
    CHECK(pick_channels(names, "a,b") == Indices{4});
    CHECK_THROWS_WITH(pick_channels(names, "5"), MENTIONS("from 0 up to 4"));
    CHECK_THROWS_WITH(pick_channels(names, "Cz"),
                      MENTIONS("no channel is called 'Cz'; there are Fp1"));
    CHECK_THROWS_WITH(pick_channels(names, "0,Fp1"), MENTIONS("twice"));
}

TEST_CASE("a generated channel depends on the seed alone", "[streams]") {
    const Signal alone = record("gen:dead-leaves?samples=300&seed=7", {}, 11).values;
    CHECK(columns(dead_leaves("samples=300&seed=7&channels=3"), 3, 0) == alone);
    CHECK(dead_leaves("samples=300&seed=8") != alone);
    CHECK_THROWS_WITH(dead_leaves("sample=300"), MENTIONS("'sample' is not one of its parameters"));
    CHECK_THROWS_WITH(record("gen:leaves"), MENTIONS("dead-leaves"));
}

}  // namespace neuromode::test
