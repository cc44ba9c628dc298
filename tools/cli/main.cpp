#include <fmt/core.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <new>

#include "command.hpp"
#include "neuromode/core/simd.hpp"
#include "neuromode/services/tuning.hpp"
#include "neuromode/streams/context.hpp"

namespace {

using namespace neuromode;

int fail(const char* message, int status) {
    std::fflush(stdout);
    std::fputs(("neuromode: " + printable(message) + "\n").c_str(), stderr);
    return status;
}

void declare(cli::Command& program) {
    cli::add_run(program);
    cli::add_lock(program);
    cli::add_copy(program);
    cli::add_info(program);
    cli::add_check(program);
    cli::add_control(program);
    cli::add_keygen(program);
    cli::add_fit(program);
    cli::add_classify(program);
    cli::add_theory(program);
    cli::add_population(program);
    cli::add_reproduce(program);
    cli::add_demo(program);
}

}  // namespace

int main(int argc, char** argv) {
    // A closed pipe and a file over its size limit should fail a write, not kill the process.
    std::signal(SIGPIPE, SIG_IGN);
    std::signal(SIGXFSZ, SIG_IGN);
    keep_freed_memory();
    try {
        if (const char* const target = std::getenv("NEUROMODE_SIMD")) {
            use_simd_target(target);
        }
        cli::dispatch(argc, argv,
                      fmt::format("neuromode {} (SIMD: {})", NEUROMODE_VERSION, simd_target()),
                      declare);
        return 0;
    } catch (const Stopped& stop) {
        return fail(stop.what(), 0);
    } catch (const ReaderGone&) {
        return 0;
    } catch (const UsageError& error) {
        // Under mpirun every rank has the same arguments, and one message is enough.
        const char* const rank = std::getenv("OMPI_COMM_WORLD_RANK");
        const bool follows = rank != nullptr && std::string_view(rank) != "0" &&
                             std::find(argv, argv + argc, std::string_view("--mpi")) != argv + argc;
        return follows ? 0 : fail(error.what(), 2);
    } catch (const std::bad_alloc&) {
        return fail("out of memory", 1);
    } catch (const std::exception& error) {
        return fail(error.what(), 1);
    }
}
