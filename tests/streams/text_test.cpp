#include <fmt/core.h>

#include <cmath>

#include "neuromode/streams/sink.hpp"
#include "support/catch.hpp"
#include "support/signals.hpp"
#include "support/streams.hpp"

namespace neuromode::test {
namespace {

using Names = std::vector<std::string>;
using Numbers = std::vector<std::uint64_t>;

Recording read_text(const std::string& text, const SourceOptions& options = {}) {
    return record(Folder().write("table.csv", text), options, 2);
}

std::string utf16(const std::string& ascii, bool big_endian) {
    std::string bytes;
    for (const char c : ascii) {
        bytes += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
    }
    return bytes;
}

}  // namespace

TEST_CASE("a table reads the same however it was saved", "[streams]") {
    const std::string plain = "a,b\n1.5,-2\n0.25,1000\n3,4\n";
    const std::string text = GENERATE_COPY(
        as<std::string>{}, plain, "\xEF\xBB\xBF" + plain, "\xFF\xFE" + utf16(plain, false),
        utf16(plain, true), "a,b\r\n1.5,-2\r0.25,1000\n\n  \n3,4", "a;b\n1,5;-2\n0,25;1000\n3;4\n",
        "a\tb\n1,5\t−2\n0,25\t1E+03\n+3\t4\n", "  a   b\n 1.5\t -2\n0.25 1000\n3 4\n",
        "a b\n1,5 -2\n0,25 1000\n3 4\n",
        "\"a\",\"b\"\n\"1,5\",\"-2\"\n\"0,25\",\"1000\"\n\"3\",\"4\"\n",
        "a, b,\n1.5, -2,\n0.25, 1000,\n3, 4,\n,,\n",
        "Rat 7, day 2,\nGain,20,\n,,\na,b,\n1.5,-2,\n0.25,1000,\n3,4,\n",
        "sep=;\na;b\nmV;mV\n1.5;-2\n0.25;1000\n3;4\n", "# a,b\n1.5,-2\n# pause\n0.25,1000\n3,4\n",
        ",a,b\n0,1.5,-2\n1,0.25,1000\n2,3,4\n",
        "\"a\" \"b\"\n\"1\" 1.5 -2\n\"2\" 0.25 1000\n\"3\" 3 4\n",
        "a,clock,b,TIME\n1.5,12:00:01,-2,0.1\n0.25,12:00:02,1000,0.2\n3,12:00:03,4,0.3\n");
    CAPTURE(text);
    const Recording table = read_text(text);
    CHECK(table.description.names() == Names{"a", "b"});
    CHECK(table.values == Signal{1.5, -2, 0.25, 1000, 3, 4});
    CHECK(table.warnings.empty());
}

TEST_CASE("an ambiguous or broken table is refused with its place and cause", "[streams]") {
    const auto [text, message] = GENERATE(table<std::string, std::string>({
        {"", "the file is empty"},
        {"a,b\n", "no row of numbers"},
        {"1,5\n2,7\n", "line 1: '1,5' could be two columns or one"},
        {"a\tb\n1,234\t7\n5\t2,500\n", "line 2: in column 1, '1,234' may have a thousands mark"},
        {"a;b\n1,5;2\n2.5;3\n", "line 3: in column 1, '2.5' has another decimal mark"},
        {"a,b\n1,5,2,5\n3,5,4,5\n", "line 1: the header has 2 names but the rows have 4"},
        {"a,b\n1.5,2\n7\n3.5,4\n", "line 3: 1 cells where the table has 2"},
        {"a,b\n1.5,2\n3.5,4\n5,6,7\n", "line 4: 3 cells"},
        {"a,b\n1.5,2\n3.5,oops\n5,6\n", "line 3: in column 2, 'oops' is not a number"},
        {"a,b\nabout 1,2\n3.5,4\n5,6\n", "line 2: in column 1, 'about 1' is not a number"},
        {"0,1\n0.5,0.25\n0.7,0.1\n", "--header yes"},
        {"time\n0.1\n0.2\n", "no signal among its columns"},
        {std::string("\1\2\0\0\7\0\0", 7), "--raw"},
    }));
    CHECK_THROWS_WITH(read_text(text), MENTIONS(message));
}

TEST_CASE("options settle what a table leaves open", "[streams]") {
    CHECK(read_text("1,5\n2,25\n", {.text = {.decimal = ','}}).values == Signal{1.5, 2.25});
    CHECK(read_text("1,5\n2,25\n", {.text = {.decimal = '.'}}).values == Signal{1, 5, 2, 25});
    CHECK(read_text("a\tb\n1,234\t7\n", {.text = {.decimal = '.'}}).values == Signal{1234, 7});
    CHECK(read_text("0,1\n0.5,0.25\n", {.text = {.header = true}}).values == Signal{0.5, 0.25});
    CHECK(read_text("t,x\n0,5.5\n1,3\n", {.text = {.all_columns = true}}).values ==
          Signal{0, 5.5, 1, 3});
    CHECK(read_text("x,mark\n5.5,0\n3,go\n7,0\n", {.channels = "x"}).values == Signal{5.5, 3, 7});
}

TEST_CASE("a missing value is NaN and a cut last row is left out with a warning", "[streams]") {
    const Recording table = read_text("a,b\n1.5,\nNaN,2\n#N/A,3\n4,5\n6");
    REQUIRE(table.values.size() == 8);
    CHECK((std::isnan(table.values[1]) && std::isnan(table.values[2]) &&
           std::isnan(table.values[4])));
    CHECK_THAT(table.warnings, MENTIONS("line 6: the last row is cut short"));
}

TEST_CASE("an index is no signal, but its jumps are gaps and its wrap is not", "[streams]") {
    const Recording table =
        read_text("253,0.5\n254,0.1\n255,0.7\n0,0.2\n1,0.3\n4,0.9\n5,0.4\n6,0.1\n");
    CHECK(table.description.names() == Names{"ch0"});
    CHECK_THAT(table.notes, MENTIONS("column 1 (an index)"));
    CHECK(table.numbers == Numbers{0, 1, 2, 3, 4, 7, 8, 9});
    CHECK(table.breaks.empty());
    CHECK_THAT(table.warnings, MENTIONS("line 6: column 1 skips 2 samples"));
    CHECK(read_text("0\n1\n2\n3\n").values == Signal{0, 1, 2, 3});
}

TEST_CASE("rounded and late times are no gaps, but a pause is", "[streams]") {
    std::string text = "time_s,x\n";
    for (int row = 0; row < 4000; ++row) {
        const double time =
            9.9 + (row + (row >= 500 ? 70 : 0) + (row == 1500 ? 0.6 : 0)) / 20'000.0;
        text += fmt::format("{:g},{}\n", time, row * row % 7);  // Six digits: too few after 10 s.
    }
    const Recording table = read_text(text);
    CHECK(table.description.rate == 20'000);
    CHECK(table.numbers.size() == 4000);
    CHECK(table.end == 4070);
}

TEST_CASE("a signal is not taken for a clock because it starts flat or as a ramp", "[streams]") {
    std::string text = "x,step,lick_time,current\n";
    for (int row = 0; row < 50; ++row) {
        text += fmt::format("{},0,0,{}\n", row * row % 7, row * 0.5);
    }
    CHECK(read_text(text).description.names() == Names{"x", "step", "lick_time", "current"});
    CHECK_THAT(read_text(text + "1,0,0,-").warnings, MENTIONS("cut short at '-'"));
    CHECK(read_text(text + "####,0,0,1\n").numbers.size() == 51);
}

TEST_CASE("the rate and units come from what the file states, and no further", "[streams]") {
    const Recording stated = read_text("Time (ms),Fp1 [\xB5V]\n0,1.5\n4,0.5\n8,2\n");
    CHECK(stated.description.rate == 250);
    CHECK(stated.description.channels == std::vector<Channel>{{"Fp1 [µV]", "µV"}});
    CHECK(read_text("% Sample Rate = 1.5 kHz\n0.5\n").description.rate == 1500);
    CHECK_FALSE(read_text("time,x\n0,1.5\n4,0.5\n8,2\n").description.rate);
}

TEST_CASE("written text keeps values, trials and names, and runs no formula", "[streams]") {
    const Folder folder;
    Surroundings surroundings;
    const Names names = {"=SUM(A1)", "a,\"b\"", "7"};
    const Signal values = dead_leaves("samples=4&channels=3");
    const auto sink = open_sink(folder / "out.csv", {}, surroundings.context());
    sink->start({.channels = {{names[0]}, {names[1]}, {names[2]}}, .trial_samples = 2});
    sink->write({.channels = 3, .values = values});
    sink->finish("");

    CHECK_THAT(read_bytes(folder / "out.csv"), MENTIONS("trial,'=SUM(A1),\"a,\"\"b\"\"\",'7\n"));
    const Recording back = record(folder / "out.csv");
    CHECK(back.description.names() == names);
    CHECK(back.values == values);
    CHECK(back.breaks == Numbers{2});
}

}  // namespace neuromode::test
