#pragma once

#include <algorithm>
#include <exception>
#include <optional>
#include <utility>

#include "neuromode/core/network.hpp"
#include "neuromode/streams/source.hpp"

namespace neuromode {

inline NeuronLayer* first_with_threads(const Network& network) {
    const auto found = std::ranges::find_if(network.streams(), [](const Network::Stream& stream) {
        return stream.neurons != nullptr && stream.neurons->threads() > 1;
    });
    return found == network.streams().end() ? nullptr : found->neurons;
}

/// Reads a file's next block while a layer's other threads work on this one.
class ReadAhead {
public:
    ReadAhead(Source& source, const Network& network, std::size_t limit)
        : source_(source),
          limit_(limit),
          layer_(source.description().never_waits ? first_with_threads(network) : nullptr) {
        if (layer_ != nullptr) {
            layer_->set_aside([this] { fetch(); });
        }
    }
    ReadAhead(const ReadAhead&) = delete;
    ReadAhead& operator=(const ReadAhead&) = delete;
    ~ReadAhead() {
        if (layer_ != nullptr) {
            layer_->set_aside({});
        }
    }

    bool read(Block& block) {
        if (failure_) {
            std::rethrow_exception(failure_);
        }
        if (!more_) {
            return source_.read(block, limit_);
        }
        std::swap(block, next_);
        return std::exchange(more_, {}).value();
    }

private:
    void fetch() try {
        more_ = more_ || failure_ ? more_ : source_.read(next_, limit_);
    } catch (...) {
        failure_ = std::current_exception();
    }

    Source& source_;
    std::size_t limit_;
    NeuronLayer* layer_;
    Block next_;
    std::optional<bool> more_;  ///< Unset until `next_` has been read.
    std::exception_ptr failure_;
};

}  // namespace neuromode
