#pragma once

#include "arguments.hpp"
#include "neuron_arguments.hpp"

namespace neuromode::cli {

struct RunArguments {
    void declare(Command& command);

    SourceArguments source;
    SinkArguments sinks;
    NeuronArguments neurons;
    std::string network;
    std::string layers;
    std::string filters;
    std::string load;
    std::string save;
    std::optional<double> save_every;  ///< Seconds.
    std::string control;
    std::optional<std::string> monitor;
    std::string plot;
    std::string trigger_log;
    bool arm = false;
    bool freeze = false;
    std::size_t threads = 1;
    bool json = false;
    bool mpi = false;
    std::string pin;
    bool lock_memory = false;
    bool busy_poll = false;
};

void run(const RunArguments& arguments);

}  // namespace neuromode::cli
