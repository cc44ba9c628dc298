#include "worker_pool.hpp"

#include <fmt/core.h>

#include <chrono>
#include <system_error>

#include "neuromode/base/errors.hpp"

namespace neuromode {

namespace {

/// Waking a thread takes longer than the pause between two blocks of a file, so it looks for a
/// while before it sleeps.
std::uint32_t await_change(const std::atomic<std::uint32_t>& value, std::uint32_t from) {
    const auto until = std::chrono::steady_clock::now() + std::chrono::microseconds(200);
    while (value == from && std::chrono::steady_clock::now() < until) {
        std::this_thread::yield();
    }
    value.wait(from);
    return value;
}

}  // namespace

WorkerPool::WorkerPool(std::size_t workers) : portions_(workers) {
    threads_.reserve(workers);
    try {
        for (std::size_t worker = 1; worker < workers; ++worker) {
            threads_.emplace_back([this, worker] { serve(worker); });
        }
    } catch (const std::system_error& failure) {
        dismiss();
        throw Error(fmt::format("cannot start {} threads: {}", workers, failure.what()));
    }
}

WorkerPool::~WorkerPool() {
    dismiss();
}

void WorkerPool::dismiss() {
    job_ = nullptr;
    begin_round();
    for (auto& thread : threads_) {
        thread.join();
    }
}

void WorkerPool::begin_round() {
    busy_ = static_cast<std::uint32_t>(threads_.size());
    ++round_;
    round_.notify_all();
}

void WorkerPool::await_workers() {
    for (std::uint32_t left = busy_; left > 0;) {
        left = await_change(busy_, left);
    }
}

void WorkerPool::serve(std::size_t worker) {
    for (std::uint32_t round = await_change(round_, 0); job_ != nullptr;
         round = await_change(round_, round)) {
        call_(job_, worker);
        if (--busy_ == 0) {
            busy_.notify_one();
        }
    }
}

}  // namespace neuromode
