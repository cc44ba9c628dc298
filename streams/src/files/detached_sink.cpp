// Keeps a file's sink from holding up the samples. A live stream, any stream into a pipe, and one
// so wide that writing takes as long as computing, is written from another thread. Other streams
// can wait for the disk, and are written directly.

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <exception>
#include <mutex>
#include <utility>
#include <vector>

#include "kinds.hpp"
#include "neuromode/streams/write_behind.hpp"

namespace neuromode {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t most_live_bytes = std::size_t{256} << 20U;
/// A lossless stream may queue this much, or two blocks.
constexpr std::size_t least_queued_bytes = std::size_t{1} << 20U;

constexpr std::size_t bookkeeping = 256;  // The bytes that any queued write takes.

bool is_pipe_or_device(const std::string& path) {
    struct stat status {};
    const int result = path == "-" ? fstat(STDOUT_FILENO, &status) : stat(path.c_str(), &status);
    return result == 0 && !S_ISREG(status.st_mode);
}

/// Holds what is said on one thread until another passes it on.
class Mailbox final : public Reporter {
public:
    void note(const std::string& text) override { add(false, text); }
    void warn(const std::string& text) override { add(true, text); }

    void deliver(Reporter& reporter) {
        std::unique_lock lock(mutex_);
        const auto letters = std::exchange(letters_, {});
        lock.unlock();
        for (const auto& [warning, text] : letters) {
            (reporter.*(warning ? &Reporter::warn : &Reporter::note))(text);
        }
    }

private:
    void add(bool warning, const std::string& text) {
        const std::scoped_lock lock(mutex_);
        letters_.emplace_back(warning, text);
    }

    std::mutex mutex_;
    std::vector<std::pair<bool, std::string>> letters_;
};

class DetachedSink final : public Sink {
public:
    DetachedSink(OpenFileSink* open, const std::string& path, const SinkOptions& options,
                 Context context)
        : name_(path == "-" ? "standard output" : path),
          context_(context),
          delivery_(options.delivery),
          threaded_(is_pipe_or_device(path)),
          writes_at_once_(options.writes_at_once) {
        file_->sink = open(path, options, file_->mailbox);
    }

    ~DetachedSink() override {
        if (!behind_.idle()) {
            behind_.abandon();
        }
    }

    void start(const Description& description) override {
        live_ = !in_step_ && delivery_.value_or(description.delivery) == Delivery::live;
        threaded_ = threaded_ || live_;
        perform(0, [description](FileWriter& sink) { sink.start(description); });
        ticker_.emplace(context_.loop, 1s, [this] { tend(); });
    }

    void write(const Block& block) override {
        rethrow_failure();
        const std::size_t bytes = block.values.size() * sizeof(float);
        threaded_ = threaded_ || (!in_step_ && !writes_at_once_ && bytes >= least_queued_bytes);
        lossless_room_ = std::max(least_queued_bytes, 2 * bytes);
        if (!threaded_) {
            perform(0, [&block](FileWriter& sink) { sink.write(block); });
            return;
        }
        await_room();
        // Once it is full, blocks are left out until half of it is free, so that gaps are few.
        dropping_ = live_ && behind_.queued_bytes() >= most_live_bytes / (dropping_ ? 2 : 1);
        broken_ = broken_ || block.break_before;
        if (dropping_) {
            drop(block);
            return;
        }
        Block copy{block.first_sample, std::exchange(broken_, false), block.channels, block.values};
        tail_.reset();
        perform(bytes + bookkeeping,
                [own = std::move(copy)](FileWriter& sink) { sink.write(own); });
    }

    [[nodiscard]] bool keeps_events() const override { return file_->sink->keeps_events(); }

    /// Events are small, so they have room for longer than samples do.
    void annotate(std::span<const Event> events) override {
        rethrow_failure();
        await_room();
        if (live_ && behind_.queued_bytes() >= most_live_bytes + most_live_bytes / 4) {
            counters_.dropped_events += events.size();
            return;
        }
        std::size_t bytes = bookkeeping;
        for (const Event& event : events) {
            bytes += sizeof(Event) + event.name.size();
        }
        perform(bytes, [own = std::vector(events.begin(), events.end())](FileWriter& sink) {
            sink.annotate(own);
        });
    }

