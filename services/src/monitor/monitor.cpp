#include "neuromode/services/monitor.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <mutex>
#include <utility>

#include "monitor/http.hpp"
#include "monitor/snapshot.hpp"
#include "neuromode/streams/strings.hpp"
#include "page_files.hpp"
#include "service/status.hpp"

namespace neuromode {
namespace {

using namespace std::chrono_literals;

constexpr std::uint16_t usual_port = 5680;
constexpr std::size_t most_views = 16;

/// Goes round all neurons a few at a time, so that no block waits long for it.
class HealthRound {
public:
    void advance(const Controlled& run) {
        const auto& streams = run.network.streams();
        while (stream_ < streams.size() && streams[stream_].learner == nullptr) {
            ++stream_;
        }
        if (stream_ == streams.size()) {
            complete = std::make_shared<const std::map<std::string, LayerHealth>>(
                std::exchange(partial_, {}));
            railed_ = run.pipeline.railed_channels();
            stream_ = 0;
            return;
        }
        const Network::Stream& stream = streams[stream_];
        const Learner& layer = *stream.learner;
        LayerHealth& health = partial_[stream.name];
        const std::size_t end =
            std::min(layer.neurons(),
                     health.states.size() + std::max<std::size_t>(32, layer.neurons() / 100));
        for (std::size_t neuron = health.states.size(); neuron < end; ++neuron) {
            const Activity activity = layer.status(neuron).activity;
            const Network::Wire wire = stream.wires[neuron * layer.layout().inputs];
            const bool railed = activity == Activity::running && wire.stream == 0 &&
                                std::ranges::binary_search(railed_, wire.column);
            const std::vector<ModeFilters> modes = layer.filters(neuron).modes;
            const double strength = modes.empty() ? 0 : modes[0].strength();
            health.states += static_cast<char>('0' + (railed ? 5 : static_cast<int>(activity)));
            health.strengths += static_cast<char>('0' + std::lround(63 * std::fmin(strength, 1)));
        }
        stream_ += end == layer.neurons() ? 1 : 0;
    }

    std::shared_ptr<const std::map<std::string, LayerHealth>> complete =
        std::make_shared<std::map<std::string, LayerHealth>>();

private:
    std::map<std::string, LayerHealth> partial_;
    std::vector<std::size_t> railed_;
    std::size_t stream_ = 0;
};

View view_in(const std::string& query) {
    const std::vector<std::string> parts = split(query, ',');
    if (parts.size() != 4) {
        return {};
    }
    const auto count = [&](std::size_t index) {
        return parse_count(parts[index], "a part of the view");
    };
    return {count(0), count(1), count(2), std::clamp<std::size_t>(count(3), 1, 1'000'000)};
}

std::string type_of(std::string_view name) {
    return fmt::format("text/{}; charset=utf-8",
                       name.ends_with(".js") ? "javascript" : name.substr(name.rfind('.') + 1));
}

}  // namespace

struct Monitor::State {
    explicit State(EventLoop& loop)
        : ticker(loop, 50ms, [this] {
              if (Clock::now() - visited > 100ms) {  // No blocks are coming.
                  visit();
              }
          }) {
        auto waiting = std::make_shared<Snapshot>(Snapshot{.health = health.complete});
        waiting->status.set_waiting_for_source(true);
        published = std::move(waiting);
    }

    /// On the samples' thread.
    void visit() {
        visited = Clock::now();
        if (!run) {
            return;
        }
        health.advance(*run);
        if (const std::unique_lock lock(mutex, std::try_to_lock);
            lock && visited - published->taken >= 80ms) {
            follow_views();
            published = take_snapshot();
        }
    }

    void follow_views() {
        std::erase_if(wanted, [&](const auto& entry) { return visited - entry.second > 3s; });
        std::erase_if(traces, [&](const auto& entry) { return !wanted.contains(entry.first); });
        const auto& streams = run->network.streams();
        for (const auto& [view, asked] : wanted) {
            const Learner* const layer =
                view.stream < streams.size() ? streams[view.stream].learner : nullptr;
            if (layer != nullptr && view.neuron < layer->neurons() &&
                view.mode < layer->layout().modes) {
                traces[view].filters = layer->filters(view.neuron);
            }
        }
    }

