#include "net/outbox.hpp"

#include "net/endpoint.hpp"

namespace neuromode {
namespace {

/// Keeps a frame alive, and on its peer's account, while ZeroMQ holds it.
class Loan {
public:
    Loan(Frame frame, std::shared_ptr<std::atomic<std::size_t>> account)
        : frame_(std::move(frame)), account_(std::move(account)) {
        *account_ += cost();
    }
    Loan(const Loan&) = delete;
    Loan& operator=(const Loan&) = delete;
    ~Loan() { *account_ -= cost(); }

    static void release(void* /*data*/, void* loan) { delete static_cast<Loan*>(loan); }

private:
    [[nodiscard]] std::size_t cost() const {
        constexpr std::size_t bookkeeping = 256;
        return frame_->size() + bookkeeping;
    }

    Frame frame_;
    std::shared_ptr<std::atomic<std::size_t>> account_;
};

}  // namespace

bool Outbox::send(const Frame& frame) {
    try {
        const auto flags = zmq::send_flags::sndmore | zmq::send_flags::dontwait;
        if (!uninterrupted([&] { return socket_->send(zmq::buffer(peer_), flags); })) {
            return false;  // With no limit on the queue, only a closing connection refuses.
        }
    } catch (const zmq::error_t& error) {
        if (error.num() == EHOSTUNREACH) {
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
