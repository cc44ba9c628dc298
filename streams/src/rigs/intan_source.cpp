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
        : IntanWaveforms(channels, address.flag("digital", false)),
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
        if (digital_) {  // Any one line brings the word that has them all.
            setup_.back() += "set digital-in-01.tcpdataoutputenabled true;";
        }
    }

    /// RHX may have been restarted at another rate, so no samples are taken on the word of an older
    /// set-up. It is done on another thread, since RHX may be slow and a joined source must go on.
    bool prepare(Inbox& inbox) override {
        if (prepared_at_ && seconds_since(*prepared_at_) < 0.4) {
            return true;
        }
        if (!preparing_.valid()) {
            preparing_ = std::async(std::launch::async, [this] { return set_up(); });
        }
        if (preparing_.wait_for(0s) != std::future_status::ready) {
            return false;
        }
        const Found found = preparing_.get();
        if (!found.refusal.empty()) {
            throw Error(fmt::format("{}: RHX says: {}", inbox.address(), found.refusal));
        }
        if (!(found.rate > 0)) {
            if (rate_ > 0 && seconds_since(lost_at_) > 2 &&
                !std::exchange(warned_of_commands_, true)) {
                inbox.warn(
                    "RHX's command port is shut, so its rate cannot be checked and no samples are "
                    "taken; reopen it under Network > Remote TCP Control");
            }
            return false;
        }
        rate_ = found.rate;
        if (!inbox.description.channels.empty()) {
            inbox.describe(inbox.description.channels.size(), rate_);
        }
        tell_of(found, inbox);
        stopped_ = found.stopped;
        prepared_at_ = Clock::now();
        return true;
    }

    void begin_connection(Inbox& inbox) override {
        IntanWaveforms::begin_connection(inbox);
        prepared_at_.reset();
        status_ = {};
        warned_of_commands_ = warned_of_button_ = false;
        if (std::exchange(start_, false) && stopped_) {
            commands_->tell("set runmode run;");
        }
    }

    /// The Disconnect button leaves the socket open, so only RHX can say what became of it. It is
    /// taken up again once the operator has pressed Connect.
    bool is_abandoned(Inbox& inbox, double silent_for) override {
        lost_at_ = Clock::now();
        if (!status_.valid() && silent_for > 1 && seconds_since(asked_at_) > 1) {
            asked_at_ = Clock::now();
            status_ = std::async(std::launch::async, [this] {
                const std::string parameter = "tcpwaveformdataoutputconnectionstatus";
                return commands_->ask({"", {parameter, "runmode"}, 250ms}).value(parameter);
            });
        }
        if (!status_.valid() || status_.wait_for(0s) != std::future_status::ready) {
            return false;
        }
        const std::string status = status_.get();
        if (status == "disconnected" && !std::exchange(warned_of_button_, true)) {
            inbox.warn("RHX has disconnected its waveform port; press Connect there to go on");
        }
        return status == "pending" && silent_for > 1;
    }

private:
    struct Found {
        double rate = 0;
        std::string refusal;
        std::string remark;
        bool stopped = false;
        double blocks_per_write = 1;
    };

    [[nodiscard]] Found set_up() const {
        Found found;
        for (const std::string& commands : setup_) {
            const auto answer = commands_->ask({commands, {"sampleratehertz"}, 2s});
            found = {to_number(answer.value("sampleratehertz")).value_or(0),
                     answer.complete ? answer.complaint : ""};
            if (!(found.rate > 0) || !found.refusal.empty()) {
                return found;
            }
        }
        // Its default of ten blocks a write would hold samples back for 43 ms. It may object to
        // either command, as when the port is open already, and the stream still work.
        const std::string per_write = "tcpnumberdatablocksperwrite";
        const auto answer =
            commands_->ask({"set " + per_write + " 1;execute connecttcpwaveformdataoutput;",
                            {per_write, "runmode"},
                            2s});
        found.remark = answer.complaint;
        found.stopped = answer.value("runmode") == "stop";
        found.blocks_per_write = to_number(answer.value(per_write)).value_or(1);
        return found;
    }

    void tell_of(const Found& found, Inbox& inbox) {
        if (std::exchange(last_remark_, found.remark) == found.remark) {
            return;
        }
        if (found.blocks_per_write > 1) {
            inbox.warn(fmt::format(
                "RHX is already running, so it goes on sending {:g} blocks at a time, which holds "
                "samples back by up to {:.0f} ms; "
                "for a closed loop, stop RHX before starting neuromode",
                found.blocks_per_write, 1e3 * 128 * found.blocks_per_write / found.rate));
        } else if (!found.remark.empty()) {
            inbox.note("RHX says: " + found.remark);
        }
    }

    std::shared_ptr<IntanCommands> commands_;
    bool start_;
    std::vector<std::string> setup_;
    std::optional<Clock::time_point> prepared_at_;
    Clock::time_point lost_at_;   ///< When the waveform port was last known to be connected.
    Clock::time_point asked_at_;  ///< When RHX was last asked about it.
    bool stopped_ = false;
    std::optional<std::string> last_remark_;
    bool warned_of_commands_ = false;
    bool warned_of_button_ = false;
    std::future<Found> preparing_;
    std::future<std::string> status_;
};

}  // namespace

std::unique_ptr<Source> open_intan_source(const std::string& address, const SourceOptions& options,
                                          Context context) {
    RigAddress rig(address, intan_command_port);
    TcpLink waveforms(rig.host, rig.second_port("waveform-port"));
    auto decoder = std::make_unique<CommandedWaveforms>(rig, channels_to_enable(rig.parameters));
    rig.parameters.reject_unknown();
    return rig_source(rig.text, tcp_feed(std::move(waveforms), std::move(decoder), context.loop),
                      options, context);
}

}  // namespace neuromode
