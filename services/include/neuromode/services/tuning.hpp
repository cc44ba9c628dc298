#pragma once

// What the operating system can do for a pipeline's latency (docs/performance.md).

#include <string>

#include "neuromode/core/network.hpp"

namespace neuromode {

/// Keeps the calling thread on the first CPU of a list like `2,3` or `4-7`, and each layer's
/// workers on the next ones, going round the list if it is short. Threads that are started later
/// inherit the first CPU, so call it last. Throws UsageError for a malformed list, or for a CPU
/// that the process may not use.
void pin_threads(const std::string& cpus, const Network& network);

/// Lets the calling thread, whose work can wait, use any CPU, at a low priority.
void work_in_background();

/// Has the C library keep up to 64 MiB of freed memory. It would otherwise give messages' memory
/// back and fault it in again, at a cost that turns a short backlog into a long one. This affects
/// the whole process, so it is for a program to call and not for the library.
void keep_freed_memory();

/// Keeps all of the process in RAM from now on. Throws Error if that is not allowed.
void lock_memory();

}  // namespace neuromode
