#include "neuromode/core/learner_kinds.hpp"

// Declares the function, which the kind's own file defines, and adds what it returns.
#define NEUROMODE_ADD_KIND(function) \
    extern LearnerKind function();   \
    kinds.push_back(function())

namespace neuromode {

std::deque<LearnerKind>& learner_kinds() {
    static std::deque<LearnerKind> all = [] {
        std::deque<LearnerKind> kinds;
        NEUROMODE_ADD_KIND(coherent_kind);
        NEUROMODE_ADD_KIND(mode_kind);
        NEUROMODE_ADD_KIND(rhythm_kind);
        NEUROMODE_ADD_KIND(controller_kind);
        return kinds;
    }();
    return all;
}

}  // namespace neuromode
