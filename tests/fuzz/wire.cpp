#include "net/wire.hpp"

#include "fuzzing.hpp"

void neuromode::fuzz::try_input(std::string_view bytes, Context /*context*/) {
    wire::Message message;
    if (!parse_message(bytes, message).empty() || !message.has_description()) {
        return;
    }
    // Whatever description is accepted must be fit to pass on.
    const Description description = from_wire(message.description());
    describe(description, description.first_sample, *message.mutable_description());
    if (!parse_message(message.SerializeAsString(), message).empty()) {
        std::abort();
    }
}
