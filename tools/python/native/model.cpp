#include <exception>
#include <set>

#include "binding.hpp"
#include "neuromode/services/control.hpp"
#include "neuromode/services/diagnosis.hpp"
#include "neuromode/services/filters_file.hpp"
#include "neuromode/services/front_end.hpp"
#include "neuromode/services/network_file.hpp"
#include "neuromode/services/options.hpp"
#include "neuromode/streams/text_file.hpp"

namespace neuromode::python {
namespace {

struct Model {
    /// Whether Python has raised an exception, such as Ctrl-C's, which is then kept.
    bool is_interrupted() {
        try {
            if (!interruption) {
                caller.loop.poll();
            }
        } catch (...) {
            interruption = std::current_exception();
        }
        return interruption != nullptr;
    }

    Caller caller{check_signals};
    std::optional<Network> network;
    std::optional<Diagnosis> diagnosis;
    std::optional<double> rate;
    std::vector<float> spare;
    std::set<std::string> frozen_by_control;  ///< In the run whose checkpoint it has loaded.
    std::exception_ptr interruption;
};

/// Runs rows through the network, a cache's worth at a time, and tells `advance` of the rows that
/// are done. Returns the number of the first row that it writes, and how many there are.
std::pair<std::uint64_t, std::size_t> process_rows(Model& model, std::size_t stream,
                                                   std::span<const float> input, Block& piece,
                                                   std::span<float> output, bool marks,
                                                   const std::optional<py::function>& advance) {
    Network& network = model.network.value();
    const std::size_t width = network.streams().at(stream).channels.size();
    const std::size_t step = fitting_block(network) * piece.channels;
    std::optional<std::uint64_t> first;
    std::size_t written = 0;
    for (std::size_t done = 0; done < input.size() || !first; done += step) {
        const auto part = input.subspan(done, std::min(step, input.size() - done));
        piece.values.assign(part.begin(), part.end());
        const auto [first_sample, rows] =
            network.process_into(piece, stream, output.subspan(written * width), marks);
        first = first.value_or(first_sample);
        written += rows;
        piece.first_sample = piece.end_sample();
        piece.break_before = false;
        if (model.interruption || (input.size() > step && model.is_interrupted())) {
            std::rethrow_exception(std::exchange(model.interruption, nullptr));
        }
        if (advance) {
            tell(*advance, piece.samples());
        }
    }
    return {*first, written};
}

/// A list of numbers for each neuron of a layer, one for each of its modes.
template <class Find>
std::vector<std::vector<double>> for_each_neuron(Model& model, const std::string& layer,
                                                 const Find& find) {
    std::vector<std::vector<double>> all;
    unlocked(model.caller, [&] {
        const std::size_t stream = neuron_layers(model.network.value(), layer).back();
        while (all.size() < model.network->neuron_count(stream)) {
            const std::vector<ModeFilters> modes = model.network->filters(stream, all.size()).modes;
            all.push_back(modes.empty() ? std::vector<double>()
                                        : find(stream, all.size(), modes.front()));
            model.caller.loop.poll();
        }
    });
    return all;
}

/// An option's field as Python would give it.
struct FieldValue {
    py::object operator()(const auto* value) const { return py::cast(*value); }
    py::object operator()(std::string* text) const {
        return text->empty() ? py::none() : py::cast(*text);
    }
    py::object operator()(const Option::Choice& choice) const {
        return py::cast(choice.words.at(choice.get()));
    }
    py::object operator()(const Option::Interval& ends) const {
        return py::cast(std::vector{*ends.low, *ends.high});
    }
};

/// The name, the default and the help of every option of every kind of neuron, and of the
/// conditioning.
py::list neuron_options() {
    py::list all;
    std::set<std::string> listed;
    const auto add = [&](const OptionTable& table) {
        for (const Option& option : table) {
            const std::string usual =
                option.usual.empty() ? "" : " (default: " + option.usual + ")";
            if (listed.insert(option.name).second) {
                all.append(py::make_tuple(option.name, std::visit(FieldValue(), option.field),
                                          option.help + usual));
            }
        }
    };
    for (const LearnerKind& kind : learner_kinds()) {
        add(kind.recipe().table);
    }
    add(FrontEnd().table());
    return all;
}

/// The arguments of the `Layer` that a checkpoint holds.
py::dict saved_options(const std::string& bytes, const std::string& name) {
    const Checkpoint checkpoint = parse_checkpoint(bytes, name);
    const OptionTexts front = FrontEnd::saved_in(checkpoint, NeuronChoice::layer_name);
    const auto others =
        std::ranges::count_if(checkpoint.layers, [](const Checkpoint::SavedLayer& layer) {
            return !layer.name.starts_with(std::string(NeuronChoice::layer_name) + ".");
        });
    if (others != 1 || !checkpoint.layers.back().settings.contains("inputs") ||
        checkpoint.layers.back().settings.at("inputs") != "1") {
        throw UsageError(name + " holds a network; use Network(FILE).load");
    }
    NeuronChoice neurons;
    neurons.adopt(checkpoint.layers.back());
    py::dict options(py::arg("model") = neurons.model);
    const LearnerRecipe recipe = neurons.recipe({});
    for (const Option& option : recipe.table) {
        options[option.name.c_str()] = std::visit(FieldValue(), option.field);
    }
    FrontEnd conditioning;
    const OptionTable table = conditioning.table();
    set_flags(table, front, {});
    for (const Option& option : table) {
        if (front.contains(option.name)) {
            options[option.name.c_str()] = std::visit(FieldValue(), option.field);
        }
    }
    return options;
}

}  // namespace

void bind_model(py::module_& module) {
    py::class_<Model>(module, "Model")
        .def(py::init([](const std::string& path, const std::string& text, const Names& channels,
                         std::optional<double> rate, std::size_t threads) {
            auto model = std::make_unique<Model>();
            model->rate = rate;
            unlocked(model->caller, [&] {
                model->network =
                    NetworkFile(path, text)
                        .build(described(channels, {}, rate), "", threads, model->caller.context());
                model->diagnosis.emplace(*model->network,
                                         Diagnosis::Options{.rate = rate, .in_file = !path.empty()},
                                         model->caller);
                for (const Network::Stream& stream : model->network->streams()) {
                    if (stream.neurons != nullptr) {
                        stream.neurons->hurry_when(
                            [own = model.get()] { return own->is_interrupted(); });
                    }
                }
            });
            return model;
        }))
        .def("streams",
             [](const Model& model) {
                 py::list streams;
                 for (const Network::Stream& stream : model.network->streams()) {
                     streams.append(py::make_tuple(stream.name, stream.channels, stream.decimation,
                                                   stream.learner != nullptr));
                 }
                 return streams;
             })
        .def("next_sample", [](const Model& model) { return model.network->next_sample(); })
        .def("process",
             [](Model& model, const py::buffer& input, std::uint64_t first, bool broken,
                std::size_t stream, const py::buffer& output, bool marks,
                const std::optional<py::function>& advance) {
                 const py::buffer_info from = input.request();
                 const py::buffer_info to = output.request(true);
                 Block piece = block_of(floats_of(from),
                                        model.network->streams()[0].channels.size(), first, broken);
                 std::pair<std::uint64_t, std::size_t> written;
                 unlocked(model.caller, [&] {
                     piece.values = std::move(model.spare);
                     written = process_rows(model, stream, floats_of(from), piece, floats_of(to),
                                            marks, advance);
                     model.spare = std::move(piece.values);
                 });
                 return written;
             })
        .def("freeze",
             [](Model& model, bool frozen) {
                 unlocked(model.caller, [&] {
                     model.frozen_by_control.clear();
                     for (const Network::Stream& stream : model.network->streams()) {
                         if (stream.learner != nullptr) {
                             stream.learner->freeze(frozen);
                         }
                     }
                 });
             })
        .def("filters",
             [](Model& model, const std::string& layer) {
                 std::string json;
                 unlocked(model.caller, [&] {
                     const Network::Stream& stream =
                         model.network->streams()[neuron_layers(*model.network, layer).back()];
                     write_filters([&](const std::string& text) { json += text; }, *stream.learner,
                                   stream.rate(model.rate));
                 });
                 return json;
             })
        .def("chance",
             [](Model& model, const std::string& layer) {
                 return for_each_neuron(
                     model, layer,
                     [&](std::size_t stream, std::size_t neuron, const ModeFilters& first) {
                         if (!first.quadrature.empty()) {
                             return std::vector{first.rhythm.chance};
                         }
                         return model.diagnosis
                             ->chance(stream, model.network->status(stream, neuron))
                             .mean;
                     });
             })
        .def("peak_frequencies",
             [](Model& model, const std::string& layer) {
                 return for_each_neuron(
                     model, layer,
                     [&](std::size_t stream, std::size_t neuron, const ModeFilters& /*first*/) {
                         return model.network->peak_frequencies(stream, neuron);
                     });
             })
        .def("save",
             [](Model& model) {
                 std::string bytes;
                 unlocked(model.caller, [&] {
                     Checkpoint checkpoint =
                         take_checkpoint(*model.network, model.frozen_by_control);
                     checkpoint.rate = model.rate.value_or(0);
                     bytes = checkpoint_bytes(checkpoint, "the checkpoint");
                 });
                 return py::bytes(bytes);
             })
        .def("restore", [](Model& model, const std::string& bytes, const std::string& name) {
            unlocked(model.caller, [&] {
                const Checkpoint checkpoint = parse_checkpoint(bytes, name);
                restore_checkpoint(checkpoint, *model.network, name, false);
                model.frozen_by_control = checkpoint.frozen_by_control();
            });
        });
    module.def("neuron_options", neuron_options).def("saved_options", saved_options);
    module.def("saved_input", [](const std::string& bytes, const std::string& name) {
        const Checkpoint checkpoint = parse_checkpoint(bytes, name);
        Names channels;
        for (const Checkpoint::SavedLayer& layer : checkpoint.layers) {
            channels.insert(channels.end(), layer.channels.begin(), layer.channels.end());
        }
        return py::make_tuple(checkpoint.rate, channels);
    });
    module.def("write_file", [](const std::string& path, const std::string& bytes) {
        OutputFile file(path, nullptr, OutputFile::Partial::discard);
        file.append(bytes);
        file.commit();
    });
    module.def("read_text", [](const std::string& path) {
        return read_text_file(path, std::size_t{64} << 20U);
    });
}

}  // namespace neuromode::python
