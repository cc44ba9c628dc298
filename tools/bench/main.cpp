#include <fmt/core.h>

#include <cstdio>
#include <vector>

#include "neuromode/services/tuning.hpp"
#include "neuromode/streams/strings.hpp"
#include "parts.hpp"

int main(int argc, char** argv) try {
    using namespace neuromode;
    keep_freed_memory();  // As the program does, so that the bare relay has the same advantage.
    const std::vector<std::string> words(argv + 1, argv + argc);
    const std::string part = words.empty() ? "kernels" : words[0];
    if (part == "baseline" || part == "layer") {
        bench::time_once(part == "baseline");
    } else if (part == "peak") {
        fmt::print("{}\n", bench::peak_rate());
    } else if (part == "training") {
        bench::time_training();
    } else if (part == "latency") {
        bench::race_latency(words.at(1));
    } else if (part == "relay") {
        bench::relay(words.at(1), words.at(2));
    } else if (part == "publish") {
        bench::publish(words.at(1), parse_count(words.at(2), "channels"),
                       parse_count(words.at(3), "seconds"),
                       parse_count(words.at(4), "subscribers"));
    } else {
        bench::race_kernels();
    }
    return 0;
} catch (const std::exception& error) {
    std::fputs(error.what(), stderr);
    return 1;
}
