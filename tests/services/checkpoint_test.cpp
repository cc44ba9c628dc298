#include "neuromode/services/checkpoint.hpp"

#include <cmath>

#include "neuromode/core/simd.hpp"
#include "neuromode/services/network_file.hpp"
#include "support/catch.hpp"
#include "support/property.hpp"
#include "support/signals.hpp"
#include "support/streams.hpp"

namespace neuromode::test {
namespace {

Network every_kind(std::size_t threads = 1) {
    Surroundings surroundings;
    return NetworkFile(fixture("network-v1.toml"))
        .build({.channels = numbered_channels(2, ""), .rate = 1000}, "", threads,
               surroundings.context());
}

/// Feeds samples [first, end) of a two-channel signal, and adds the last layer's outputs to `all`.
void advance(Network& network, const Signal& signal, std::size_t first, std::size_t end,
             Signal& all, std::size_t step = 1000) {
    for (; first < end; first += step) {
        const auto rows = std::span(signal).subspan(2 * first, 2 * std::min(step, end - first));
        const Block block{
            .first_sample = first, .channels = 2, .values = {rows.begin(), rows.end()}};
        network.process(block);
        std::ranges::copy(network.output(network.streams().size() - 1).values,
                          std::back_inserter(all));
    }
}

}  // namespace

TEST_CASE("stopping at any sample and resuming gives the bytes of an unbroken run", "[services]") {
    const Folder folder;
    CHECK(rc::check([&] {
        Signal signal = dead_leaves("samples=800&channels=2");
        std::ranges::fill(std::span(signal).subspan(pick(0, 1500), pick(0, 12)), std::nanf(""));
        Signal expected;
        Network whole = every_kind();
        advance(whole, signal, 0, 800, expected);

        const std::size_t stop = pick(0, 800);
        Signal output;
        Network before = every_kind();
        advance(before, signal, 0, stop, output, pick(1, 50));
        write_checkpoint(take_checkpoint(before), folder / "state");
        Network after = every_kind(2);
        restore_checkpoint(read_checkpoint(folder / "state"), after, "state", false);
        advance(after, signal, stop, 800, output, pick(1, 50));
        RC_ASSERT(has_signal(expected));
        RC_ASSERT(same_bytes(output, expected));
    }));
}

TEST_CASE("a network that advances by short pieces gives the same blocks", "[services]") {
    const std::size_t piece = GENERATE(1U, 3U, 64U);
    const Signal signal = dead_leaves("samples=900&channels=2");
    Network whole = every_kind();
    Network cut = every_kind();
    cut.limit_pieces(piece);
    // The second block follows a gap that is filled, the third a longer one, the last a break.
    for (const std::size_t first : {0U, 202U, 451U, 651U}) {
        const auto rows = std::span(signal).subspan(2 * first, 400);
        const Block block{first, first == 651, 2, {rows.begin(), rows.end()}};
        whole.process(block);
        cut.process(block);
        for (std::size_t stream = 1; stream < whole.streams().size(); ++stream) {
            CAPTURE(piece, first, stream);
            CHECK(cut.output(stream).first_sample == whole.output(stream).first_sample);
            CHECK(cut.output(stream).break_before == whole.output(stream).break_before);
            CHECK(same_bytes(cut.output(stream).values, whole.output(stream).values));
            CHECK(same_bytes(cut.input_of(stream).values, whole.input_of(stream).values));
        }
    }
    CHECK(has_signal(whole.output(whole.streams().size() - 1).values));
}

TEST_CASE("no layer is given more than a piece at a time", "[services]") {
    struct Spy final : Layer {
        [[nodiscard]] std::vector<std::string> output_names() const override { return {"x"}; }
        [[nodiscard]] LayerSettings settings() const override { return {}; }
        void process(const Block& input, Block& output) override {
            output = input;
            sizes.push_back(input.samples());
        }
        std::vector<std::size_t> sizes;
    };
    auto spy = std::make_unique<Spy>();
    const std::vector<std::size_t>& sizes = spy->sizes;
    Network network({"x"}, false);
    network.add("spy", std::move(spy), {{0, 0}});
    network.limit_pieces(4);
    network.process({.channels = 1, .values = Signal(10)});
    CHECK(sizes == std::vector<std::size_t>{4, 4, 2});
}

TEST_CASE("the frozen version 1 checkpoint keeps opening, at every SIMD width", "[services]") {
    const Signal signal = dead_leaves("samples=900&channels=2");
    for (const std::string& target : simd_targets()) {
        const UsingTarget using_target(target);
        Network whole = every_kind();
        Signal earlier;
        Signal expected;
        advance(whole, signal, 0, 601, earlier);
        advance(whole, signal, 601, 900, expected);

        Network resumed = every_kind();
        restore_checkpoint(read_checkpoint(fixture("checkpoint-v1.ckpt")), resumed, "fixture",
                           false);
        Signal output;
        advance(resumed, signal, 601, 900, output);
        CHECK(has_signal(output));
        CHECK_THAT(output, Catch::Matchers::Approx(expected).margin(1e-4));
    }
}

TEST_CASE("any damage to a checkpoint is refused by name", "[services]") {
    const Folder folder;
    const std::string good = read_bytes(fixture("checkpoint-v1.ckpt"));
    for (std::size_t place = 0; place < good.size(); place += 1 + place / 4) {
        std::string flipped = good;
        flipped[place] ^= 1;
        CHECK_THROWS_WITH(read_checkpoint(folder.write("flipped", flipped)),
                          MENTIONS("flipped") && MENTIONS("damaged"));
        CHECK_THROWS_WITH(read_checkpoint(folder.write("cut", good.substr(0, place))),
                          MENTIONS("damaged"));
    }
}

TEST_CASE("a checkpoint of another network is refused with the difference", "[services]") {
    const auto network = [](const std::vector<std::string>& channels, const NeuronOptions& options,
                            const char* name = "a") {
        Network result(channels, false);
        result.add(name, std::make_unique<NeuronLayer>(channels, options));
        return result;
    };
    const Checkpoint saved = take_checkpoint(network({"Fp1", "Fp2"}, {}));
    const auto restore = [&](Network other) { restore_checkpoint(saved, other, "state", false); };
    CHECK_THROWS_WITH(restore(network({"Fp1", "Fp2"}, {.lags = 12})),
                      MENTIONS("saved with lags 10, but this run has 12"));
    CHECK_THROWS_WITH(restore(network({"Fp1", "Fp2"}, {.model = Model::mode})),
                      MENTIONS("kind coherent"));
    CHECK_THROWS_WITH(restore(network({"Fp1"}, {})), MENTIONS("channels 2"));
    CHECK_THROWS_WITH(restore(network({"Fp2", "Fp1"}, {})),
                      MENTIONS("the channel 'Fp1', where this run has 'Fp2'"));
    CHECK_THROWS_WITH(restore(network({"Fp1", "Fp2"}, {}, "b")), MENTIONS("the layer 'a'"));
}

TEST_CASE("checkpoints are written while the samples go on", "[services][threads]") {
    const Folder folder;
    Surroundings surroundings;
    const Signal signal = dead_leaves("samples=800&channels=2");
    Network network = every_kind();
    CheckpointWriter writer(folder / "state", surroundings.context());
    const auto take = [&] { return take_checkpoint(network); };
    std::size_t answered = 0;
    Signal output;
    for (std::size_t t = 0; t < 800; t += 10) {
        writer.save(take, [&](std::uint64_t /*sample*/, const std::string& error) {
            answered += error.empty() ? 1 : 0;
        });
        advance(network, signal, t, t + 10, output);
    }
    writer.finish(take);
    CHECK(answered == 80);
    CHECK(read_checkpoint(folder / "state").next_sample == 800);
}

}  // namespace neuromode::test
