#include "fuzzing.hpp"
#include "kinds.hpp"

void neuromode::fuzz::try_input(std::string_view bytes, Context context) {
    read_through(*open_npy_source(as_file(bytes), {.exact = true}, context));
}
