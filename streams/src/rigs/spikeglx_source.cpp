// Fetches one of SpikeGLX's streams from its command server, which keeps the last few seconds.

#include <fmt/format.h>

#include <cmath>
#include <cstring>
#include <numeric>
#include <set>

#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "recordings/spikeglx.hpp"
#include "rigs/spikeglx.hpp"
#include "rigs/threaded_feed.hpp"

namespace neuromode {
namespace {

using namespace std::chrono_literals;

struct GlxStream {
    std::string name;
    std::string numbers;             ///< Its kind and its index, as commands give them.
    std::vector<std::string> bands;  ///< Its kinds of channel, in their order.
};

GlxStream glx_stream(const std::string& wanted) {
    const std::string name = wanted.empty() ? "imec0" : lower_case(wanted);
    const std::size_t digits = std::min(name.find_first_of("0123456789"), name.size());
    const std::string kind = name.substr(0, digits);
    const std::string index = digits < name.size() ? name.substr(digits) : "0";
    if (index.size() < 4 && index.find_first_not_of("0123456789") == std::string::npos) {
        if (kind == "imec" || kind == "filtered") {
            return {kind + index, (kind == "imec" ? "2 " : "-2 ") + index, {"AP", "LF", "SY"}};
        }
        if (kind == "obx") {
            return {kind + index, "1 " + index, {"XA", "XD", "SY"}};
        }
        if (name == "nidq") {
            return {name, "0 0", {"MN", "MA", "XA", "XD"}};
        }
    }
    throw UsageError(
        fmt::format("--stream is {}, but SpikeGLX has streams like imec0, filtered0, obx0 and nidq",
                    excerpt(wanted)));
}

class GlxFetcher {
public:
    GlxFetcher(const RigAddress& address, const SourceOptions& options)
        : address_(address.text),
          link_(address),
          stream_(glx_stream(options.stream)),
          wanted_(options.channels) {}

    void run(Courier& courier) {
        for (bool first = true; first || courier.sleep(50ms); first = false) {
            try {
                if (link_.connect()) {
                    follow(courier);
                }
            } catch (const Lost&) {
                lost_ = next_.has_value();
            }
        }
    }

private:
    struct Lost {};

    struct Column {
        std::size_t place;  ///< In a fetched row.
        double gain = 1;
        DigitalWord word;
    };

    SpikeGlxAnswer ask(const std::string& command) {
        std::optional<SpikeGlxAnswer> answer = link_.ask(command, 2000);
        if (!answer) {
            throw Lost();
        }
        return std::move(*answer);
    }

    bool is_running() { return ask("ISRUNNING").text == "1"; }

    /// A question about the stream. While a run goes on, a refusal is final.
    std::vector<double> numbers(const std::string& command, std::size_t count,
                                const std::string& more = "") {
        const SpikeGlxAnswer answer = ask(fmt::format("{} {}{}", command, stream_.numbers, more));
        if (!answer.error.empty() && !is_running()) {
            stopped_ = true;
            throw Lost();
        }
        std::vector<double> values;
        for (const std::string& word : split(answer.text, ' ')) {
            if (const auto value = to_number(word); value >= 0 && value < 0x1p60) {
                values.push_back(*value);
            }
        }
        if (values.size() < count) {
            throw Error(
                fmt::format("{}: SpikeGLX answers {} to {} for the stream {}; --stream chooses "
                            "another, like imec1 or nidq",
                            address_, excerpt(answer.error.empty() ? answer.text : answer.error),
                            command, stream_.name));
        }
        return values;
    }

    std::uint64_t sample_count() {
        return static_cast<std::uint64_t>(numbers("GETSTREAMSAMPLECOUNT", 1).front());
    }

    /// Only the channels that are wanted are fetched, and the digital words.
    void set_up(Courier& courier) {
        rate_ = numbers("GETSTREAMSAMPLERATE", 1).front();
        const std::vector<double> counts = numbers("GETSTREAMACQCHANS", stream_.bands.size());
        if (!(rate_ > 0) ||
            std::accumulate(counts.begin(), counts.end(), 0.0) > Inbox::max_channels) {
            throw Error(address_ + ": SpikeGLX gives no rate, or more than 65,536 channels");
        }
        std::vector<std::string> names;
        std::vector<Column> words;
        for (std::size_t band = 0; band < stream_.bands.size(); ++band) {
            const std::string& kind = stream_.bands[band];
            for (std::size_t index = 0; static_cast<double>(index) < counts[band]; ++index) {
                if (kind == "XD" || kind == "SY") {  // They follow all the signals.
                    words.push_back({names.size() + words.size(), 1, spikeglx_word(kind, index)});
                    words.back().word.levels =
                        words.size() <= words_.size() ? words_[words.size() - 1].word.levels : 0;
                } else {
                    names.push_back(fmt::format("{}{}", kind, index));
                }
            }
        }
        const bool probe = stream_.bands.front() == "AP";
        std::vector<Channel> channels;
        std::vector<Column> signals;
        std::set<std::size_t> fetched;
        for (const std::size_t index : pick_channels(names, wanted_.empty() ? "*" : wanted_)) {
            channels.push_back({names[index], probe ? "uV" : "V"});
            signals.push_back(
                {index, (probe ? 1e6 : 1) *
                            numbers("GETSTREAMI16TOVOLTS", 1, fmt::format(" {}", index)).front()});
            fetched.insert(index);
        }
        std::ranges::transform(words, std::inserter(fetched, fetched.end()), &Column::place);
        const std::vector<std::size_t> order(fetched.begin(), fetched.end());
        for (std::vector<Column>* const columns : {&signals, &words}) {
            for (Column& column : *columns) {
                column.place = static_cast<std::size_t>(
                    std::ranges::lower_bound(order, column.place) - order.begin());
            }
        }
        signals_ = std::move(signals);
        words_ = std::move(words);
        width_ = order.size();
        subset_ = fmt::format("{}#", fmt::join(order, "#"));
        courier.post([channels, rate = rate_, name = stream_.name](Inbox& inbox) {
            inbox.description.stream = name;
            inbox.describe(channels, rate);
        });
    }

