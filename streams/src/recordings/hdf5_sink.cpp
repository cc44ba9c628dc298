// A result that explains itself: samples with their numbers, names, rate, events and settings.

#include <algorithm>

#include "neuromode/streams/strings.hpp"
#include "recordings/hdf5_writer.hpp"

namespace neuromode {
namespace {

/// The group `events`, which has a dataset for each of their fields.
class EventColumns {
public:
    explicit EventColumns(const Hdf5& file) : group_(make_group(file, "events")) {}

    void append(const std::vector<Event>& events) {
        const auto all = [&]<class Value>(Value Event::*field) {
            std::vector<Value> values(events.size());
            std::ranges::transform(events, values.begin(), field);
            return values;
        };
        samples_.append(all(&Event::sample).data(), events.size());
        names_.append(all(&Event::name));
        values_.append(all(&Event::value).data(), events.size());
        durations_.append(all(&Event::duration).data(), events.size());
        offsets_.append(all(&Event::offset).data(), events.size());
        lates_.append(all(&Event::late).data(), events.size());
        outcomes_.append(all(&Event::outcome));
    }

private:
    Hdf5 group_;
    Hdf5Table samples_{group_, "sample", H5T_NATIVE_INT64};
    Hdf5Table names_{group_, "name", text_type(group_).id()};
    Hdf5Table values_{group_, "value", H5T_NATIVE_DOUBLE};
    Hdf5Table durations_{group_, "duration", H5T_NATIVE_DOUBLE};
    Hdf5Table offsets_{group_, "offset", H5T_NATIVE_DOUBLE};
    Hdf5Table lates_{group_, "late", H5T_NATIVE_INT64};
    Hdf5Table outcomes_{group_, "outcome", text_type(group_).id()};
};

class Hdf5Sink final : public Hdf5Writer {
public:
    using Hdf5Writer::Hdf5Writer;

private:
    void create(const Hdf5& file) override {
        set_text(file, "format", own_hdf5_format);
        set_attribute(file, "version", H5T_NATIVE_INT, &own_hdf5_version);
        if (description_.rate) {
            set_attribute(file, "rate", H5T_NATIVE_DOUBLE, &*description_.rate);
        }
        if (description_.trial_samples) {
            set_attribute(file, "trial_samples", H5T_NATIVE_UINT64, &*description_.trial_samples);
        }
        if (description_.time_shift != 0) {
            set_attribute(file, "time_shift", H5T_NATIVE_DOUBLE, &description_.time_shift);
        }
        if (description_.start_time) {
            set_attribute(file, "start_time", H5T_NATIVE_DOUBLE, &*description_.start_time);
        }
        const Hdf5 settings = make_group(file, "settings");
        for (const auto& [name, value] : description_.settings) {
            set_text(settings, name, value);
        }
        for (const auto& [name, field] :
             {std::pair("channels", &Channel::name), {"units", &Channel::unit}}) {
            std::vector<std::string> texts;
            for (const Channel& channel : description_.channels) {
                texts.push_back(printable(channel.*field));
            }
            Hdf5Table(file, name, text_type(file).id()).append(texts);
        }
        open_.emplace(Open{{file, "data", H5T_NATIVE_FLOAT, description_.channels.size()},
                           {file, "sample_numbers", H5T_NATIVE_INT64},
                           {file, "breaks", H5T_NATIVE_INT64}});
    }

    void store(const Hdf5& file, const Batch& batch) override {
        open_->data.append(batch.values.data(), batch.numbers.size());
        open_->numbers.append(batch.numbers.data(), batch.numbers.size());
        open_->breaks.append(batch.breaks.data(), batch.breaks.size());
        if (!batch.events.empty()) {
            if (!open_->events) {
                open_->events.emplace(file);
            }
            open_->events->append(batch.events);
        }
    }

    void close() override { open_.reset(); }

    struct Open {
        Hdf5Table data;
        Hdf5Table numbers;
        Hdf5Table breaks;
        std::optional<EventColumns> events;
    };

    std::optional<Open> open_;
};

}  // namespace

std::unique_ptr<FileWriter> open_hdf5_sink(const std::string& path, const SinkOptions& options,
                                           Reporter& reporter) {
    return std::make_unique<Hdf5Sink>(path, options, reporter);
}

}  // namespace neuromode
