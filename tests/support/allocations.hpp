#pragma once

#include <cstddef>

namespace neuromode::test {

/// Calls of operator new so far, on all threads.
[[nodiscard]] std::size_t allocations();

}  // namespace neuromode::test
