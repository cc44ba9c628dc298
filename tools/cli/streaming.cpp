#include "streaming.hpp"

#include <fmt/core.h>

#include <cstdio>

namespace neuromode::cli {

RunSummary run_with_progress(Pipeline& pipeline, const Source& source, Console& console) {
    const Ticker ticker(console.context().loop, std::chrono::milliseconds(200), [&] {
        const RunSummary& so_far = pipeline.summary();
        std::optional<double> share = source.progress();
        if (const auto total = source.description().samples; total && *total > 0) {
            share = static_cast<double>(so_far.samples + so_far.missing) /
                    static_cast<double>(*total + source.description().missing);
        }
        if (so_far.samples > 0) {
            console.show_progress(share,
                                  fmt::format("{}, {}, {}", counted(so_far.samples, "sample"),
                                              speed_text(so_far, source.description().rate),
                                              counted(so_far.gaps, "gap")));
        }
    });
    RunSummary summary = pipeline.run();
    console.clear_progress();
    return summary;
}

void conclude(const Outcome& outcome, const Console& console, bool json, bool samples_on_stdout) {
    const RunSummary& run = outcome.run;
    if (json) {
        print_result(summary_json(outcome, console.warnings()));
    } else if (run.samples > 0 || run.failure.empty()) {
        if (samples_on_stdout) {
            std::fputs(summary_text(outcome).c_str(), stderr);
        } else {
            print_result(summary_text(outcome));
        }
    }
    if (!run.failure.empty()) {
        throw Error(run.failure);
    }
}

}  // namespace neuromode::cli
