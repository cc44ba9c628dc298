// The entry point that libFuzzer calls with each input.

#include "fuzzing.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    neuromode::fuzz::accepts({reinterpret_cast<const char*>(data), size});
    return 0;
}