    /// Returns when the run has ended.
    void follow(Courier& courier) {
        if (!is_running()) {
            stopped_ = true;
            return;
        }
        set_up(courier);
        const std::uint64_t count = sample_count();
        // A new run may have begun while the connection was down. Its count is then lower than
        // the time that has passed would make the old one's.
        const double expected =
            static_cast<double>(next_.value_or(0)) + (0.9 * seconds_since(fetched_at_) - 1) * rate_;
        const bool goes_on =
            next_ && !stopped_ && count >= *next_ && static_cast<double>(count) >= expected;
        courier.post(
            [broken = next_ && !goes_on, lost = std::exchange(lost_, false)](Inbox& inbox) {
                inbox.counters.reconnects += lost ? 1 : 0;
                if (broken) {
                    inbox.mark_break();
                }
            });
        next_ = goes_on ? *next_ : count;
        stopped_ = false;
        fetched_at_ = Clock::now();
        while (!stopped_ && !courier.closed()) {
            fetch(courier);
        }
    }

    void fetch(Courier& courier) {
        const std::size_t most =
            std::clamp<std::size_t>((std::size_t{1} << 20U) / width_, 1, 30'000);
        const SpikeGlxAnswer answer =
            ask(fmt::format("FETCH {} {} {} {} 1", stream_.numbers, next_.value(), most, subset_));
        if (!answer.samples.empty()) {
            pass_on(answer, courier);
        } else if (!answer.error.empty() || seconds_since(fetched_at_) > 0.2) {
            // Five errors in a row would close the connection, and this question is never one.
            stopped_ = !is_running() || sample_count() < *next_;
            if (answer.error.find("Too late") != std::string::npos && !stopped_) {
                next_ = sample_count();
            } else if (!answer.error.empty() && !stopped_) {
                throw Error(
                    fmt::format("{}: SpikeGLX answers {}", address_, excerpt(answer.error)));
            }
        }
        if (answer.samples.size() < 2 * most * width_) {
            courier.sleep(500us);
        }
    }

    void pass_on(const SpikeGlxAnswer& answer, Courier& courier) {
        if (answer.channels != width_) {
            throw Error(fmt::format("{}: SpikeGLX sent {} channels for the {} that were asked for",
                                    address_, answer.channels, width_));
        }
        const std::size_t rows = answer.samples.size() / 2 / width_;
        std::vector<float> values;
        values.reserve(rows * signals_.size());
        std::vector<Event> events;
        for (std::size_t row = 0; row < rows; ++row) {
            const auto count = [&](const Column& column) {
                std::int16_t value = 0;
                std::memcpy(&value, &answer.samples[2 * (row * width_ + column.place)], 2);
                return value;
            };
            for (const Column& column : signals_) {
                values.push_back(static_cast<float>(count(column) * column.gain));
            }
            for (Column& column : words_) {
                column.word.set(static_cast<std::uint16_t>(count(column)), row, events);
            }
        }
        next_ = answer.first_sample + rows;
        fetched_at_ = Clock::now();
        const std::size_t bytes = values.size() * sizeof(float);
        courier.post(
            [first = answer.first_sample, own = std::move(values), edges = std::move(events),
             arrived = fetched_at_](Inbox& inbox) mutable {
                inbox.add(first, std::move(own), arrived, std::move(edges));
            },
            bytes);
    }

    std::string address_;
    SpikeGlxLink link_;
    GlxStream stream_;
    std::string wanted_;
    double rate_ = 0;
    std::vector<Column> signals_;
    std::vector<Column> words_;
    std::size_t width_ = 1;
    std::string subset_;
    std::optional<std::uint64_t> next_;
    Clock::time_point fetched_at_;
    bool stopped_ = false;  ///< The run that `next_` counts has ended.
    bool lost_ = false;
};

}  // namespace

std::unique_ptr<Source> open_spikeglx_source(const std::string& address,
                                             const SourceOptions& options, Context context) {
    const RigAddress rig(address, spikeglx_port);
    rig.parameters.reject_unknown();
    const auto fetcher = std::make_shared<GlxFetcher>(rig, options);
    return rig_source(
        rig.text,
        threaded_feed([fetcher](Courier& courier) { fetcher->run(courier); }, context.loop),
        options, context);
}

}  // namespace neuromode
