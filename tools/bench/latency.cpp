// From sending a block of 64 channels × 1 ms until its outputs are back, through another process.
// One client times all contestants, in turns. The bare relay only answers each message with one of
// the outputs' size, over the same kinds of socket.

#include <arpa/inet.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <neuromode/stream.pb.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <filesystem>
#include <thread>
#include <zmq.hpp>

#include "neuromode/streams/sink.hpp"
#include "neuromode/streams/strings.hpp"
#include "parts.hpp"

namespace neuromode::bench {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t channels = 64;
constexpr std::size_t block_samples = 30;
constexpr std::size_t block_bytes = channels * block_samples * sizeof(float);

std::string bind_anywhere(zmq::socket_t& socket) {
    socket.bind("tcp://127.0.0.1:*");
    return socket.get(zmq::sockopt::last_endpoint);
}

std::string free_port() {
    zmq::context_t own;
    zmq::socket_t probe(own, zmq::socket_type::router);
    return split(bind_anywhere(probe), ':').back();
}

zmq::message_t receive(zmq::socket_t& socket) {
    zmq::message_t frame;
    if (!socket.recv(frame)) {
        throw Error("a contestant does not answer");
    }
    return frame;
}

/// Asks for the monitor's state as its page does.
void browse(const std::stop_token& stop, const std::string& port) {
    const sockaddr_in address{
        AF_INET, htons(static_cast<std::uint16_t>(std::stoi(port))), {htonl(INADDR_LOOPBACK)}};
    const std::string request = "GET /state?1,0,0,120 HTTP/1.1\r\nHost: localhost\r\n\r\n";
    for (std::vector<char> answer(1U << 20U); !stop.stop_requested();
         std::this_thread::sleep_for(100ms)) {
        const int link = socket(AF_INET, SOCK_STREAM, 0);
        if (connect(link, reinterpret_cast<const sockaddr*>(&address), sizeof(address)) == 0) {
            send(link, request.data(), request.size(), MSG_NOSIGNAL);
            recv(link, answer.data(), answer.size(), MSG_WAITALL);
        }
        close(link);
    }
}

/// One process, for one turn.
class Contestant {
public:
    /// IN, OUT and WEB in the command stand for its addresses.
    Contestant(zmq::context_t& zmq, std::vector<std::string> command)
        : inward_(zmq, zmq::socket_type::router),
          outward_(zmq, zmq::socket_type::dealer),
          stalled_(zmq, zmq::socket_type::dealer) {
        const std::string out = "tcp://127.0.0.1:" + free_port();
        const std::string web = free_port();
        const bool burdened = std::ranges::count(command, "WEB") > 0;
        for (zmq::socket_t* const socket : {&inward_, &outward_, &stalled_}) {
            socket->set(zmq::sockopt::linger, 0);
            socket->set(zmq::sockopt::rcvtimeo, 10'000);
        }
        std::ranges::replace(command, std::string("IN"), bind_anywhere(inward_));
        std::ranges::replace(command, std::string("OUT"), out);
        std::ranges::replace(command, std::string("WEB"), web);
        spawn(command);
        peer_ = receive(inward_).to_string();
        receive(inward_);
        message_.set_version(1);
        message_.mutable_description()->set_rate(30'000);
        for (std::size_t channel = 0; channel < channels; ++channel) {
            message_.mutable_description()->add_channels();
        }
        send_message();
        subscribe(outward_, out);
        receive(outward_);
        if (burdened) {
            stalled_.set(zmq::sockopt::rcvhwm, 1);
            subscribe(stalled_, out);
            browser_ = std::jthread(browse, web);
        }
    }
    Contestant(const Contestant&) = delete;
    Contestant& operator=(const Contestant&) = delete;
    ~Contestant() {
        kill(process_, SIGKILL);
        waitpid(process_, nullptr, 0);
    }

    double microseconds_for(const Block& signal, std::size_t block) {
        wire::Block& out = *message_.mutable_block();
        out.set_first_sample(block * block_samples);
        out.set_values(signal.row(block * block_samples).data(), block_bytes);
        const Clock::time_point start = send_message();
        while (receive(outward_).size() < 8 * block_bytes) {
        }
        return std::chrono::duration<double, std::micro>(Clock::now() - start).count();
    }

private:
    static void subscribe(zmq::socket_t& socket, const std::string& address) {
        socket.connect(address);
        socket.send(zmq::message_t(), zmq::send_flags::none);
    }

    void spawn(std::vector<std::string>& command) {
        std::vector<char*> words(command.size() + 1);
        std::ranges::transform(command, words.begin(),
                               [](std::string& word) { return word.data(); });
        posix_spawn_file_actions_t quiet;
        posix_spawn_file_actions_init(&quiet);
        posix_spawn_file_actions_addopen(&quiet, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
        const int error = posix_spawn(&process_, words[0], &quiet, nullptr, words.data(), environ);
        posix_spawn_file_actions_destroy(&quiet);
        if (error != 0) {
            throw Error("cannot start " + command[0]);
        }
    }

    Clock::time_point send_message() {
        zmq::message_t frame(message_.SerializeAsString());
        const Clock::time_point now = Clock::now();
        inward_.send(zmq::buffer(peer_), zmq::send_flags::sndmore);
        inward_.send(frame, zmq::send_flags::none);
        return now;
    }

    zmq::socket_t inward_;
    zmq::socket_t outward_;
    zmq::socket_t stalled_;
    pid_t process_ = 0;
    std::string peer_;
    wire::Message message_;
    std::jthread browser_;
};

}  // namespace

void relay(const std::string& from, const std::string& to) {
    zmq::context_t zmq;
    zmq::socket_t inward(zmq, zmq::socket_type::dealer);
    zmq::socket_t outward(zmq, zmq::socket_type::router);
    outward.bind(to);
    inward.connect(from);
    inward.send(zmq::message_t(), zmq::send_flags::none);
    const std::string peer = receive(outward).to_string();
    for (const std::string outputs(8 * block_bytes + 32, 'x');;) {
        receive(inward);
        outward.send(zmq::buffer(peer), zmq::send_flags::sndmore);
        outward.send(zmq::buffer(outputs), zmq::send_flags::none);
    }
}

void race_latency(const std::string& program) {
    constexpr std::size_t warm_up = 500;  // It also fills the stalled subscriber's queue.
    constexpr std::size_t blocks = 2500;
    const std::string run = program + "\trun\tIN\t-o\tOUT";
    const std::vector<std::pair<std::string, std::string>> commands = {
        {"bare ZeroMQ relay",
         std::filesystem::read_symlink("/proc/self/exe").string() + "\trelay\tIN\tOUT"},
        {"neuromode", run},
        {"stalled subscriber, monitor, checkpoints",
         run + "\t--monitor\tWEB\t--save\tlatency.ckpt\t--save-every\t1s"},
        {"--pin 1", run + "\t--pin\t1"},
        {"--lock-memory", run + "\t--lock-memory"},
        {"--busy-poll", run + "\t--busy-poll"}};
    const Block signal = dead_leaves(channels, blocks * block_samples);
    zmq::context_t zmq;
    std::vector<std::vector<double>> medians(commands.size());
    std::vector<std::vector<double>> tails(commands.size());
    for (std::size_t turn = 0; turn < 5 * commands.size(); ++turn) {
        const std::size_t index = turn % commands.size();
        if (commands[index].first == "--lock-memory" && geteuid() != 0) {
            continue;
        }
        Contestant contestant(zmq, split(commands[index].second, '\t'));
        std::vector<double> times;
        const Clock::time_point start = Clock::now();
        for (std::size_t block = 0; block < blocks; ++block) {
            std::this_thread::sleep_until(start + block * 1ms);
            times.push_back(contestant.microseconds_for(signal, block));
        }
        times.erase(times.begin(), times.begin() + warm_up);
        std::ranges::sort(times);
        medians[index].push_back(times[times.size() / 2]);
        tails[index].push_back(times[times.size() * 99 / 100]);
    }
    const auto middle = [](std::vector<double> turns) {
        std::ranges::sort(turns);
        return turns[turns.size() / 2];
    };
    fmt::print("\nLatency of 64 channels in 1 ms blocks: median, and 99th percentile\n");
    for (std::size_t i = 0; i < commands.size(); ++i) {
        if (!medians[i].empty()) {
            fmt::print("  {:<44}{:6.0f} µs {:5.2f}× {:6.0f} µs {:5.2f}×\n", commands[i].first,
                       middle(medians[i]), middle(medians[i]) / middle(medians[0]),
                       middle(tails[i]), middle(tails[i]) / middle(tails[0]));
        }
    }
}

void publish(const std::string& address, std::size_t width, std::size_t seconds,
             std::size_t subscribers) {
    EventLoop loop;
    Silence silence;
    const Block signal = dead_leaves(width, 100 * block_samples);
    const auto sink = open_sink(address, {.wait_for = subscribers}, {loop, silence});
    sink->start({.channels = numbered_channels(width, address),
                 .rate = 30'000,
                 .delivery = Delivery::live});
    sink->await_audience();
    const Clock::time_point start = Clock::now() + 500ms;
    Block block;
    for (std::size_t tick = 0; tick < 1000 * seconds; ++tick) {
        signal.slice(tick % 100 * block_samples, block_samples, block);
        block.first_sample = tick * block_samples;
        loop.sleep_until(start + tick * 1ms);
        sink->write(block);
    }
    sink->finish("");
}

}  // namespace neuromode::bench
