#include "neuromode/services/pipeline.hpp"

#include <limits>

#include "neuromode/services/duration.hpp"
#include "support/catch.hpp"
#include "support/signals.hpp"
#include "support/streams.hpp"

namespace neuromode::test {
namespace {

RunSummary copy(const std::string& from, const std::vector<Route>& to,
                const PipelineOptions& options = {}) {
    Surroundings surroundings;
    const auto source = open_source(from, {}, surroundings.context());
    return Pipeline(*source, nullptr, {to, {}, surroundings.context()}, options,
                    surroundings.context())
        .run();
}

}  // namespace

TEST_CASE("the summary accounts for every sample", "[services]") {
    const Folder folder;
    const RunSummary summary =
        copy(folder.write("in.csv",
                          "trial,n,x\n0,0,.5\n0,1,.2\n0,2,.7\n0,5,.1\n0,6,.3\n1,7,.9\n1,8,.4\n"),
             {Route{"null:"}});
    CHECK(summary.samples == 7);
    CHECK(summary.missing == 2);
    CHECK(summary.gaps == 1);
    CHECK(summary.breaks == 1);
}

TEST_CASE("a sink that fails does not stop the others", "[services]") {
    const Folder folder;
    const RunSummary summary =
        copy("gen:dead-leaves?samples=9000", {Route{"/dev/full"}, Route{folder / "out.npy"}});
    CHECK_THAT(summary.failure, MENTIONS("/dev/full: No space left"));
    CHECK(record(folder / "out.npy").values == dead_leaves("samples=9000"));
}

TEST_CASE("realtime never runs ahead of the clock", "[services]") {
    const Clock::time_point start = Clock::now();
    CHECK(copy("gen:dead-leaves?samples=200&rate=1000", {}, {.realtime = true}).samples == 200);
    CHECK(Clock::now() - start >= std::chrono::milliseconds(200));
    CHECK_THROWS_WITH(copy("gen:dead-leaves", {}, {.realtime = true}), MENTIONS("--rate"));
}

TEST_CASE("a length of time is samples, or a time at the source's rate", "[services]") {
    CHECK(parse_samples("1e4", {}, "memory") == 10'000);
    CHECK(parse_samples("inf", {}, "memory") == std::numeric_limits<double>::infinity());
    CHECK(parse_samples("5s", 250, "memory") == 1250);
    CHECK(parse_samples("200ms", 30'000, "memory") == 6000);
    CHECK_THROWS_WITH(parse_samples("5s", {}, "memory"), MENTIONS("--rate"));
    CHECK_THROWS_WITH(parse_samples("5 weeks", 250, "memory"), MENTIONS("memory is '5 weeks'"));
}

}  // namespace neuromode::test
