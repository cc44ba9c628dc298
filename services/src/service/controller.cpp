#include <fmt/core.h>
#include <google/protobuf/stubs/logging.h>

#include "neuromode/services/duration.hpp"
#include "neuromode/services/filters_file.hpp"
#include "neuromode/streams/strings.hpp"
#include "service/status.hpp"

namespace neuromode {
namespace {

using control::Request;

std::uint64_t clock_ns() {
    return static_cast<std::uint64_t>(
        std::chrono::nanoseconds(Clock::now().time_since_epoch()).count());
}

/// Whoever sent a request that is this late has been told that it failed.
bool has_expired(const Request& request, double longest_wait) {
    if (request.action() == Request::DISARM || request.action() == Request::STOP) {
        return false;
    }
    if (request.expires_ns() != 0) {
        return clock_ns() > request.expires_ns();
    }
    return request.action() == Request::ARM && longest_wait > 1;
}

control::Reply reply_at(std::uint64_t sample, const std::string& error = "") {
    control::Reply reply;
    reply.set_version(1);
    reply.set_sample(sample);
    reply.set_clock_ns(clock_ns());
    reply.set_error(printable(error));
    return reply;
}

std::optional<double> rate_of(const Controlled& controlled, std::size_t stream) {
    return controlled.network.streams()[stream].rate(controlled.source.description().rate);
}

}  // namespace

std::vector<std::size_t> neuron_layers(const Network& network, const std::string& name) {
    std::vector<std::size_t> found;
    std::vector<std::string> names;
    for (std::size_t i = 0; i < network.streams().size(); ++i) {
        if (const Network::Stream& stream = network.streams()[i]; stream.learner != nullptr) {
            names.push_back(stream.name);
            if (name.empty() || name == stream.name) {
                found.push_back(i);
            }
        }
    }
    if (found.empty()) {
        throw UsageError(names.empty() ? "the network has no layer of neurons"
                                       : "no layer of neurons is called " + excerpt(name) +
                                             suggestion(name, names));
    }
    return found;
}

Controller::Controller(const std::string& address, const Security& security, Context context)
    : context_(context),
      server_(address, security, context,
              [this](std::string_view bytes, const RequestServer::Reply& send) {
                  handle(bytes, send);
              }) {}

void Controller::log(std::uint64_t sample, const std::string& what) {
    context_.reporter.note(fmt::format("control: {} at sample {}", what, sample));
    if (changes_.size() < 10'000) {
        changes_.push_back({sample, what});
    }
}

void Controller::handle(std::string_view bytes, const RequestServer::Reply& send) {
    const std::uint64_t now = controlled_ ? controlled_->network.next_sample() : 0;
    control::Reply reply = reply_at(now);
    try {
        Request request;
        const google::protobuf::LogSilencer quiet;
        if (!request.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())) ||
            request.version() > 1 || !Request::Action_IsValid(request.action())) {
            throw Error("the request is not a neuromode.control.Request of version 1");
        }
        if (has_expired(request, server_.longest_wait())) {
            const std::string refusal =
                fmt::format("the request to {} waited too long, and was not carried out",
                            lower_case(Request::Action_Name(request.action())));
            context_.reporter.warn("control: " + refusal);
            throw Error(refusal);
        }
        if (request.action() == Request::SAVE && controlled_ && controlled_->writer != nullptr) {
            controlled_->writer->save(controlled_->take_checkpoint,
                                      [this, send](std::uint64_t sample, const std::string& error) {
                                          log(sample,
                                              error.empty() ? "save" : "a save that failed");
                                          send(reply_at(sample, error).SerializeAsString());
                                      });
            return;
        }
        if (request.action() != Request::STATUS || !request.clock_only()) {
            perform(request, reply);
        }
    } catch (const std::exception& error) {
        reply = reply_at(now, error.what());
    }
    send(reply.SerializeAsString());
}

void Controller::perform(const Request& request, control::Reply& reply) {
    if (request.action() == Request::STOP) {
        log(reply.sample(), "stop");
        context_.loop.request_stop();
    } else if (!controlled_ && request.action() == Request::STATUS) {
        reply.mutable_status()->set_waiting_for_source(true);
    } else if (!controlled_) {
        throw Error("it is still waiting for its source");
    } else if (request.action() == Request::SAVE) {
        throw Error("it was started without --save, so there is nowhere to save to");
    } else if (request.action() == Request::STATUS) {
        report_status(*controlled_, *reply.mutable_status());
    } else if (request.action() == Request::ARM || request.action() == Request::DISARM) {
        if (controlled_->closed_loop == nullptr || !request.layer().empty()) {
            throw Error(request.layer().empty() ? "it has no triggers or controllers"
                                                : "all triggers are armed together, not by layer");
        }
        controlled_->closed_loop->arm(request.action() == Request::ARM);
        if (request.action() == Request::ARM) {  // Not --arm, which a restart would repeat.
            for (const auto& [stream, layer] : controllers_of(controlled_->network)) {
                layer->clear_alarms();
            }
        }
        log(reply.sample(), lower_case(Request::Action_Name(request.action())));
    } else if (request.action() == Request::FILTERS) {
        const std::size_t stream = neuron_layers(controlled_->network, request.layer()).back();
        write_filters([&](const std::string& text) { *reply.mutable_filters() += text; },
                      *controlled_->network.streams()[stream].learner,
                      rate_of(*controlled_, stream));
    } else {
        change_layers(request);
    }
}

void Controller::change_layers(const Request& request) {
    const Network& network = controlled_->network;
    const std::vector<std::size_t> streams = neuron_layers(network, request.layer());
    const auto memory_of = [&](std::size_t stream) {
        return parse_samples(request.memory(), rate_of(*controlled_, stream), "memory");
    };
    for (const std::size_t stream : streams) {  // All or none.
        if (request.action() == Request::MEMORY) {
            static_cast<void>(NeuronOptions{.memory = memory_of(stream)}.resolved());
        }
    }
    for (const std::size_t stream : streams) {
        const std::string& name = network.streams()[stream].name;
        Learner& layer = *network.streams()[stream].learner;
        std::string what = lower_case(Request::Action_Name(request.action())) + " " + excerpt(name);
        if (request.action() == Request::MEMORY) {
            layer.set_memory(memory_of(stream));
            what += fmt::format(" {:g}", layer.memory());
        } else if (request.action() == Request::RESET) {
            layer.reset();
            if (controlled_->closed_loop != nullptr) {
                controlled_->closed_loop->start_again_after(stream);
            }
        } else if (request.action() == Request::FREEZE) {
            layer.freeze();
            controlled_->frozen_by_control.insert(name);
        } else {
            layer.freeze(false);
            layer.learn_after(0);
            controlled_->frozen_by_control.erase(name);
        }
        log(network.next_sample(), what);
    }
    if (controlled_->writer != nullptr && request.action() != Request::RESET) {
        controlled_->writer->save(
            controlled_->take_checkpoint);  // So that a crash does not undo it.
    }
}

}  // namespace neuromode
