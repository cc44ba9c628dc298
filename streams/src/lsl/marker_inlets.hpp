#pragma once

#include <future>
#include <map>
#include <set>

#include "lsl/inlet.hpp"
#include "rigs/threaded_feed.hpp"

namespace neuromode {

/// The marker streams that go with a signal. They may come and go while it runs.
class MarkerInlets {
public:
    /// `names` is a list of patterns, or `none`.
    explicit MarkerInlets(const std::string& names);

    /// Begins to connect to those that are new. It does not wait.
    void look(const std::vector<LslFinder::Found>& streams);
    /// What has come, with times of this machine's steady clock.
    [[nodiscard]] std::vector<std::pair<double, Event>> collect(Courier& courier);
    /// The patterns that no stream has matched so far, unless all streams are wanted.
    [[nodiscard]] std::vector<std::string> absent() const {
        return {absent_.begin(), absent_.end()};
    }

private:
    void take_opened(Courier& courier);

    std::vector<std::string> patterns_;
    std::set<std::string> absent_;
    /// By uid: when to connect again, which is never while a connection is being made or works.
    std::map<std::string, Clock::time_point> retry_at_;
    std::map<std::string, std::future<LslInlet>> opening_;
    std::vector<LslInlet> inlets_;
    bool warned_of_clock_ = false;
};

}  // namespace neuromode
