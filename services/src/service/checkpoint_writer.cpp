#include <utility>

#include "neuromode/services/checkpoint.hpp"
#include "neuromode/services/tuning.hpp"
#include "neuromode/streams/output_file.hpp"

namespace neuromode {

using namespace std::chrono_literals;

CheckpointWriter::CheckpointWriter(std::string path, Context context)
    : path_(std::move(path)),
      reporter_(context.reporter),
      ticker_(context.loop, 10ms, [this] { advance(); }) {
    std::error_code ignored;
    if (std::filesystem::is_regular_file(path_, ignored) &&
        !std::filesystem::is_empty(path_, ignored) && !is_checkpoint(path_)) {
        throw Error(path_ + " exists and is not a checkpoint, so it is not replaced by one");
    }
    const OutputFile trial(path_, nullptr, OutputFile::Partial::discard);
}

void CheckpointWriter::save(const std::function<Checkpoint()>& take, const Done& done) {
    next_ = take;
    if (done) {
        waiting_.push_back(done);
    }
    advance();
}

void CheckpointWriter::advance() {
    if (writing_.valid() && writing_.wait_for(0s) == std::future_status::ready) {
        std::string error;
        try {
            writing_.get();
        } catch (const std::exception& failure) {
            error = failure.what();
        }
        ++(error.empty() ? written_ : failed_);
        if (std::exchange(last_error_, error) != error && !error.empty()) {
            reporter_.warn(error + "; the checkpoint before it is kept");
        }
        for (const Done& done : std::exchange(served_, {})) {
            done(sample_, error);
        }
    }
    if (next_ && !writing_.valid()) {
        Checkpoint checkpoint = std::exchange(next_, nullptr)();
        sample_ = checkpoint.next_sample;
        served_ = std::exchange(waiting_, {});
        if (write_) {
            writing_ = std::async(std::launch::deferred, write_, std::move(checkpoint), path_);
            writing_.wait();
            return;
        }
        writing_ = std::async(std::launch::async, [path = path_, state = std::move(checkpoint)] {
            work_in_background();
            write_checkpoint(state, path);
        });
    }
}

void CheckpointWriter::finish(const std::function<Checkpoint()>& take) {
    for (save(take); writing_.valid(); advance()) {
        writing_.wait();
    }
    if (!last_error_.empty()) {
        throw Error(last_error_);
    }
}

}  // namespace neuromode
