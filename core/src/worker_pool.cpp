#include "worker_pool.hpp"

#include <fmt/core.h>

#include <system_error>

#include "neuromode/base/errors.hpp"

namespace neuromode {

WorkerPool::WorkerPool(std::size_t workers) : barrier_(static_cast<std::ptrdiff_t>(workers)) {
    threads_.reserve(workers);
    try {
        for (std::size_t worker = 1; worker < workers; ++worker) {
            threads_.emplace_back([this, worker] { serve(worker); });
        }
    } catch (const std::system_error& failure) {
        for (std::size_t absent = threads_.size() + 1; absent < workers; ++absent) {
            barrier_.arrive_and_drop();
        }
        dismiss();
        throw Error(fmt::format("cannot start {} threads: {}", workers, failure.what()));
    }
}

WorkerPool::~WorkerPool() {
    dismiss();
}

void WorkerPool::dismiss() {
    job_ = nullptr;
    barrier_.arrive_and_wait();
    for (auto& thread : threads_) {
        thread.join();
    }
}

void WorkerPool::serve(std::size_t worker) {
    for (barrier_.arrive_and_wait(); job_ != nullptr; barrier_.arrive_and_wait()) {
        call_(job_, worker);
        barrier_.arrive_and_wait();
    }
}

}  // namespace neuromode
