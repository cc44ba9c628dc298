#include <algorithm>
#include <utility>

#include "binding.hpp"
#include "neuromode/services/control.hpp"

namespace neuromode::python {
namespace {

Security security_in(const py::dict& options) {
    Security security;
    read(options, "key", security.key);
    read(options, "allow", security.allow);
    read(options, "server_key", security.server_key);
    read(options, "insecure", security.insecure);
    return security;
}

struct Reader {
    Caller caller{check_signals};
    std::unique_ptr<Source> source;
};

struct Writer {
    /// Our protocol says at the start whether −0 marks silence, and only the first block shows
    /// that.
    void begin(bool marks) {
        if (std::exchange(begun, true)) {
            return;
        }
        if (own_protocol) {
            description.marks_silence = marks;
            sink->start(description);
        }
    }

    /// Makes the block's zeros mean what the stream's description says.
    void settle_zeros(Block& block, bool marks) const {
        if (marks != description.marks_silence) {
            // Subscribers that were not told of marks take NaN for silence. A file holds plain 0.
            std::ranges::replace_if(block.values, is_silence,
                                    marks && own_protocol ? no_value : 0.0F);
        }
    }

    Caller caller{check_signals};
    std::unique_ptr<Sink> sink;
    Description description;
    bool own_protocol = false;
    bool begun = false;
};

}  // namespace

SourcePlan source_plan(const py::dict& given) {
    SourcePlan plan;
    read(given, "source", plan.address);
    read(given, "stop_after", plan.stop_after);
    read(given, "trial_on", plan.trial_on);
    read(given, "blank_on", plan.blank_on);
    read(given, "blank_for", plan.blank_for);
    if (given.contains("foreign")) {
        // A run copies the plan without the GIL, which a copy of the object itself would need.
        plan.make = [recording = std::make_shared<py::object>(given["foreign"])] {
            return foreign_source(*recording);
        };
    }
    SourceOptions& options = plan.options;
    options.security = security_in(given);
    read(given, "rate", options.rate);
    read(given, "channels", options.channels);
    read(given, "stream", options.stream);
    read(given, "axes", options.axes);
    read(given, "raw", options.raw);
    read(given, "separator", options.text.separator);
    read(given, "decimal", options.text.decimal);
    read(given, "header", options.text.header);
    read(given, "all_columns", options.text.all_columns);
    read(given, "max_age", options.max_age);
    read(given, "follow", options.follow);
    read(given, "describe_only", options.describe_only);
    return plan;
}

void bind_streams(py::module_& module) {
    py::class_<Reader>(module, "Reader")
        .def(py::init([](const std::string& address, const py::dict& given) {
            auto reader = std::make_unique<Reader>();
            SourcePlan plan = source_plan(given);
            plan.address = address;
            unlocked(reader->caller, [&] { reader->source = plan.open(reader->caller.context()); });
            return reader;
        }))
        .def("description",
             [](const Reader& reader) {
                 const Description& stream = reader.source->description();
                 Names names;
                 Names units;
                 for (const Channel& channel : stream.channels) {
                     names.push_back(printable(channel.name));
                     units.push_back(printable(channel.unit));
                 }
                 return py::make_tuple(names, units, stream.rate, stream.first_sample,
                                       stream.samples, stream.trial_samples, stream.streams);
             })
        .def("marks_silence",
             [](const Reader& reader) { return reader.source->description().marks_silence; })
        .def("read", [](Reader& reader, std::size_t limit) -> py::object {
            bool more = false;
            Block block;
            unlocked(reader.caller, [&] {
                more = reader.source->read(block, std::max<std::size_t>(limit, 1));
                if (!more) {
                    reader.source->conclude();
                }
            });
            if (!more) {
                return py::none();
            }
            return py::make_tuple(block.first_sample, block.break_before, bytes_of(block.values),
                                  fields_of(block.events));
        });
    py::class_<Writer>(module, "Writer")
        .def(py::init([](const std::string& address, const Names& names, const Names& units,
                         std::optional<double> rate, std::uint64_t first, bool lossless,
                         std::optional<std::size_t> wait_for, const py::dict& keys) {
            auto writer = std::make_unique<Writer>();
            writer->description = described(names, units, rate);
            writer->description.first_sample = first;
            writer->own_protocol = address.starts_with("tcp://") || address.starts_with("ipc://");
            SinkOptions options{.delivery = lossless ? Delivery::lossless : Delivery::live,
                                .wait_for = wait_for,
                                .security = security_in(keys)};
            read(keys, "nwb", options.nwb);
            unlocked(writer->caller, [&] {
                writer->sink = open_sink(address, options, writer->caller.context());
                if (!writer->own_protocol) {
                    writer->sink->start(writer->description);
                }
            });
            return writer;
        }))
        .def("write",
             [](Writer& writer, const py::buffer& values, std::uint64_t first, bool broken,
                bool marks, const std::vector<EventFields>& fields) {
                 const std::vector<Event> events = events_from(fields);
                 const py::buffer_info buffer = values.request();
                 Block block =
                     block_of(floats_of(buffer), writer.description.channels.size(), first, broken);
                 unlocked(writer.caller, [&] {
                     if (!writer.begun) {
                         writer.begin(marks);
                         writer.sink->await_audience();
                     }
                     block.values.assign(floats_of(buffer).begin(), floats_of(buffer).end());
                     writer.settle_zeros(block, marks);
                     if (!events.empty()) {
                         writer.sink->annotate(events);
                     }
                     writer.sink->write(block);
                     writer.caller.loop.poll();
                 });
                 return writer.sink->counters().dropped;
             })
        .def("keeps_events", [](const Writer& writer) { return writer.sink->keeps_events(); })
        .def("finish", [](Writer& writer, const std::string& failure) {
            unlocked(writer.caller, [&] {
                writer.begin(false);
                writer.sink->finish(failure);
            });
        });
    module.def("control", [](const std::string& address, const std::string& action,
                             const std::string& layer, const std::string& memory, double timeout,
                             const py::dict& keys) {
        Caller caller(check_signals);
        const Security security = security_in(keys);
        std::string answer;
        unlocked(caller, [&] {
            answer = call_control(address, {action, layer, memory, timeout}, security, caller.loop);
        });
        return answer;
    });
}

}  // namespace neuromode::python
