#include <fmt/core.h>
#include <neuromode/control.pb.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "neuromode/services/control.hpp"
#include "neuromode/streams/strings.hpp"
#include "service/status.hpp"

namespace neuromode {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using Json = nlohmann::ordered_json;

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
    control::Reply reply;
    if (!reply.ParseFromString(
            ask(address, request.SerializeAsString(), security, call.timeout, loop)) ||
        reply.version() != 1) {
        throw Error(address + ": the answer is not a neuromode.control.Reply of version 1");
    }
    if (!reply.error().empty()) {
        throw Error(address + ": " + reply.error());
    }
    if (request.action() == control::Request::FILTERS) {
        return reply.filters();
    }
    Json json = {{"sample", reply.sample()}};
    json.update(reply.has_status() ? to_json(reply.status()) : Json::object());
    return json.dump() + "\n";
}

}  // namespace neuromode
