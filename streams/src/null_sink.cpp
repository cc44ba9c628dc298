#include "kinds.hpp"

namespace neuromode {
namespace {

class NullSink final : public Sink {
public:
    void start(const Description& /*description*/) override {}
    void write(const Block& /*block*/) override {}
    void finish(const std::string& /*failure*/) override {}
};

}  // namespace

std::unique_ptr<Sink> open_null_sink(const std::string& /*address*/, const SinkOptions& /*options*/,
                                     Context /*context*/) {
    return std::make_unique<NullSink>();
}

}  // namespace neuromode
