#include "recordings/rhd_header.hpp"

#include <fmt/format.h>

#include <cmath>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

class RhdFields {
public:
    explicit RhdFields(InputFile& file) : file_(file) {}

    template <class Number>
    Number next() {
        Number number{};
        fill({reinterpret_cast<char*>(&number), sizeof(number)});
        return number;
    }

    int word() { return next<std::int16_t>(); }

    void skip(std::size_t bytes) {
        std::string passed(bytes, '\0');
        fill(passed);
    }

    /// Qt's: the number of bytes, which is all ones for no text, and then UTF-16.
    std::string text() {
        const auto length = next<std::uint32_t>();
        if (length > 65536 && length != 0xFFFFFFFF) {
            refuse(fmt::format("a name is said to have {} bytes", length));
        }
        std::string bytes(length > 65536 ? 0 : length, '\0');
        fill(bytes);
        return recoded(bytes, "UTF-16LE");
    }

    [[noreturn]] void refuse(const std::string& cause) const {
        throw Error(fmt::format("{} has no sound Intan RHD header: {}, at byte {}", file_.name(),
                                cause, file_.position()));
    }

private:
    void fill(std::span<char> bytes) {
        if (file_.read(bytes) < bytes.size()) {
            refuse("the file ends");
        }
    }

    InputFile& file_;
};

void read_rhd_channel(RhdFields& fields, RhdHeader& header) {
    constexpr std::array kinds = {RhdKind::amplifier, RhdKind::auxiliary,  RhdKind::supply,
                                  RhdKind::analog_in, RhdKind::digital_in, RhdKind::digital_out};
    RhdChannel channel{fields.text(), fields.text(), static_cast<unsigned>(fields.word())};
    fields.skip(2);
    const auto kind = static_cast<std::size_t>(fields.word());
    const bool enabled = fields.word() != 0;
    fields.skip(20);  // Its place on the chip, the spike scope's settings and its impedance.
    if (!enabled) {
        return;
    }
    if (kind >= kinds.size() || (kinds.at(kind) >= RhdKind::digital_in && channel.bit > 15)) {
        fields.refuse(excerpt(channel.native_name) + " is of no known kind");
    }
    header.channels.at(static_cast<std::size_t>(kinds.at(kind))).push_back(std::move(channel));
}

}  // namespace

RhdHeader::RhdHeader(InputFile& file) {
    RhdFields fields(file);
    if (fields.next<std::uint32_t>() != 0xC6912702) {
        fields.refuse("it does not start with Intan's signature");
    }
    version = 100 * fields.word();
    version += fields.word();
    rate = fields.next<float>();
    if (version < 100 || version >= 400 || !(rate > 0) || !std::isfinite(rate)) {
        fields.refuse(
            fmt::format("it gives version {}.{} and {} Hz", version / 100, version % 100, rate));
    }
    fields.skip(26);  // The amplifiers' bandwidth.
    const int notch_mode = fields.word();
    notch = notch_mode == 0 ? 0 : 40 + 10 * notch_mode;
    fields.skip(8);  // The frequency of the impedance test.
    for (int note = 0; note < 3; ++note) {
        fields.text();
    }
    const int sensors = version >= 101 ? fields.word() : 0;
    for (int i = 0; i < sensors; ++i) {
        channels[static_cast<std::size_t>(RhdKind::temperature)].push_back(
            {"", fmt::format("T{}", i + 1)});
    }
    board_mode = version >= 103 ? fields.word() : 0;
    if (version >= 200) {
        fields.text();  // The reference channel.
    }
    for (int groups = fields.word(); groups > 0; --groups) {
        fields.text();
        fields.text();
        const bool enabled = fields.word() != 0;
        const int count = fields.word();
        fields.skip(2);
        for (int i = 0; enabled && i < count; ++i) {
            read_rhd_channel(fields, *this);
        }
    }
}

std::size_t RhdHeader::stride(RhdKind kind) const {
    if (kind == RhdKind::supply || kind == RhdKind::temperature) {
        return block_samples();
    }
    return kind == RhdKind::auxiliary ? 4 : 1;
}

std::size_t RhdHeader::offset(RhdKind kind) const {
    std::size_t bytes = 4 * block_samples();  // The sample numbers come first.
    for (std::size_t i = 0; i < static_cast<std::size_t>(kind); ++i) {
        const auto before = static_cast<RhdKind>(i);
        const std::size_t words = before >= RhdKind::digital_in
                                      ? std::min<std::size_t>(of(before).size(), 1)
                                      : of(before).size();
        bytes += 2 * words * block_samples() / stride(before);
    }
    return bytes;
}

}  // namespace neuromode
