#pragma once

#include <string>

namespace neuromode {

/// Adds one more cause, which may be empty, to the text of all that went wrong.
inline void add_failure(std::string& all, const std::string& cause) {
    if (!all.empty() && !cause.empty()) {
        all += "; ";
    }
    all += cause;
}

}  // namespace neuromode
