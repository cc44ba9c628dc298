#include <neuromode/stream.pb.h>

#include <future>
#include <numeric>
#include <thread>
#include <zmq.hpp>

#include "neuromode/streams/sink.hpp"
#include "support/catch.hpp"
#include "support/signals.hpp"
#include "support/streams.hpp"

namespace neuromode::test {
namespace {

using Numbers = std::vector<std::uint64_t>;

/// Plays a script of frames to the first subscriber, and gives back what that one made of them.
Recording play(const std::vector<std::string>& frames) {
    const Folder folder;
    const std::string address = "ipc://" + folder / "socket";
    zmq::context_t context;
    zmq::socket_t router(context, zmq::socket_type::router);
    router.set(zmq::sockopt::linger, 0);
    router.bind(address);
    auto subscriber = std::async(std::launch::async, [&] { return record(address); });
    zmq::message_t peer;
    static_cast<void>(router.recv(peer));
    for (const std::string& frame : frames) {
        router.send(zmq::buffer(peer.to_string_view()), zmq::send_flags::sndmore);
        router.send(zmq::buffer(frame));
    }
    return subscriber.get();
}

wire::Message envelope(std::uint64_t run) {
    wire::Message message;
    message.set_version(1);
    message.set_run_id(run);
    return message;
}

std::string description(const std::string& name = "x", std::uint64_t run = 1) {
    wire::Message message = envelope(run);
    message.mutable_description()->add_channels()->set_name(name);
    return message.SerializeAsString();
}

std::string block(std::uint64_t first, std::size_t bytes, std::uint64_t run = 1) {
    wire::Message message = envelope(run);
    message.mutable_block()->set_first_sample(first);
    message.mutable_block()->set_values(std::string(bytes, '\0'));
    return message.SerializeAsString();
}

std::string end(std::uint64_t sample, const std::string& error = "", std::uint64_t run = 1) {
    wire::Message message = envelope(run);
    message.mutable_end()->set_end_sample(sample);
    message.mutable_end()->set_error(error);
    return message.SerializeAsString();
}

/// Publishes 40 MB, far more than the queues hold, and calls `sent` before the end marker.
SinkCounters flood(const std::string& address, const SinkOptions& options,
                   const std::function<void()>& sent) {
    Surroundings surroundings;
    const auto sink = open_sink(address, options, surroundings.context());
    sink->start({.channels = numbered_channels(1000, "")});
    sink->await_audience();
    Block block{.channels = 1000, .values = Signal(50'000)};
    for (; block.first_sample < 10'000; block.first_sample = block.end_sample()) {
        block.values[0] = static_cast<float>(block.first_sample);
        sink->write(block);
    }
    sent();
    sink->finish("");
    return sink->counters();
}

}  // namespace

TEST_CASE("a subscriber sees every gap, a lost start and a lost tail too", "[streams][threads]") {
    const Recording got = play({description(), block(2, 8), block(7, 4), end(10)});
    CHECK(got.numbers == Numbers{2, 3, 7});
    CHECK(got.end == 10);
}

TEST_CASE("malformed and oversized messages are counted and skipped", "[streams][threads]") {
    wire::Message future = envelope(1);
    future.set_version(2);
    future.mutable_end();
    const Recording got =
        play({block(0, 4), description(), "\xFF\xFF garbage", "", block(0, 8), block(1, 4),
              block(2, 7), block(2, 4, 9), future.SerializeAsString(), block(~std::uint64_t{0}, 4),
              block(2, std::size_t{65} << 20U), block(2, 4), end(3)});
    CHECK(got.numbers == Numbers{0, 1, 2});
    CHECK(got.counters.malformed == 9);
    CHECK_THAT(got.warnings, MENTIONS("skipped a message"));
}

TEST_CASE("a restarted publisher is a break, unless its channels changed", "[streams][threads]") {
    const Recording got =
        play({description(), block(0, 8), description("x", 2), block(0, 4, 2), end(1, "", 2)});
    CHECK(got.numbers == Numbers{0, 1, 2});
    CHECK(got.breaks == Numbers{2});
    CHECK(got.counters.restarts == 1);
    CHECK_THROWS_WITH(play({description(), description("y", 2)}), MENTIONS("other channels"));
}

TEST_CASE("a publisher's failure reaches its subscribers", "[streams][threads]") {
    CHECK_THROWS_WITH(play({description(), end(0, "disk on fire")}), MENTIONS("disk on fire"));
}

TEST_CASE("the frozen version 1 messages keep opening", "[streams][threads]") {
    const Recording got =
        play({read_bytes(fixture("wire-v1-description.bin")),
              read_bytes(fixture("wire-v1-block.bin")), read_bytes(fixture("wire-v1-end.bin"))});
    CHECK(got.description.channels == std::vector<Channel>{{"Fp1", "uV"}, {"Fp2", "uV"}});
    CHECK(got.description.rate == 250);
    CHECK(got.values == Signal{1.5, -2, 3, 4});
    CHECK(got.numbers == Numbers{100, 101});
}

TEST_CASE("live delivery never waits for a stalled subscriber, and counts exactly",
          "[streams][threads]") {
    const Folder folder;
    const std::string address = "ipc://" + folder / "socket";
    std::promise<void> sent;
    auto publisher = std::async(std::launch::async, flood, address,
                                SinkOptions{.delivery = Delivery::live, .wait_for = 1},
                                [&] { sent.set_value(); });
    Surroundings surroundings;
    const auto source = open_source(address, {.channels = "0"}, surroundings.context());
    sent.get_future().wait();
    const Recording got = record(*source);
    const SinkCounters counters = publisher.get();
    REQUIRE(counters.dropped > 0);
    CHECK(got.numbers.size() + counters.dropped == 10'000);
    CHECK(got.end == 10'000);
}

TEST_CASE("lossless delivery waits for the slowest subscriber", "[streams][threads]") {
    const Folder folder;
    const std::string address = "ipc://" + folder / "socket";
    std::promise<void> sent;
    auto publisher = std::async(std::launch::async, flood, address, SinkOptions{.wait_for = 2},
                                [&] { sent.set_value(); });
    auto quick = std::async(std::launch::async, [&] { return record(address, {.channels = "0"}); });
    Surroundings surroundings;
    const auto slow = open_source(address, {.channels = "0"}, surroundings.context());
    CHECK(sent.get_future().wait_for(std::chrono::milliseconds(500)) ==
          std::future_status::timeout);
    const Recording got = record(*slow);
    CHECK(got.numbers.size() == 10'000);
    CHECK(got.values.at(9950) == 9950);
    CHECK(quick.get().values == got.values);
    CHECK(publisher.get().dropped == 0);
}

TEST_CASE("a lossless publisher counts what a subscriber left untaken", "[streams][threads]") {
    const std::size_t samples = GENERATE(0, 5);
    const Folder folder;
    const std::string address = "ipc://" + folder / "socket";
    Surroundings surroundings;
    const auto sink = open_sink(address, {}, surroundings.context());
    sink->start({.channels = {{"x"}}});
    std::promise<void> sent;
    auto subscriber = std::async(std::launch::async, [&, written = sent.get_future()] {
        Surroundings own;
        const auto source = open_source(address, {}, own.context());
        written.wait();  // It then leaves without having read a sample.
    });
    sink->await_audience();
    sink->write({.channels = 1, .values = Signal(samples)});
    sent.set_value();
    sink->finish("");
    subscriber.get();
    CHECK(sink->counters().dropped == samples);
    CHECK(sink->counters().vanished == 0);
    CHECK(
        surroundings.warnings ==
        (samples == 0 ? "" : address + ": a subscriber left at sample 0, when 5 had been sent\n"));
}

TEST_CASE("a subscriber has vanished only if it went without a word", "[streams][threads]") {
    const bool says_goodbye = GENERATE(true, false);
    const Folder folder;
    const std::string address = "ipc://" + folder / "socket";
    Surroundings surroundings;
    const auto sink = open_sink(address, {}, surroundings.context());
    sink->start({.channels = {{"x"}}});
    {
        zmq::context_t context;
        zmq::socket_t dealer(context, zmq::socket_type::dealer);
        dealer.connect(address);
        dealer.send(zmq::str_buffer(""));
        sink->await_audience();
        // A publisher reads up to 256 requests before it sends. Behind these repeated requests to
        // subscribe, the goodbye is still unread when the send finds the connection closed.
        for (int repeat = 0; repeat < 300; ++repeat) {
            dealer.send(zmq::str_buffer(""));
        }
        if (says_goodbye) {
            wire::Request request;
            request.set_kind(wire::Request::LEAVE);
            dealer.send(zmq::buffer(request.SerializeAsString()));
        }
    }
    // ZeroMQ's thread needs a moment to see the close. The checks hold even if it takes longer.
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
    sink->write({.channels = 1, .values = Signal(5)});
    sink->finish("");
    CHECK(sink->counters().vanished == (says_goodbye ? 0 : 1));
    CHECK(sink->counters().dropped == (says_goodbye ? 5 : 0));
    CHECK_THAT(surroundings.warnings, MENTIONS(says_goodbye ? "left at sample 0" : "vanished"));
}

TEST_CASE("listening takes no file, no one else's socket and no outside address", "[streams]") {
    const Folder folder;
    Surroundings surroundings;
    const auto listen = [&](const std::string& address) {
        return open_sink(address, {}, surroundings.context());
    };
    const std::string file = folder.write("data", "precious");
    CHECK_THROWS_WITH(listen("ipc://" + file), MENTIONS("is not a socket"));
    CHECK(read_bytes(file) == "precious");
    const auto first = listen("ipc://" + folder / "socket");
    CHECK_THROWS_WITH(listen("ipc://" + folder / "socket"), MENTIONS("already in use"));
    CHECK_THROWS_WITH(listen("tcp://*:5600"), MENTIONS("--insecure"));
    CHECK_THROWS_WITH(listen("tcp://127.0.0.1:99999"), MENTIONS("port from 1 to 65535"));
}

}  // namespace neuromode::test