    [[nodiscard]] std::shared_ptr<const Snapshot> take_snapshot() const {
        auto snapshot = std::make_shared<Snapshot>(
            Snapshot{.layout = layout,
                     .health = health.complete,
                     .markers = markers,
                     .marker_count = run->pipeline.summary().events.total,
                     .traces = traces});
        report_counters(*run, snapshot->status);
        if (run->closed_loop != nullptr && !wanted.empty()) {
            const auto& events = run->closed_loop->events();
            snapshot->events.assign(
                events.end() - std::min<std::ptrdiff_t>(100, std::ssize(events)), events.end());
        }
        return snapshot;
    }

    /// On the server's thread.
    HttpAnswer answer(const std::string& target) {
        const std::size_t mark = std::min(target.find('?'), target.size());
        const std::string path = mark == 1 ? "/index.html" : target.substr(0, mark);
        for (const auto& [name, bytes] : page_files) {
            if (path == "/" + std::string(name)) {
                return {200, type_of(name), std::string(bytes)};
            }
        }
        const View view = view_in(target.substr(std::min(mark + 1, target.size())));
        std::unique_lock lock(mutex);
        if (path == "/state") {
            wanted[view] = Clock::now();
            if (wanted.size() > most_views) {
                wanted.erase(std::ranges::min_element(
                    wanted, {}, [](const auto& entry) { return entry.second; }));
            }
        }
        const std::shared_ptr<const Snapshot> snapshot = published;
        lock.unlock();
        if (path == "/state" || (path == "/layout" && snapshot->layout)) {
            return {200, "application/json",
                    path == "/state" ? state_json(*snapshot, view) : *snapshot->layout};
        }
        if (path == "/metrics") {
            return {200, "text/plain; version=0.0.4; charset=utf-8", metrics_text(*snapshot)};
        }
        return {.status = 404, .body = "There is only / and /metrics.\n"};
    }

    std::optional<Controlled> run;
    std::shared_ptr<const std::string> layout;
    HealthRound health;
    std::map<View, Traces> traces;
    std::deque<Event> markers;
    Clock::time_point visited;
    Ticker ticker;

    std::mutex mutex;  ///< Guards the next two. The samples' thread only ever tries it.
    std::shared_ptr<const Snapshot> published;
    std::map<View, Clock::time_point> wanted;

    std::string host;
    std::optional<HttpServer> server;
};

Monitor::Monitor(const std::string& address, const Security& security, Context context)
    : state_(std::make_unique<State>(context.loop)) {
    const std::size_t colon = address.rfind(':');
    const auto port = to_number(colon == std::string::npos ? address : address.substr(colon + 1));
    const std::string& host = state_->host =
        colon == std::string::npos || colon == 0 ? "127.0.0.1" : address.substr(0, colon);
    if (!address.empty() && (!port || !(*port >= 0 && *port <= 65535) ||
                             *port != std::floor(*port) || host.find('/') != std::string::npos)) {
        throw UsageError(fmt::format("--monitor is {}, but takes a port, HOST:PORT or nothing",
                                     excerpt(address)));
    }
    if (!names_loopback(host) && !security.insecure) {
        throw UsageError(
            "the monitor has no keys, so off loopback it needs --insecure; an SSH tunnel needs "
            "neither");
    }
    const auto handler = [state = state_.get()](const std::string& target) {
        return state->answer(target);
    };
    try {
        state_->server.emplace(host, static_cast<std::uint16_t>(port.value_or(usual_port)),
                               handler);
    } catch (const Error&) {
        if (port) {
            throw;
        }
        state_->server.emplace(host, 0, handler);
    }
}

Monitor::~Monitor() = default;

std::string Monitor::url() const {
    return fmt::format("http://{}:{}/", state_->host == "*" ? "localhost" : state_->host,
                       state_->server->port());
}

void Monitor::attach(const Controlled& run) {
    state_->layout = std::make_shared<const std::string>(layout_json(run));
    state_->run.emplace(run);
}

void Monitor::after_block() {
    for (const Event& event : state_->run->network.output(0).events) {
        if (event.is_onset()) {
            state_->markers.push_back({event.sample, event.name.substr(0, 200), event.value});
        }
        if (state_->markers.size() > 100) {
            state_->markers.pop_front();
        }
    }
    for (auto& [view, traces] : state_->traces) {
        traces.add(state_->run->network, view, state_->run->source.description().rate);
    }
    if (Clock::now() - state_->visited > 20ms) {
        state_->visit();
    }
}

}  // namespace neuromode
