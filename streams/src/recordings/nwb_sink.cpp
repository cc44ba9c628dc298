// A stream as an NWB time series, with its events, pulses, trials and invalid times as intervals.
// A time is the sample's number divided by the rate.

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <numeric>

#include "neuromode/streams/strings.hpp"
#include "recordings/nwb_objects.hpp"

namespace neuromode {
namespace {

class NwbSink final : public Hdf5Writer {
public:
    NwbSink(const std::string& path, const SinkOptions& options, Reporter& reporter)
        : Hdf5Writer(path, options, reporter), session_(options.nwb) {}

private:
    [[nodiscard]] double time_of(std::uint64_t sample) const {
        return static_cast<double>(sample) / description_.rate.value_or(1) +
               description_.time_shift;
    }

    void create(const Hdf5& file) override {
        if (!description_.rate) {
            throw UsageError(output_.name() +
                             " needs a sampling rate, and the source gives none: add --rate HZ");
        }
        if (const auto missing = session_.missing(); !missing.empty()) {
            reporter_.warn(
                fmt::format("{} lacks the subject's {}, which nwbinspector and archives require; "
                            "give each as --nwb KEY=VALUE",
                            output_.name(), listed(missing)));
        }
        session_.write(file, description_.start_time);
        const Hdf5 module = as_nwb(make_group(file, "processing/ecephys"), "ProcessingModule",
                                   "What neuromode wrote");
        write_channels(module);
        const bool is_input = description_.settings.contains("layer") &&
                              description_.settings.at("layer") == "input" &&
                              !description_.marks_silence && !description_.from_layers;
        series_ =
            as_nwb(is_input ? make_group(file, "acquisition/input") : make_group(module, "outputs"),
                   "TimeSeries", "Its columns are the rows of processing/ecephys/channels.");
        set_text(*series_, "comments",
                 nlohmann::json(description_.settings)
                     .dump(-1, ' ', false, nlohmann::json::error_handler_t::replace));
        data_.emplace(*series_, "data", H5T_NATIVE_FLOAT, description_.channels.size(), true);
        const std::string& unit = description_.channels.front().unit;
        const bool one_unit = std::ranges::all_of(
            description_.channels, [&](const Channel& each) { return each.unit == unit; });
        set_text(data_->dataset(), "unit", one_unit && !unit.empty() ? unit : "a.u.");
        for (const auto& [name, value] :
             {std::pair("conversion", 1.0), {"offset", 0.0}, {"resolution", -1.0}}) {
            set_attribute(data_->dataset(), name, H5T_NATIVE_DOUBLE, &value);
        }
        next_ = description_.first_sample;
        trial_began_ = next_;
        const double start = time_of(next_);
        const Hdf5 starting_time =
            write_scalar(*series_, "starting_time", H5T_NATIVE_DOUBLE, &start);
        set_attribute(starting_time, "rate", H5T_NATIVE_DOUBLE, &*description_.rate);
        set_text(starting_time, "unit", "seconds");
    }

    void write_channels(const Hdf5& module) const {
        const Hdf5 table = as_nwb(make_group(module, "channels"), "DynamicTable",
                                  "A row for each column of the time series");
        std::vector<std::uint64_t> ids(description_.channels.size());
        std::iota(ids.begin(), ids.end(), 0);
        Hdf5Table id_column(table, "id", H5T_NATIVE_INT64);
        id_column.append(ids.data(), ids.size());
        as_nwb(id_column.dataset(), "ElementIdentifiers");
        for (const auto& [name, field] :
             {std::pair("label", &Channel::name), {"unit", &Channel::unit}}) {
            std::vector<std::string> texts(ids.size());
            std::ranges::transform(description_.channels, texts.begin(), field);
            std::ranges::replace(texts, "", "a.u.");
            Hdf5Table column(table, name, text_type(table).id());
            column.append(texts);
            as_nwb(column.dataset(), "VectorData", fmt::format("The channel's {}", name));
        }
        set_texts(table, "colnames", {"label", "unit"});
    }

    /// At the first gap, each row gets a time of its own in the place of the rate.
    void begin_timestamps() {
        output_.reserve(rows_ * sizeof(double) + (std::size_t{16} << 20U));
        timestamps_.emplace(*series_, "timestamps", H5T_NATIVE_DOUBLE, 0, true);
        const int interval = 1;
        set_attribute(timestamps_->dataset(), "interval", H5T_NATIVE_INT, &interval);
        set_text(timestamps_->dataset(), "unit", "seconds");
        std::vector<double> times;
        for (std::uint64_t row = 0; row < rows_; ++row) {
            times.push_back(time_of(description_.first_sample + row));
            if (times.size() == Hdf5Table::chunk_values || row + 1 == rows_) {
                timestamps_->append(times.data(), times.size());
                times.clear();
            }
        }
        series_->check(H5Ldelete(series_->id(), "starting_time", H5P_DEFAULT));
    }

