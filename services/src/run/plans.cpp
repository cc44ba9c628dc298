#include "neuromode/services/plans.hpp"

#include <algorithm>

#include "neuromode/services/duration.hpp"
#include "neuromode/services/result_file.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {

namespace {

EventRules rules_of(const SourcePlan& plan) {
    if (plan.blank_on.empty() != plan.blank_for.empty()) {
        throw UsageError(
            "--blank-on and --blank-for go together, like --blank-on TTL1 --blank-for 10ms");
    }
    EventRules rules{EventChoice(plan.trial_on, "--trial-on"),
                     EventChoice(plan.blank_on, "--blank-on")};
    if (!plan.blank_for.empty()) {
        rules.blank_seconds = parse_samples(plan.blank_for, 1, "--blank-for");
        if (to_number(plan.blank_for).value_or(0) != 0 ||
            !(rules.blank_seconds >= 0 && rules.blank_seconds <= 3600)) {
            throw UsageError("--blank-for is " + excerpt(plan.blank_for) +
                             ", but must be a time with a unit, like 10ms, up to an hour");
        }
    }
    return rules;
}

}  // namespace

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
    EventRules rules = rules_of(*this);
    std::vector<std::unique_ptr<Source>> sources;
    for (const std::string& each : addresses()) {
        SourceOptions own = options;
        if (!joined.empty()) {
            own.channels.clear();  // They are picked after the join.
        }
        if (!sources.empty() && !joined_keys.empty()) {
            own.security.server_key = joined_keys[sources.size() - 1];
        }
        sources.push_back(make && sources.empty() ? adjust_source(make(), own.channels, own.rate)
                                                  : open_source(each, own, context));
    }
    std::unique_ptr<Source> source =
        joined.empty()
            ? std::move(sources.front())
            : adjust_source(join_sources(addresses(), std::move(sources), join_wait, context),
                            options.channels, {});
    // A run that resumes reads past the earlier events, so that their effects go on.
    if (!trial_on.empty() || !blank_on.empty()) {
        source = follow_events(std::move(source), std::move(rules), context.reporter);
    }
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
    if (!events.empty()) {
        routes.push_back({.address = events, .layer = "input", .events_only = true});
    }
    std::ranges::transform(routes, std::back_inserter(others), &Route::address);
    check_outputs(source.addresses(), others);
    if (!options.nwb.empty() && std::ranges::none_of(routes, [](const Route& route) {
            return lower_case(route.address).ends_with(".nwb");
        })) {
        throw UsageError("--nwb is for an output like -o session.nwb, and there is none");
    }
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
