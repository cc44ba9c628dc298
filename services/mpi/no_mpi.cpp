#include "neuromode/services/ranks.hpp"

std::unique_ptr<neuromode::Ranks> neuromode::join_mpi() {
    throw UsageError(
        "this neuromode was built without MPI: run 'tools/run.sh --with-mpi' once, or give CMake "
        "-DNEUROMODE_MPI=ON");
}
