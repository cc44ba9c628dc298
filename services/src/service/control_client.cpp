#include <fmt/core.h>
#include <neuromode/control.pb.h>

#include <algorithm>
#include <cmath>

#include "json.hpp"
#include "neuromode/services/control.hpp"
#include "neuromode/streams/strings.hpp"
#include "service/status.hpp"

namespace neuromode {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

/// Protocol Buffers' own JSON would put every 64-bit count in quotes.
Json to_json(const Message& message) {
    const auto& reflection = *message.GetReflection();
    Json json = Json::object();
    for (int index = 0; index < message.GetDescriptor()->field_count(); ++index) {
        const FieldDescriptor* const field = message.GetDescriptor()->field(index);
        const bool nested = field->type() == FieldDescriptor::TYPE_MESSAGE;
        Json& value = json[field->name()];
        if (field->is_repeated()) {
            value = Json::array();
            for (int i = 0; i < reflection.FieldSize(message, field); ++i) {
                if (field->type() == FieldDescriptor::TYPE_UINT64) {
                    value.push_back(reflection.GetRepeatedUInt64(message, field, i));
                    continue;
                }
                value.push_back(nested ? to_json(reflection.GetRepeatedMessage(message, field, i))
                                       : Json(reflection.GetRepeatedString(message, field, i)));
            }
        } else if (nested) {
            value = to_json(reflection.GetMessage(message, field));
        } else if (field->type() == FieldDescriptor::TYPE_STRING) {
            value = reflection.GetString(message, field);
        } else if (field->type() == FieldDescriptor::TYPE_BOOL) {
            value = reflection.GetBool(message, field);
        } else if (field->type() == FieldDescriptor::TYPE_DOUBLE) {
            const double number = reflection.GetDouble(message, field);
            value = std::isinf(number) ? Json("inf") : Json(number);
        } else {
            value = reflection.GetUInt64(message, field);
        }
    }
    return json;
}

control::Request::Action parse_action(const std::string& word) {
    std::vector<std::string> words;
    for (int action = 0; action <= control::Request::Action_MAX; ++action) {
        words.push_back(lower_case(control::Request::Action_Name(action)));
        if (words.back() == word) {
            return static_cast<control::Request::Action>(action);
        }
    }
    throw UsageError(excerpt(word) + " is not an action" + suggestion(word, words));
}

control::Reply send_request(const std::string& address, const control::Request& request,
                            const Security& security, double seconds, EventLoop& loop) {
    control::Reply reply;
    if (!reply.ParseFromString(
            ask(address, request.SerializeAsString(), security, seconds, loop)) ||
        reply.version() != 1) {
        throw Error(address + ": the answer is not a neuromode.control.Reply of version 1");
    }
    if (!reply.error().empty()) {
        throw Error(address + ": " + reply.error());
    }
    return reply;
}

}  // namespace

std::string message_json(const Message& message) {
    return to_json(message).dump();
}

std::string call_control(const std::string& address, const ControlCall& call,
                         const Security& security, EventLoop& loop) {
    control::Request request;
    request.set_version(1);
    request.set_action(parse_action(call.action));
    request.set_layer(printable(call.layer));
    request.set_memory(printable(call.memory));
    if ((request.action() == control::Request::MEMORY) == call.memory.empty()) {
        throw UsageError("memory takes a value, like 5s, and no other action does");
    }
    const Clock::time_point began = Clock::now();
    const auto remaining = [&] { return call.timeout - seconds_since(began); };
    const bool asks_only = request.action() == control::Request::STATUS ||
                           request.action() == control::Request::FILTERS;
    const bool never_expires =
        request.action() == control::Request::DISARM || request.action() == control::Request::STOP;
    if (!asks_only && !never_expires) {
        // A process that has stalled is then sent nothing that it could carry out later.
        control::Request probe;
        probe.set_version(1);
        probe.set_clock_only(true);
        if (const std::uint64_t clock =
                send_request(address, probe, security, call.timeout, loop).clock_ns();
            clock != 0) {
            request.set_expires_ns(
                clock + static_cast<std::uint64_t>(1e9 * std::clamp(remaining(), 0.0, 1e9)));
        }
    }
    control::Reply reply;
    try {
        reply = send_request(address, request, security, remaining(), loop);
    } catch (const NoAnswer& failure) {
        if (asks_only) {
            throw;
        }
        throw NoAnswer(std::string(failure.what()) +
                       (request.expires_ns() != 0
                            ? "; the request may have been carried out, but will not be from now on"
                            : "; a process that has stalled may still carry the request out"));
    }
    if (request.action() == control::Request::FILTERS) {
        return reply.filters();
    }
    Json json = {{"sample", reply.sample()}};
    json.update(reply.has_status() ? to_json(reply.status()) : Json::object());
    return json.dump() + "\n";
}

}  // namespace neuromode
