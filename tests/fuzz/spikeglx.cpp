#include "recordings/spikeglx.hpp"

#include "fuzzing.hpp"

void neuromode::fuzz::try_input(std::string_view bytes, Context context) {
    if (parse_spikeglx("x.meta", std::string(bytes), context.reporter).stored.columns.empty()) {
        std::abort();
    }
}
