#pragma once

#include <exception>
#include <optional>
#include <utility>

#include "neuromode/core/network.hpp"
#include "neuromode/streams/source.hpp"

namespace neuromode {

/// The first layer that has several threads, or null if none has.
inline Layer* first_with_threads(const Network& network) {
    for (const Network::Stream& stream : network.streams()) {
        if (stream.layer && stream.layer->part().threads() > 1) {
            return &stream.layer->part();
        }
    }
    return nullptr;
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
        if (!more_ && !failure_) {
            more_ = source_.read(next_, limit_);
        }
    } catch (...) {
        failure_ = std::current_exception();
    }

    Source& source_;
    std::size_t limit_;
    Layer* layer_;
    Block next_;
    std::optional<bool> more_;  ///< Unset until `next_` has been read.
    std::exception_ptr failure_;
};

}  // namespace neuromode
