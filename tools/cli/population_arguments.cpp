#include "population_arguments.hpp"

#include <fmt/core.h>

#include <thread>

namespace neuromode::cli {

void RasterArguments::declare(Command& command) {
    command.heading("Raster");
    command.seconds("--bin", "It is a table of spike times: bin them this wide, like 20ms", bin);
    command.flag("--counts", "Count the spikes in a bin, rather than mark it with 1", counts);
    command.count("--trial-bins", "Cut a recording without trials into ones this long [a tenth]",
                  trial_bins);
    command.count("--threads", "Trainings at a time; it never changes the result [all cores]",
                  threads);
}

Population RasterArguments::read(Console& console) const {
    if (counts && !bin) {
        throw UsageError("--counts is for a table of spike times, and needs --bin");
    }
    if (bin && (source.stop_after || !source.joined.empty())) {
        throw UsageError(
            "a table of spike times is read alone and whole, without --join or --stop-after");
    }
    if (bin && !(source.trial_on.empty() && source.blank_on.empty())) {
        throw UsageError("a table of spike times has no events for --trial-on or --blank-on");
    }
    return bin ? bin_spikes(source.address, source.options, {*bin, counts, trial_bins},
                            console.context())
               : read_population(*source.open(console.context()), trial_bins, console.context());
}

Workers RasterArguments::workers(Console& console) const {
    return {threads.value_or(std::clamp(std::thread::hardware_concurrency(), 1U, 1024U)),
            [&console, start = Clock::now()](double fraction) {
                console.context().loop.poll();
                if (console.context().loop.stopping()) {
                    throw Stopped();
                }
                const double seconds = seconds_since(start);
                console.show_progress(
                    fraction,
                    seconds > 2 && fraction > 0
                        ? fmt::format("about {:.0f} s left", seconds * (1 - fraction) / fraction)
                        : "");
            }};
}

void StudyArguments::declare(Command& command, std::size_t restarts, bool needs_raster) {
    study.restarts = restarts;
    command.flag("--json", "Print the result as JSON", json);
    command.text("--plot", "FILE.svg", "Draw it", plot);
    command.heading("Training");
    command.count("--restarts",
                  fmt::format("Trainings of each, with other held-out trials [{}]", restarts),
                  study.restarts);
    command.count("--seed", "Of all that is random [1]", study.seed);
    command.count("--skip", "Bins to leave out at the start of each trial [20]",
                  study.training.skip);
    command.count("--epochs", "Passes over the training half [16]", study.training.epochs);
    command.count("--batch", "Pairs in a training step [800]", study.training.batch);
    command.count("--test-batch", "Pairs in a test; the bound stays below log2 N [500]",
                  study.training.test_batch);
    command.number("--learning-rate", "RATE", "Adam's [0.009]", study.training.learning_rate);
    raster.declare(command);
    declare_source(command, raster.source, needs_raster);
    command.unlist("--block --allow --follow --max-age --join-wait --blank-on --blank-for");
}

}  // namespace neuromode::cli
