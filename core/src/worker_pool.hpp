#pragma once

#include <barrier>
#include <cstddef>
#include <thread>
#include <vector>

namespace neuromode {

/// Runs one job on a fixed set of threads, the caller among them, without allocating.
///
/// Ordering: the caller writes `job_`, then everyone meets at the barrier, works, and meets again.
/// The first meeting publishes the job and its inputs; the second publishes the results.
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
        barrier_.arrive_and_wait();
        job(0);
        barrier_.arrive_and_wait();
    }

private:
    void serve(std::size_t worker);
    void dismiss();

    std::barrier<> barrier_;
    const void* job_ = nullptr;  ///< Null at the first meeting tells the threads to end.
    void (*call_)(const void*, std::size_t) = nullptr;
    std::vector<std::thread> threads_;
};

}  // namespace neuromode
