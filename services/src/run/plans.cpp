#include "neuromode/services/plans.hpp"

#include <algorithm>

#include "neuromode/services/result_file.hpp"

namespace neuromode {

std::vector<std::string> SourcePlan::addresses() const {
    std::vector<std::string> all = joined;
    all.insert(all.begin(), address);
    return all;
}

std::unique_ptr<Source> SourcePlan::open(
    Context context, const std::function<Excerpt(const Description&)>& resume) const {
    if (!joined_keys.empty() && joined_keys.size() != joined.size()) {
        throw UsageError("give one --join-key for each --join, or none");
    }
    std::vector<std::unique_ptr<Source>> sources;
    for (const std::string& each : addresses()) {
        SourceOptions own = options;
        if (!joined.empty()) {
            own.channels.clear();  // They are picked after the join.
        }
        if (!sources.empty() && !joined_keys.empty()) {
            own.security.server_key = joined_keys[sources.size() - 1];
        }
        sources.push_back(open_source(each, own, context));
    }
    std::unique_ptr<Source> source =
        joined.empty()
            ? std::move(sources.front())
            : adjust_source(join_sources(addresses(), std::move(sources), join_wait, context),
                            options.channels, {});
    Excerpt part = resume ? resume(source->description()) : Excerpt();
    part.samples = stop_after;
    const bool whole = part.skip_to == 0 && part.offset == 0 && !part.samples;
    return whole ? std::move(source) : excerpt_of(std::move(source), part);
}

OpenSinks SinkPlan::open(const SourcePlan& source, std::vector<std::string> others, Context context,
                         std::vector<Route> routes) const {
    for (const std::string& address : addresses) {
        routes.push_back({address, layer, select});
    }
    std::ranges::transform(routes, std::back_inserter(others), &Route::address);
    check_outputs(source.addresses(), others);
    SinkOptions allowed = options;
    allowed.security = source.options.security;
    return {std::move(routes), allowed, context};
}

bool uses_standard_output(const OpenSinks& sinks) {
    return std::ranges::any_of(sinks.routes, [](const Route& route) {
        return route.address == "-" || route.address == "/dev/stdout";
    });
}

}  // namespace neuromode
