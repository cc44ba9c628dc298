#include <cmath>

#include "neuromode/core/controller.hpp"
#include "neuromode/services/checkpoint.hpp"
#include "neuromode/services/network_file.hpp"
#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/property.hpp"
#include "support/signals.hpp"
#include "support/streams.hpp"

namespace neuromode::test {
namespace {

Network with_loops(std::size_t threads = 1, const Share& share = {}) {
    Surroundings surroundings;
    return NetworkFile(fixture("loops-v1.toml"))
        .build({.channels = numbered_channels(2, ""), .rate = 1000}, "", threads,
               surroundings.context(), share);
}

/// Feeds samples [first, end), of which 700 to 704 are lost and 1,001 follows a break.
void feed_loops(Network& network, const Signal& signal, std::size_t first, std::size_t end,
                std::size_t step, Signal& all) {
    while (first < end) {
        const std::size_t edge = first < 700 ? 700 : first < 705 ? 705 : first < 1001 ? 1001 : end;
        const std::size_t next = std::min({first + step, edge, end});
        if (first < 700 || first >= 705) {
            const auto rows = std::span(signal).subspan(2 * first, 2 * (next - first));
            const Block block{first, first == 1001, 2, {rows.begin(), rows.end()}};
            network.bridge_gap_before(first);
            network.process(block);
            std::ranges::copy(network.output(network.streams().size() - 1).values,
                              std::back_inserter(all));
        }
        first = next;
    }
}

}  // namespace

TEST_CASE("loops give the same bytes with any blocks, threads and checkpoint", "[services]") {
    const Folder folder;
    Signal signal = dead_leaves("samples=1400&channels=2");
    signal[1201] = std::nanf("");
    Signal expected;
    Network whole = with_loops();
    feed_loops(whole, signal, 0, 1400, 1400, expected);
    REQUIRE(has_signal(std::span(expected).last(100)));
    CHECK(whole.depends_on(whole.find("back").value(), whole.find("neurons").value()));
    CHECK_FALSE(whole.depends_on(whole.find("slow").value(), whole.find("neurons").value()));
    CHECK(rc::check([&] {
        const std::size_t stop = pick(0, 1400);
        Signal output;
        Network before = with_loops();
        before.limit_pieces(pick(1, 9));
        feed_loops(before, signal, 0, stop, pick(1, 50), output);
        write_checkpoint(take_checkpoint(before), folder / "state");
        Network after = with_loops(pick(1, 2));
        restore_checkpoint(read_checkpoint(folder / "state"), after, "state", false);
        feed_loops(after, signal, stop, 1400, pick(1, 50), output);
        RC_ASSERT(same_bytes(output, expected));
    }));
}

TEST_CASE("the frozen checkpoint of loops, a plant and a controller keeps opening", "[services]") {
    const Signal signal = dead_leaves("samples=690&channels=2");
    Signal earlier;
    Signal expected;
    Signal resumed;
    Network whole = with_loops();
    feed_loops(whole, signal, 0, 601, 601, earlier);
    feed_loops(whole, signal, 601, 690, 89, expected);
    Network network = with_loops();
    restore_checkpoint(read_checkpoint(fixture("loops-v1.ckpt")), network, "fixture", false);
    feed_loops(network, signal, 601, 690, 89, resumed);
    REQUIRE(has_signal(expected));
    CHECK_THAT(resumed, Catch::Matchers::Approx(expected).margin(1e-2));
}

TEST_CASE("ranks refuse a loop", "[services]") {
    CHECK_THROWS_WITH(with_loops(1, {.ranks = 2}), Catch::Contains("--mpi does not go with loops"));
}

TEST_CASE("a warm controller does not allocate", "[services]") {
    ControllerLayer layer({"a"}, {.limit = 1, .effort = 0.1});
    Block input{.channels = 1, .values = noisy_sine(1000, 12.5, 0.3)};
    Block output;
    layer.process(input, output);
    input.first_sample = 1000;
    const std::size_t before = allocations();
    layer.process(input, output);
    const std::size_t after = allocations();
    CHECK(after == before);
    CHECK(layer.filters(0).modes.size() == 1);
}

}  // namespace neuromode::test
