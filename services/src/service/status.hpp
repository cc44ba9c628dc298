#pragma once

#include <neuromode/control.pb.h>

#include "neuromode/services/control.hpp"

namespace neuromode {

void report_status(const Controlled& controlled, control::Status& status);

/// Only the part whose cost does not grow with the network.
void report_counters(const Controlled& controlled, control::Status& status);

[[nodiscard]] std::string message_json(const google::protobuf::Message& message);

}  // namespace neuromode