    void store(const Hdf5& file, const Batch& batch) override {
        if (!timestamps_ && !batch.numbers.empty() &&
            batch.numbers.back() + 1 != next_ + batch.numbers.size()) {
            begin_timestamps();
        }
        data_->append(batch.values.data(), batch.numbers.size());
        if (timestamps_) {
            std::vector<double> times(batch.numbers.size());
            std::ranges::transform(batch.numbers, times.begin(),
                                   [&](std::uint64_t number) { return time_of(number); });
            timestamps_->append(times.data(), times.size());
        }
        find_invalid_times(batch);
        for (const std::uint64_t number : batch.breaks) {
            end_trial(number);
        }
        std::ranges::for_each(batch.events, [&](const Event& event) { add(event); });
        if (batch.last) {
            conclude(batch);
        }
        for (NwbIntervals* const table : {&events_, &pulses_, &trials_, &invalid_}) {
            table->store(file);
        }
    }

    void find_invalid_times(const Batch& batch) {
        for (std::size_t row = 0; row < batch.numbers.size(); ++row) {
            const std::uint64_t number = batch.numbers[row];
            if (batch.answered[row] || number > next_) {
                end_silence();
            }
            if (number > next_) {
                invalid_.add({time_of(next_), time_of(number), {"missing"}});
            }
            if (!batch.answered[row] && !silent_since_) {
                silent_since_ = number;
            }
            next_ = number + 1;
        }
    }

    void end_silence() {
        if (const auto since = std::exchange(silent_since_, std::nullopt)) {
            invalid_.add({time_of(*since), time_of(next_), {"silent"}});
        }
    }

    void end_trial(std::uint64_t end) {
        if (end > trial_began_) {
            trials_.add({time_of(std::exchange(trial_began_, end)), time_of(end)});
        }
    }

    /// NWB wants an interval to have a length, so an instant gets a microsecond.
    void add(const Event& event) {
        const double start = std::max(time_of(event.sample) + event.offset, 0.0);
        const double stop = start + std::max(event.duration, nwb_instant);
        if (event.is_pulse()) {
            pulses_.add({start, stop, {event.name, event.outcome}, {event.value}});
        } else if (event.outcome == Event::blanked) {
            invalid_.add({start, stop, {event.name}});
        } else {
            events_.add({start, stop, {event.name}, {event.value}});
        }
    }

    void conclude(const Batch& batch) {
        end_silence();
        if (batch.end > next_) {
            invalid_.add({time_of(next_), time_of(batch.end), {"missing"}});
        }
        if (trial_began_ > description_.first_sample) {
            end_trial(next_);
        }
        if (const std::uint64_t rows = rows_ + batch.numbers.size();
            rows > 0 && rows < description_.channels.size()) {
            reporter_.warn(
                output_.name() +
                " has fewer samples than channels, which nwbinspector takes for swapped axes");
        }
    }

    void close() override {
        for (NwbIntervals* const table : {&events_, &pulses_, &trials_, &invalid_}) {
            table->close();
        }
        data_.reset();
        timestamps_.reset();
        series_.reset();
    }

    NwbSession session_;
    std::optional<Hdf5> series_;
    std::optional<Hdf5Table> data_;
    std::optional<Hdf5Table> timestamps_;
    NwbIntervals events_{
        {"events", "Markers, the edges of digital lines, and restarts of the sender"},
        {{"label", "The event's name"}},
        {{"value", "A line's new level, a code, or 1 for a plain marker"}}};
    NwbIntervals pulses_{{"pulses", "Every firing of a trigger, from the sample that caused it"},
                         {{"trigger", "The trigger's name"},
                          {"outcome", "Only a pulse that is 'sent' or 'unconfirmed' went out"}},
                         {{"line", "The line that it was for"}}};
    NwbIntervals trials_{{"trials", own_nwb_trials}, {}, {}};
    NwbIntervals invalid_{
        {"invalid_times", "Stretches to leave out of an analysis"},
        {{"reason",
          "'missing' samples, 'blanked' input, or 'silent' where no channel has a value"}},
        {}};
    std::uint64_t next_ = 0;
    std::uint64_t trial_began_ = 0;
    std::optional<std::uint64_t> silent_since_;
};

}  // namespace

std::unique_ptr<FileWriter> open_nwb_sink(const std::string& path, const SinkOptions& options,
                                          Reporter& reporter) {
    return std::make_unique<NwbSink>(path, options, reporter);
}

}  // namespace neuromode
