#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <thread>
#include <vector>

namespace neuromode {

/// Runs one job on a fixed set of threads, the caller among them, without allocating.
///
/// Ordering: the caller writes `job_` and then raises `round_`, which publishes the job and its
/// inputs. Each worker lowers `busy_` when it is done, which publishes its results.
class WorkerPool {
public:
    explicit WorkerPool(std::size_t workers);
    WorkerPool(const WorkerPool&) = delete;
    WorkerPool& operator=(const WorkerPool&) = delete;
    ~WorkerPool();

    [[nodiscard]] std::size_t workers() const { return threads_.size() + 1; }

    /// Calls `job(worker)` once for each worker and waits for all. The job must not throw.
    template <class Job>
    void run(const Job& job) {
        job_ = &job;
        call_ = [](const void* erased, std::size_t worker) {
            (*static_cast<const Job*>(erased))(worker);
        };
        begin_round();
        job(0);
        await_workers();
    }

    /// Calls `job(item, worker)` for each item. A worker starts on the same portion each time,
    /// whose state is in its cache, and then helps its neighbour. The caller does `aside` first, if
    /// it is set.
    template <class Job>
    void for_each(std::size_t items, const Job& job, const std::function<void()>& aside) {
        const std::size_t count = portions_.size();
        const auto first = [&](std::size_t worker) { return items * worker / count; };
        for (std::size_t worker = 0; worker < count; ++worker) {
            portions_[worker].left = static_cast<std::ptrdiff_t>(first(worker + 1) - first(worker));
        }
        run([&](std::size_t worker) {
            if (worker == 0 && aside) {
                aside();
            }
            for (std::size_t item = first(worker); portions_[worker].left-- > 0; ++item) {
                job(item, worker);
            }
            // From the far end, so that the two keep off each other's cache lines until they meet.
            const std::size_t other = (worker + count - 1) % count;
            for (std::size_t item = first(other + 1); portions_[other].left-- > 0;) {
                job(--item, worker);
            }
        });
    }

private:
    struct alignas(128) Portion {
        std::atomic<std::ptrdiff_t> left;
    };

    void begin_round();
    void await_workers();
    void serve(std::size_t worker);
    void dismiss();

    std::atomic<std::uint32_t> round_ = 0;
    std::atomic<std::uint32_t> busy_ = 0;
    const void* job_ = nullptr;  ///< Null tells the threads to end.
    void (*call_)(const void*, std::size_t) = nullptr;
    std::vector<Portion> portions_;
    std::vector<std::thread> threads_;
};

}  // namespace neuromode
