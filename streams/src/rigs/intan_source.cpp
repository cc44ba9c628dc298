// Sets RHX up through its command port, and reads its waveforms.

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <future>
#include <set>
#include <utility>

#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "rigs/intan.hpp"

namespace neuromode {
namespace {

using namespace std::chrono_literals;

/// Words come in the controller's order, which is that of the sorted names.
std::vector<Channel> channels_to_enable(Parameters& parameters) {
    const auto parse = [&](const std::string& name) {
        const int port = name.empty() ? 0 : std::toupper(static_cast<unsigned char>(name[0]));
        if (name.size() < 3 || name.size() > 5 || port < 'A' || port > 'H' || name[1] != '-' ||
            name.find_first_not_of("0123456789", 2) != std::string::npos) {
            parameters.refuse(
                excerpt(name) +
                " is not an amplifier channel like A-010, or a range like A-000..A-031");
        }
        return std::pair(static_cast<char>(port), std::stoi(name.substr(2)));
    };
    std::set<std::string> names;
    const auto list = parameters.text("enable");
    for (const std::string& item : list ? split(*list, ',') : std::vector<std::string>()) {
        const std::size_t dots = item.find("..");
        const auto [port, first] = parse(item.substr(0, dots));
        const auto [last_port, last] =
            parse(dots == std::string::npos ? item : item.substr(dots + 2));
        if (port != last_port || first > last) {
            parameters.refuse(excerpt(item) + " is not a rising range within one port");
        }
        for (int number = first; number <= last; ++number) {
            names.insert(fmt::format("{}-{:03}", port, number));
        }
    }
    std::vector<Channel> channels;
    channels.reserve(names.size());
    for (const std::string& name : names) {
        channels.push_back({name, "uV"});
    }
    return channels;
}

class CommandedWaveforms final : public IntanWaveforms {
public:
    CommandedWaveforms(RigAddress& address, const std::vector<Channel>& channels)
        : IntanWaveforms(channels),
          commands_(IntanCommands::at(address)),
          start_(address.flag("start", false)) {
        const std::string band = lower_case(address.parameters.text("band").value_or("wide"));
        if ((band != "wide" && band != "low" && band != "high") ||
            (band != "wide" && channels.empty())) {
            address.parameters.refuse("band is wide, low or high, and goes with enable=");
        }
        // RHX parses whatever one read returns, so each write must fit a packet.
        setup_ = {channels.empty() ? "" : "execute clearalldataoutputs;"};
        for (const Channel& channel : channels) {
            if (setup_.back().size() > 1200) {
                setup_.emplace_back();
            }
            setup_.back() += fmt::format("set {}.tcpdataoutputenabled{} true;",
                                         lower_case(channel.name), band == "wide" ? "" : band);
        }
    }

    /// On another thread, since RHX may be slow to answer and a joined source must go on.
    bool prepare(Inbox& inbox) override {
        if (!preparing_.valid() && !prepared_) {
            preparing_ = std::async(std::launch::async, [this] { return set_up(); });
        }
        if (preparing_.valid() && preparing_.wait_for(0s) == std::future_status::ready) {
            const Found found = preparing_.get();
            if (!found.refusal.empty()) {
                throw Error(fmt::format("{}: RHX says: {}", inbox.address(), found.refusal));
            }
            if (!found.remark.empty()) {
                inbox.note(found.remark);
            }
            prepared_ = found.rate > 0;
            rate_ = prepared_ ? found.rate : rate_;
        }
        // Once the rate is known, the waveform port may be reopened by hand while the other is
        // shut.
        return rate_ > 0 && (prepared_ || Clock::now() - connected_ > 2s);
    }

    void begin_connection(Inbox& inbox) override {
        IntanWaveforms::begin_connection(inbox);
        connected_ = Clock::now();
        prepared_ = false;
        if (std::exchange(start_, false)) {
            if (const auto answer = commands_->ask("set runmode run;", "runmode", 1s);
                !answer.complaint.empty()) {
                inbox.note("RHX says: " + answer.complaint);
            }
        }
    }

private:
    struct Found {
        double rate = 0;
        std::string refusal;
        std::string remark;
    };

    [[nodiscard]] Found set_up() const {
        Found found;
        for (const std::string& commands : setup_) {
            const auto answer = commands_->ask(commands, "sampleratehertz", 2s);
            found = {to_number(answer.value.value_or("")).value_or(0), answer.complaint};
            if (!(found.rate > 0) || !found.refusal.empty()) {
                return found;
            }
        }
        // Its default of ten blocks a write would hold samples back for 43 ms. It may object to
        // either command, as when the port is open already, and the stream still work.
        const auto answer = commands_->ask(
            "set tcpnumberdatablocksperwrite 1;execute connecttcpwaveformdataoutput;", "runmode",
            2s);
        found.remark = answer.complaint.empty() ? "" : "RHX says: " + answer.complaint;
        return found;
    }

    std::shared_ptr<IntanCommands> commands_;
    bool start_;
    std::vector<std::string> setup_;
    bool prepared_ = false;
    Clock::time_point connected_;
    std::future<Found> preparing_;
};

}  // namespace

std::unique_ptr<Source> open_intan_source(const std::string& address, const SourceOptions& options,
                                          Context context) {
    RigAddress rig(address, intan_command_port);
    TcpLink waveforms(rig.host, rig.second_port("waveform-port"));
    auto decoder = std::make_unique<CommandedWaveforms>(rig, channels_to_enable(rig.parameters));
    rig.parameters.reject_unknown();
    return rig_source(rig, tcp_feed(std::move(waveforms), std::move(decoder), context.loop),
                      options, context);
}

}  // namespace neuromode
