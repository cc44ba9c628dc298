#include "population/jobs.hpp"

#include <atomic>
#include <future>

#include "neuromode/base/errors.hpp"

namespace neuromode {

Workers Workers::part(double first, double last) const {
    return {threads, [first, last, whole = progress](double fraction) {
                if (whole) {
                    whole(first + fraction * (last - first));
                }
            }};
}

void population::run_jobs(std::size_t count, const Workers& workers,
                          const std::function<void(std::size_t, const Report&)>& job) {
    if (workers.threads < 1 || workers.threads > 1024) {
        throw UsageError("threads must be from 1 to 1,024");
    }
    struct CalledOff {};
    std::atomic<bool> called_off = false;
    std::atomic<std::size_t> next = 0;
    std::atomic<double> done = 0;
    const auto work = [&] {
        try {
            for (std::size_t index = next++; index < count; index = next++) {
                double own = 0;
                const Report report = [&](double fraction) {
                    if (called_off) {
                        throw CalledOff();
                    }
                    done += fraction - own;
                    own = fraction;
                };
                job(index, report);
                report(1);
            }
        } catch (const CalledOff&) {
        } catch (...) {
            called_off = true;
            throw;
        }
    };
    std::vector<std::future<void>> threads;
    try {
        while (threads.size() < std::min(count, workers.threads)) {
            threads.push_back(std::async(std::launch::async, work));
        }
        for (std::future<void>& thread : threads) {
            while (thread.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready) {
                workers.part(0, 1).progress(done / static_cast<double>(count));
            }
            thread.get();
        }
    } catch (...) {
        called_off = true;
        throw;
    }
}

}  // namespace neuromode
