#include "fuzzing.hpp"
#include "kinds.hpp"

void neuromode::fuzz::try_input(std::string_view bytes, Context context) {
    read_through(*open_xdf(as_file(bytes), {.describe_only = true}, context));
}
