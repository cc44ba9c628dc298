// A trigger box or an Arduino on a serial port. Each byte gives all eight lines their levels.

#include <fmt/core.h>
#include <sys/file.h>
#include <termios.h>

#include <boost/asio/io_context.hpp>
#include <boost/asio/serial_port.hpp>
#include <boost/asio/write.hpp>

#include "neuromode/streams/strings.hpp"
#include "parameters.hpp"
#include "pulses/switchboard.hpp"

namespace neuromode {
namespace {

class SerialBoard final : public Switchboard {
public:
    explicit SerialBoard(const std::string& address) : path_(serial_path(address)) {
        Parameters parameters(printable(address), query_of(address));
        const double baud = parameters.number("baud", 115'200);
        const std::string settle = parameters.text("settle").value_or("0s");
        const double seconds =
            to_number(std::string_view(settle).substr(0, settle.size() - 1)).value_or(-1);
        if (!(baud >= 50 && baud <= 4e6) || !settle.ends_with('s') ||
            !(seconds >= 0 && seconds <= 60)) {
            parameters.refuse("baud is from 50 to 4,000,000, and settle a time like 2s, up to 60s");
        }
        parameters.reject_unknown();
        baud_ = static_cast<unsigned>(baud);
        termios settings{};
        boost::system::error_code unusual;
        if (boost::asio::serial_port::baud_rate(baud_).store(settings, unusual)) {
            parameters.refuse("baud must be a standard rate, like 9600 or 115200");
        }
        settle_ =
            std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
    }

    Result raise(unsigned line, Clock::time_point /*deadline*/) override {
        return set(levels_ | 1U << (line - 1));
    }
    Result lower(unsigned line) override {
        levels_ &= ~(1U << (line - 1));
        return set(levels_);
    }
    [[nodiscard]] bool holds_level() const override { return true; }

private:
    void open() {
        using Port = boost::asio::serial_port;
        port_.open(path_);
        if (flock(port_.native_handle(), LOCK_EX | LOCK_NB) != 0) {
            throw Error("another process has it");
        }
        port_.set_option(Port::baud_rate(baud_));
        port_.set_option(Port::character_size(8));
        port_.set_option(Port::parity(Port::parity::none));
        port_.set_option(Port::stop_bits(Port::stop_bits::one));
        port_.set_option(Port::flow_control(Port::flow_control::none));
        ready_at_ = Clock::now() + settle_;
    }

    Result set(unsigned levels) try {
        if (!port_.is_open()) {
            open();
        }
        if (Clock::now() < ready_at_) {
            return {PulseOutcome::unreachable, "the board is starting"};
        }
        const auto byte = static_cast<unsigned char>(levels);
        boost::system::error_code result = boost::asio::error::timed_out;
        boost::asio::async_write(
            port_, boost::asio::buffer(&byte, 1),
            [&](boost::system::error_code error, std::size_t /*bytes*/) {
                result = error == boost::asio::error::operation_aborted ? result : error;
            });
        io_.restart();
        io_.run_for(std::chrono::milliseconds(50));
        if (result) {
            drop();
            return {PulseOutcome::unreachable, "the port takes nothing: " + result.message()};
        }
        levels_ = levels;
        return {PulseOutcome::sent};
    } catch (const std::exception& error) {
        const std::string_view cause = error.what();
        drop();
        return {PulseOutcome::unreachable,
                fmt::format("cannot open the port: {}", cause.substr(0, cause.find(" [")))};
    }

    /// Bytes that have not left are discarded, so that no pulse goes out late.
    void drop() {
        if (port_.is_open() && ready_at_ != Clock::time_point()) {
            tcflush(port_.native_handle(), TCOFLUSH);
        }
        boost::system::error_code ignored;
        port_.close(ignored);
        io_.restart();
        io_.poll();
        ready_at_ = {};
        levels_ = 0;  // Whatever comes back must not be told of a pulse that began before.
    }

    std::string path_;
    unsigned baud_ = 0;
    Clock::duration settle_{};
    boost::asio::io_context io_;
    boost::asio::serial_port port_{io_};
    Clock::time_point ready_at_;
    unsigned levels_ = 0;
};

}  // namespace

std::string serial_path(const std::string& address) {
    std::string path = address.substr(0, address.find('?')).substr(address.find("://") + 3);
    if (!path.starts_with('/')) {
        throw UsageError(excerpt(address) + " must have a whole path, like serial:///dev/ttyUSB0");
    }
    return path;
}

std::unique_ptr<Switchboard> serial_board(const std::string& address) {
    return std::make_unique<SerialBoard>(address);
}

}  // namespace neuromode
