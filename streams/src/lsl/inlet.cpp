#include "lsl/inlet.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "neuromode/streams/source.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

LslInfo info_of(const LslObject& handle) {
    const Lsl& lsl = Lsl::library();
    const std::unique_ptr<char, void (*)(char*)> xml(lsl.get_xml(handle.get()), lsl.destroy_string);
    return {xml ? xml.get() : "", "lsl://"};
}

}  // namespace

LslFinder::LslFinder()
    : resolver_(own_lsl(Lsl::library().create_continuous_resolver(5),
                        Lsl::library().destroy_continuous_resolver, "a search of the network")) {}

std::vector<LslFinder::Found> LslFinder::streams() const {
    const Lsl& lsl = Lsl::library();
    std::vector<Lsl::Handle> handles(1024);
    handles.resize(static_cast<std::size_t>(
        std::max(lsl.resolver_results(resolver_.get(), handles.data(), 1024), 0)));
    std::vector<Found> found;
    for (const Lsl::Handle handle : handles) {
        const LslObject owned = own_lsl(handle, lsl.destroy_streaminfo, "a description");
        try {
            found.push_back({info_of(owned), owned});
        } catch (const Error&) {  // Somebody else's odd stream must not end this run.
        }
    }
    std::ranges::sort(found, {}, [](const Found& each) {
        return std::tie(each.info.name, each.info.host, each.info.source_id);
    });
    return found;
}

LslInlet::LslInlet(const LslFinder::Found& found) : info_(found.info) {
    constexpr double timeout = 3;
    const std::string what = "a connection to " + excerpt(info_.name);
    // liblsl sets aside room for all of its buffer, and our own queue is the one that matters.
    const double values = info_.rate * static_cast<double>(info_.channels.size());
    const auto seconds =
        static_cast<std::int32_t>(std::clamp(3e7 / std::max(values, 1.0), 2.0, 360.0));
    inlet_ =
        own_lsl(lsl_->create_inlet(found.handle.get(), seconds, 0, 0), lsl_->destroy_inlet, what);
    std::int32_t error = 0;
    info_ = info_of(
        own_lsl(lsl_->get_fullinfo(inlet_.get(), timeout, &error), lsl_->destroy_streaminfo, what));
    // Markers are rare and must not be missed, while samples would only pile up meanwhile.
    if (!info_.is_signal()) {
        lsl_->open_stream(inlet_.get(), timeout, &error);
    }
    if (error == 0) {
        correction_ = lsl_->time_correction(inlet_.get(), timeout, &error);
    }
    if (error == 0) {
        lsl_->open_stream(inlet_.get(), timeout, &error);
    }
    if (error != 0 || info_.channels.size() != found.info.channels.size()) {
        throw Error("liblsl could not make " + what);
    }
}

std::optional<double> LslInlet::checked(double stamp, std::int32_t error) {
    lost_ = lost_ || error == Lsl::lost;
    return error == 0 && stamp != 0 ? std::optional(stamp) : std::nullopt;
}

std::optional<double> LslInlet::pull(std::span<float> values, double timeout) {
    std::int32_t error = 0;
    const double stamp = lsl_->pull_sample_f(
        inlet_.get(), values.data(), static_cast<std::int32_t>(values.size()), timeout, &error);
    return checked(stamp, error);
}

std::optional<double> LslInlet::pull_markers(std::vector<Event>& events) {
    const std::size_t width = info_.channels.size();
    std::vector<double> values(info_.format == "string" ? 0 : width);
    std::vector<char*> pointers(width - values.size());
    std::int32_t error = 0;
    const auto count = static_cast<std::int32_t>(width);
    const double stamp =
        pointers.empty() ? lsl_->pull_sample_d(inlet_.get(), values.data(), count, 0, &error)
                         : lsl_->pull_sample_str(inlet_.get(), pointers.data(), count, 0, &error);
    std::vector<std::string> texts;
    for (char* const pointer : pointers) {  // liblsl makes them even when there is no sample.
        texts.emplace_back(pointer != nullptr ? pointer : "");
        lsl_->destroy_string(pointer);
    }
    const std::optional<double> found = checked(stamp, error);
    events = found ? info_.markers(texts, values) : std::vector<Event>();
    return found;
}

double LslInlet::correction() {
    std::int32_t error = 0;
    if (const double latest = lsl_->time_correction(inlet_.get(), 0, &error); error == 0) {
        correction_ = latest;
    }
    return correction_;
}

std::vector<LslStream> find_lsl_streams(EventLoop& loop) {
    const LslFinder finder;
    loop.sleep_until(Clock::now() + std::chrono::duration_cast<Clock::duration>(
                                        std::chrono::duration<double>(LslFinder::search_time)));
    if (loop.stopping()) {
        throw Stopped();
    }
    std::vector<LslStream> streams;
    for (const auto& [info, handle] : finder.streams()) {
        streams.push_back(
            {info.name, info.type, info.channels.size(), info.rate, info.source_id, info.host});
    }
    return streams;
}

}  // namespace neuromode
