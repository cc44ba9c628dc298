#include "lsl/marker_inlets.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "neuromode/streams/strings.hpp"

namespace neuromode {

MarkerInlets::MarkerInlets(const std::string& names)
    : patterns_(lower_case(names) == "none" ? std::vector<std::string>() : split(names, ',')),
      absent_(patterns_.begin(), patterns_.end()) {
    absent_.erase("*");
}

void MarkerInlets::look(const std::vector<LslFinder::Found>& streams) {
    for (const LslFinder::Found& found : streams) {
        const LslInfo& info = found.info;
        // What neuromode sends is taken only by name, or a loop would hear its own pulses.
        const auto pattern = std::ranges::find_if(patterns_, [&](const std::string& each) {
            return matches_pattern(info.name, each) &&
                   (each != "*" ||
                    (info.has_markers() && !info.source_id.starts_with("neuromode:")));
        });
        if (info.is_signal() || pattern == patterns_.end() ||
            opening_.size() + inlets_.size() >= 64) {
            continue;
        }
        if (Clock::time_point& due = retry_at_[info.uid]; due <= Clock::now()) {
            due = Clock::time_point::max();
            absent_.erase(*pattern);
            opening_[info.uid] =
                std::async(std::launch::async, [found] { return LslInlet(found); });
        }
    }
}

void MarkerInlets::take_opened(Courier& courier) {
    for (auto entry = opening_.begin(); entry != opening_.end();) {
        if (entry->second.wait_for(std::chrono::seconds(0)) != std::future_status::ready) {
            ++entry;
            continue;
        }
        try {
            const LslInfo& info = inlets_.emplace_back(entry->second.get()).info();
            courier.note(fmt::format("taking markers from {} on {}", excerpt(info.name),
                                     excerpt(info.host)));
        } catch (const Error& error) {
            retry_at_[entry->first] = Clock::now() + std::chrono::seconds(20);
            courier.warn(std::string(error.what()) + ", so its markers are not taken for now");
        }
        entry = opening_.erase(entry);
    }
}

std::vector<std::pair<double, Event>> MarkerInlets::collect(Courier& courier) {
    take_opened(courier);
    std::vector<std::pair<double, Event>> markers;
    std::vector<Event> events;
    for (LslInlet& inlet : inlets_) {
        for (std::optional<double> stamp;
             markers.size() < 65536 && (stamp = inlet.pull_markers(events));) {
            const double now = Lsl::library().local_clock();
            double time = *stamp + inlet.correction();
            if (!(std::abs(time - now) < 600)) {
                time = now;
                if (!std::exchange(warned_of_clock_, true)) {
                    courier.warn(excerpt(inlet.info().name) +
                                 " does not stamp by LSL's clock, so its markers are placed by "
                                 "when they arrive");
                }
            }
            for (Event& event : events) {
                markers.emplace_back(time, std::move(event));
            }
        }
        if (inlet.lost()) {
            // By then the search has forgotten a sender that is really gone.
            retry_at_[inlet.info().uid] = Clock::now() + std::chrono::seconds(6);
            courier.warn(
                fmt::format("the markers of {} have ended; they are taken again if it comes back",
                            excerpt(inlet.info().name)));
        }
    }
    std::erase_if(inlets_, std::mem_fn(&LslInlet::lost));
    return markers;
}

}  // namespace neuromode
