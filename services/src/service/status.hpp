#pragma once

#include <neuromode/control.pb.h>

#include "neuromode/services/control.hpp"

namespace neuromode {

void report_status(const Controlled& controlled, control::Status& status);

}  // namespace neuromode
