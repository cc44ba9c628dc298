#include "streaming.hpp"

#include <fmt/core.h>

#include <cstdio>

#include "neuromode/services/ranks.hpp"

namespace neuromode::cli {
namespace {

void show_progress(Console& console, const RunSummary& so_far, const Source& source) {
    const Description& input = source.description();
    console.show_progress(so_far.share_of(source),
                          fmt::format("{}, {}, {}", counted(so_far.samples, "sample"),
                                      speed_text(so_far, input.rate), counted(so_far.gaps, "gap")));
}

}  // namespace

RunSummary run_with_progress(Pipeline& pipeline, const Source& source, Console& console) {
    const Ticker ticker(console.context().loop, std::chrono::milliseconds(200), [&] {
        if (pipeline.summary().samples > 0) {
            show_progress(console, pipeline.summary(), source);
        }
    });
    return pipeline.run();
}

void conclude(const Outcome& outcome, Console& console, bool json) {
    console.clear_progress();
    const RunSummary& run = outcome.run;
    if (json) {
        print_result(summary_json(outcome, console.warnings()));
    } else if (run.samples > 0 || run.failure.empty()) {
        if (outcome.used_standard_output) {
            std::fputs(summary_text(outcome).c_str(), stderr);
        } else {
            print_result(summary_text(outcome));
        }
    }
    if (!run.failure.empty()) {
        throw Error(run.failure);
    }
}

void run_on_console(RunPlan plan, bool json, Ranks* ranks) {
    // The other ranks say nothing. Their consoles keep a signal from ending them before rank 0.
    Console console(ranks != nullptr && ranks->share().rank > 0);
    plan.reserve_standard_output = json;
    run_plan(plan, console.context(),
             {.progress = std::bind_front(show_progress, std::ref(console)),
              .finished = [&](const Outcome& outcome) { conclude(outcome, console, json); }},
             ranks);
}

}  // namespace neuromode::cli
