#pragma once

#include <memory>
#include <utility>

#include "neuromode/streams/source.hpp"

namespace neuromode {

/// A source that changes another's samples, and passes on all else.
class WrappedSource : public Source {
public:
    explicit WrappedSource(std::unique_ptr<Source> source) : source_(std::move(source)) {
        description_ = source_->description();
    }

    [[nodiscard]] bool ready() override { return source_->ready(); }
    [[nodiscard]] SourceCounters counters() const override { return source_->counters(); }
    [[nodiscard]] std::vector<StreamCounters> parts() const override { return source_->parts(); }
    [[nodiscard]] std::optional<double> progress() const override { return source_->progress(); }
    [[nodiscard]] bool counts_by_reading() const override { return source_->counts_by_reading(); }
    [[nodiscard]] std::optional<EventCounts> count_events() const override {
        return source_->count_events();
    }
    void conclude() override { source_->conclude(); }
    void leave_rows() override { source_->leave_rows(); }

protected:
    std::unique_ptr<Source> source_;
};

}  // namespace neuromode
