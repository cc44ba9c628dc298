#include "neuromode/services/tuning.hpp"

#include <fmt/core.h>
#include <malloc.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

const cpu_set_t allowed_at_start = [] {
    cpu_set_t set{};
    sched_getaffinity(0, sizeof(set), &set);
    return set;
}();

void pin_to(std::size_t cpu) {
    cpu_set_t set{};
    CPU_SET(cpu, &set);
    sched_setaffinity(0, sizeof(set), &set);
}

}  // namespace

void pin_threads(const std::string& cpus, const Network& network) {
    std::vector<std::size_t> list;
    for (const std::string& item : split(cpus, ',')) {
        const auto ends = split(item, '-');
        const auto number = [](const std::string& text) {
            return parse_count(text, "a CPU of --pin");
        };
        if (ends.empty() || ends.size() > 2 || ends.front().empty() || ends.back().empty() ||
            number(ends.front()) > number(ends.back())) {
            throw UsageError(
                fmt::format("--pin is {}, but must be a list like 2,3 or 4-7", excerpt(cpus)));
        }
        for (std::uint64_t cpu = number(ends.front()); cpu <= number(ends.back()); ++cpu) {
            if (cpu >= CPU_SETSIZE || !CPU_ISSET(cpu, &allowed_at_start)) {
                throw UsageError(
                    fmt::format("--pin has CPU {}, which this process may not use", cpu));
            }
            list.push_back(cpu);
        }
    }
    pin_to(list.front());
    for (const Network::Stream& stream : network.streams()) {
        if (stream.layer) {
            stream.layer->part().on_each_thread(
                [&](std::size_t thread) { pin_to(list[thread % list.size()]); });
        }
    }
}

void work_in_background() {
    sched_setaffinity(0, sizeof(allowed_at_start), &allowed_at_start);
    setpriority(PRIO_PROCESS, static_cast<id_t>(gettid()), 10);
}

void keep_freed_memory() {
    mallopt(M_TRIM_THRESHOLD, 64 << 20);
    mallopt(M_MMAP_THRESHOLD, 16 << 20);
}

void lock_memory() {
    // Pages are locked as they are first touched, or every thread's unused stack would be too.
    rlimit limit{};
    getrlimit(RLIMIT_MEMLOCK, &limit);
    if ((geteuid() != 0 && limit.rlim_cur != RLIM_INFINITY) ||
        mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) != 0) {
        throw Error(
            "cannot lock memory: it needs 'ulimit -l unlimited', or LimitMEMLOCK=infinity under "
            "systemd");
    }
    // What is freed stays with us, so that it need not be faulted in again.
    mallopt(M_TRIM_THRESHOLD, -1);
    mallopt(M_MMAP_MAX, 0);
}

}  // namespace neuromode
