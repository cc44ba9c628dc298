#include "net/outbox.hpp"

#include "net/endpoint.hpp"

namespace neuromode {
namespace {

/// Keeps a frame alive, and on its peer's account, while ZeroMQ holds it. The sending thread makes
/// the loan and never touches it again. ZeroMQ usually ends it on a thread of its own.
class Loan {
public:
    Loan(Frame frame, std::shared_ptr<std::atomic<std::size_t>> account)
        : frame_(std::move(frame)), account_(std::move(account)) {
        *account_ += cost();
        handed_over_.store(true, std::memory_order_release);
    }
    Loan(const Loan&) = delete;
    Loan& operator=(const Loan&) = delete;
    ~Loan() {
        static_cast<void>(handed_over_.load(std::memory_order_acquire));
        *account_ -= cost();
    }

    static void release(void* /*data*/, void* loan) { delete static_cast<Loan*>(loan); }

private:
    [[nodiscard]] std::size_t cost() const {
        constexpr std::size_t bookkeeping = 256;
        return frame_->size() + bookkeeping;
    }

    Frame frame_;
    std::shared_ptr<std::atomic<std::size_t>> account_;
    /// The constructor stores this last and the destructor loads it first, which orders the two.
    /// ZeroMQ's queue orders them too, but inside a library that the thread sanitizer cannot see.
    std::atomic<bool> handed_over_ = false;
};

}  // namespace

bool Outbox::send(const Frame& frame) {
    try {
        const auto flags = zmq::send_flags::sndmore | zmq::send_flags::dontwait;
        if (!uninterrupted([&] { return socket_->send(zmq::buffer(peer_), flags); })) {
            disconnected_ = true;  // With no limit on the queue, only a closing connection refuses.
            return false;
        }
    } catch (const zmq::error_t& error) {
        if (error.num() == EHOSTUNREACH) {
            disconnected_ = true;
            return false;
        }
        throw;
    }
    zmq::message_t body(frame->data(), frame->size(), Loan::release,
                        new Loan(frame, queued_bytes_));
    uninterrupted([&] { return socket_->send(body, zmq::send_flags::dontwait); });
    last_send_ = Clock::now();
    return true;
}

}  // namespace neuromode
