#pragma once

#include <rapidcheck.h>

#include <cstddef>

namespace neuromode::test {

/// Inside rc::check: a number from `low` to `high`, inclusive and uniform at every test size.
inline std::size_t pick(std::size_t low, std::size_t high) {
    return *rc::gen::resize(100, rc::gen::inRange(low, high + 1));
}

}  // namespace neuromode::test
