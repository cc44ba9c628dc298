#pragma once

#include <functional>

#include "neuromode/core/information.hpp"

namespace neuromode::population {

/// A job calls this with its fraction done. It throws once the work has been called off.
using Report = std::function<void(double fraction)>;

/// Runs `job` for each index, spread over threads, and throws on what any of them throws.
void run_jobs(std::size_t count, const Workers& workers,
              const std::function<void(std::size_t, const Report&)>& job);

}  // namespace neuromode::population
