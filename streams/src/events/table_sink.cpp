// The events of a stream as CSV, without its samples.

#include <fmt/format.h>

#include <cmath>

#include "kinds.hpp"
#include "neuromode/streams/output_file.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

/// Markers are often codes like 254. A spreadsheet shows those as they are, so they get no mark.
std::string name_cell(const std::string& name) {
    const double number = to_number(name).value_or(0);
    return std::abs(number) < 1e9 && fmt::format("{:.0f}", number) == name ? name : csv_text(name);
}

class EventTableSink final : public FileWriter {
public:
    EventTableSink(const std::string& path, Reporter& reporter)
        : file_(path), reporter_(reporter) {}

    void start(const Description& description) override {
        rate_ = description.rate;
        time_shift_ = description.time_shift;
        file_.append("sample,seconds,name,value,duration,late,outcome\n");
    }

    [[nodiscard]] bool keeps_events() const override { return true; }

    void annotate(std::span<const Event> events) override {
        std::string text;
        for (const Event& event : events) {
            const std::string seconds =
                rate_ ? fmt::format("{:.6f}", static_cast<double>(event.sample) / *rate_ +
                                                  time_shift_ + event.offset)
                      : "";
            text += fmt::format("{},{},{},{},{:.9g},{},{}\n", event.sample, seconds,
                                name_cell(event.name), event.value, event.duration, event.late,
                                event.outcome.empty() ? "" : csv_text(event.outcome));
        }
        file_.append(text);
    }

    void write(const Block& /*block*/) override {}

    void finish(const std::string& failure) override {
        if (failure.empty()) {
            file_.commit();
        } else if (!file_.partial().empty()) {
            reporter_.warn("the events before the failure are in " + file_.partial().string());
        }
    }

private:
    OutputFile file_;
    Reporter& reporter_;
    std::optional<double> rate_;
    double time_shift_ = 0;
};

std::unique_ptr<FileWriter> open_event_file(const std::string& path, const SinkOptions& /*options*/,
                                            Reporter& reporter) {
    return std::make_unique<EventTableSink>(path, reporter);
}

}  // namespace

std::unique_ptr<Sink> open_event_table(const std::string& path, Context context) {
    if (path != "-" && !lower_case(path).ends_with(".csv")) {
        throw UsageError(excerpt(path) + " must end in .csv, since that is what is written");
    }
    return detached_sink(open_event_file, path, {}, context);
}

}  // namespace neuromode
