#define CATCH_CONFIG_RUNNER
#include <cstdlib>

#include "support/catch.hpp"

int main(int argc, char** argv) {
    setenv("RC_PARAMS", "seed=1 max_success=60 noshrink=1", 0);  // Unless the caller has set it.
    return Catch::Session().run(argc, argv);
}
