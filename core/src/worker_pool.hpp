#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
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

private:
    void begin_round();
    void await_workers();
    void serve(std::size_t worker);
    void dismiss();

    std::atomic<std::uint32_t> round_ = 0;
    std::atomic<std::uint32_t> busy_ = 0;
    const void* job_ = nullptr;  ///< Null tells the threads to end.
    void (*call_)(const void*, std::size_t) = nullptr;
    std::vector<std::thread> threads_;
};

}  // namespace neuromode
