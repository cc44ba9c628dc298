#include "rigs/threaded_feed.hpp"

#include <sys/eventfd.h>
#include <unistd.h>

#include <thread>

namespace neuromode {
namespace {

class ThreadedFeed final : public Feed {
public:
    ThreadedFeed(std::function<void(Courier&)> work, EventLoop& loop)
        : watch_(loop, courier_.descriptor()), thread_([this, own = std::move(work)] {
              try {
                  own(courier_);
              } catch (const std::exception&) {
                  courier_.post([failure = std::current_exception()](Inbox& /*inbox*/) {
                      std::rethrow_exception(failure);
                  });
              }
          }) {}

    ~ThreadedFeed() override {
        courier_.close();
        thread_.join();
    }

    bool pump(Inbox& inbox) override {
        const Courier::Letter letter = courier_.take();
        if (!letter) {
            watch_.arm();
            return false;
        }
        letter(inbox);
        return true;
    }

private:
    Courier courier_;
    Watch watch_;
    std::thread thread_;
};

}  // namespace

Courier::Courier() : descriptor_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
    if (descriptor_ < 0) {
        throw Error("this process has too many files open");
    }
}

Courier::~Courier() {
    ::close(descriptor_);
}

void Courier::post(Letter letter, std::size_t bytes) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return closed_ || bytes_ < std::size_t{256} << 20U; });
    bytes_ += letters_.emplace_back(std::move(letter), bytes + 256).second;
    lock.unlock();
    eventfd_write(descriptor_, 1);
}

void Courier::warn(std::string text) {
    post([own = std::move(text)](Inbox& inbox) { inbox.warn(own); });
}

void Courier::note(std::string text) {
    post([own = std::move(text)](Inbox& inbox) { inbox.note(own); });
}

bool Courier::sleep(Clock::duration duration) {
    std::unique_lock lock(mutex_);
    return !changed_.wait_for(lock, duration, [&] { return closed(); });
}

Courier::Letter Courier::take() {
    const std::scoped_lock lock(mutex_);
    if (letters_.empty()) {
        eventfd_t ignored = 0;
        eventfd_read(descriptor_, &ignored);
        return {};
    }
    Letter letter = std::move(letters_.front().first);
    bytes_ -= letters_.front().second;
    letters_.pop_front();
    changed_.notify_one();
    return letter;
}

void Courier::close() {
    const std::scoped_lock lock(mutex_);
    closed_ = true;
    changed_.notify_all();
}

std::unique_ptr<Feed> threaded_feed(std::function<void(Courier&)> work, EventLoop& loop) {
    return std::make_unique<ThreadedFeed>(std::move(work), loop);
}

}  // namespace neuromode