    void finish(const std::string& failure) override {
        ticker_.reset();
        if (const auto tail = std::exchange(tail_, std::nullopt)) {
            perform(0, [end = *tail](FileWriter& sink) { sink.write(end); });
        }
        drain();
        rethrow_failure();
        threaded_ = false;  // Nothing is left that it could hold up.
        if (!abandoned_) {
            perform(0, [&failure](FileWriter& sink) { sink.finish(failure); });
        }
    }

    [[nodiscard]] SinkCounters counters() const override { return counters_; }

    [[nodiscard]] std::string plain_file() const override { return file_->sink->plain_file(); }
    void leave_rows(const RowWriters& writers) override {
        file_->sink->leave_rows(writers);
        in_step_ = true;
    }

private:
    /// All that the other thread uses.
    struct File {
        Mailbox mailbox;
        std::unique_ptr<FileWriter> sink;
    };

    template <class Step>
    void perform(std::size_t bytes, Step step) {
        if (threaded_) {
            behind_.post(bytes, [file = file_, own = std::move(step)] { own(*file->sink); });
        } else {
            step(*file_->sink);
        }
        file_->mailbox.deliver(context_.reporter);
        behind_.check();
    }

    void rethrow_failure() {
        if (failure_) {
            std::rethrow_exception(std::exchange(failure_, nullptr));
        }
    }

    void wait() {
        behind_.await_progress();
        context_.loop.poll();
    }

    /// After one Ctrl-C there is at most a block more to write, and it may overfill the queue.
    void await_room() {
        while (!live_ && behind_.queued_bytes() >= lossless_room_ && !context_.loop.stopping()) {
            wait();
        }
    }

    void drain() {
        for (bool announced = false; !behind_.idle() && !abandoned_; wait()) {
            if (context_.loop.aborting() && behind_.stalled_for() > 0.2) {
                behind_.abandon();
                abandoned_ = true;
                throw Error(fmt::format(
                    "gave up on {}, which nobody is reading or whose disk hangs", name_));
            }
            if (live_ && behind_.stalled_for() > 1 && !std::exchange(announced, true)) {
                context_.reporter.note(
                    fmt::format("waiting for {} to take the rest; Ctrl-C twice gives up", name_));
            }
        }
        behind_.check();
    }

    void drop(const Block& block) {
        behind_.check();
        if (counters_.dropped == 0) {
            context_.reporter.warn(
                fmt::format("{} is {} MiB behind at sample {}; samples are left out of it, and "
                            "counted, whenever that happens",
                            name_, most_live_bytes >> 20U, block.first_sample));
        }
        counters_.dropped += block.samples();
        tail_ = Block{.first_sample = block.end_sample(), .channels = block.channels};
    }

    /// A handler must not throw, so a failure waits for the next block.
    void tend() try {
        const bool stalled = live_ && behind_.stalled_for() > 1;
        if (stalled && !std::exchange(warned_of_stall_, true)) {
            context_.reporter.warn(
                fmt::format("{} has stalled; the run goes on, and keeps up to {} MiB for it", name_,
                            most_live_bytes >> 20U));
        }
        if (!stalled && !failure_) {
            perform(0, [](FileWriter& sink) { sink.flush(); });
        }
    } catch (const Error&) {
        failure_ = std::current_exception();
    }

    std::string name_;
    Context context_;
    std::optional<Delivery> delivery_;
    bool threaded_;
    bool writes_at_once_;
    bool live_ = false;
    bool in_step_ = false;  ///< Others write its rows, from the block that they have at the time.
    std::size_t lossless_room_ = least_queued_bytes;
    std::shared_ptr<File> file_ = std::make_shared<File>();
    WriteBehind behind_;
    std::optional<Ticker> ticker_;
    SinkCounters counters_;
    std::optional<Block> tail_;  ///< An empty block that shows where dropped samples end.
    std::exception_ptr failure_;
    bool dropping_ = false;
    bool broken_ = false;
    bool warned_of_stall_ = false;
    bool abandoned_ = false;
};

}  // namespace

std::unique_ptr<Sink> detached_sink(OpenFileSink* open, const std::string& path,
                                    const SinkOptions& options, Context context) {
    return std::make_unique<DetachedSink>(open, path, options, context);
}

}  // namespace neuromode
