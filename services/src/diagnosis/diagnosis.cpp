#include "neuromode/services/diagnosis.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "neuromode/core/rhythm.hpp"
#include "neuromode/services/pipeline.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

/// Whether a layer reads a measured signal rather than the outputs of neurons.
bool is_sensory(const Network& network, const Network::Stream& stream) {
    return std::ranges::none_of(stream.wires, [&](const Network::Wire& wire) {
        return network.streams()[wire.stream].learned;
    });
}

bool reads_the_input(const Network::Stream& stream) {
    return std::ranges::all_of(stream.wires,
                               [](const Network::Wire& wire) { return wire.stream == 0; });
}

bool has_setting(const Network::Stream& stream, const std::string& key, const std::string& value) {
    const LayerSettings settings = stream.layer->settings();
    return settings.contains(key) && settings.at(key) == value;
}

/// A filter would smear a rail or a step, so those are looked for where the input comes in.
bool is_watched(const Network& network, const Network::Stream& stream) {
    const bool guards =
        has_setting(stream, "kind", "condition") && !has_setting(stream, "reject", "none");
    return is_sensory(network, stream) &&
           (stream.learner != nullptr ||
            (reads_the_input(stream) && !guards && stream.feedback == nullptr));
}

/// The windows after which a running neuron is compared with chance. Early on, even a true signal
/// may be no better. For a large window chance takes too long to find, so it waits for the end.
double windows_to_judge(const Learner& layer) {
    return layer.layout().window * layer.layout().inputs > 128
               ? std::numeric_limits<double>::infinity()
               : std::min(layer.memory(), 5000.0);
}

/// What a layer in front of a rhythm neuron does to the phase of its band, or nothing.
std::string turn_of_phase(const Network::Stream& stream, const RhythmOptions& rhythm) {
    const LayerSettings settings = stream.layer->settings();
    const std::string& kind = settings.at("kind");
    if (kind == "decimate" || kind == "bandpass") {
        return "its " + kind +
               " filter delays the signal; a rhythm neuron needs none, so leave it out";
    }
    if (kind != "condition") {
        return "";
    }
    const double mains = to_number(settings.at("notch")).value_or(0);
    for (int harmonic = 1; mains > 0 && harmonic <= to_number(settings.at("harmonics"));
         ++harmonic) {
        if (harmonic * mains > rhythm.low - 10 && harmonic * mains < rhythm.high + 10) {
            return fmt::format(
                "a notch at {:g} Hz turns the phase by 6° or more within 10 Hz of it",
                harmonic * mains);
        }
    }
    return to_number(settings.at("highpass")) > (rhythm.low + rhythm.high) / 20
               ? "its high-pass advances the phase by 6° or more; lower it, or leave it out"
               : "";
}

/// The ridge follows the mean variance, and so drowns an input whose variance is far below it.
bool has_mixed_units(std::span<const Network::InputReport> inputs) {
    double least = std::numeric_limits<double>::infinity();
    double most = 0;
    for (const Network::InputReport& input : inputs) {
        if (input.symptoms.deviation > 0) {
            least = std::min(least, input.symptoms.deviation);
            most = std::max(most, input.symptoms.deviation);
        }
    }
    return most > 300 * least;
}

}  // namespace

void watch_inputs(Network& network, std::optional<double> rate) {
    for (std::size_t stream = 1; stream < network.streams().size(); ++stream) {
        if (is_watched(network, network.streams()[stream])) {
            network.watch(stream, rate);
        }
    }
}

Symptoms as_learned(Symptoms symptoms, const NeuronOptions* options, bool raw) {
    symptoms.held = symptoms.held && raw;
    if (options != nullptr &&
        (std::isfinite(options->valid_min) || std::isfinite(options->valid_max))) {
        symptoms.outliers = false;  // The watch also sees the samples that the range keeps out.
    }
    return symptoms;
}

std::string why_silent(const Network& network, std::size_t stream, const NeuronStatus& status) {
    const Learner& layer = *network.streams()[stream].learner;
    if (const auto* const controller = dynamic_cast<const ControllerLayer*>(&layer)) {
        if (status.samples == 0 && layer.first_lesson() == 0) {
            return "it was not armed";
        }
        if (status.answered > 0) {
            return "it is in a warm-up, or alarms have disarmed it";
        }
        if (controller->report(0).stale > 0) {
            return "its samples were stale";
        }
    }
    if (layer.frozen() && status.activity == Activity::warming_up) {
        return "frozen before learning a filter";
    }
    if (status.windows == 0 && layer.first_lesson() > 0 &&
        layer.first_lesson() + 2 * layer.layout().window >= status.samples) {
        return fmt::format(
            "learn_after is {} samples, and the layer has had only {}; make it shorter",
            layer.first_lesson(), status.samples);
    }
    if (status.activity == Activity::flat) {
        return "the input is flat; --channels leaves a channel out";
    }
    if (status.activity == Activity::bad_input && status.breaks <= 1) {
        return "the input is flat or bad; --channels leaves a channel out";
    }
    if (status.windows == 0 && status.breaks == 0 &&
        !is_sensory(network, network.streams()[stream])) {
        return "the neurons that it reads have had no output to learn from";
    }
    return fmt::format(
        "too few unbroken windows of {} samples to learn from{}", layer.layout().window,
        status.breaks + status.bad_samples > 1
            ? "; --fill bridges short bad stretches, and fewer --lags need shorter trials"
            : "");
}

Diagnosis::Diagnosis(const Network& network, const Options& options, Reporter& reporter)
    : network_(network), options_(options), reporter_(reporter), concerns_(options.in_file) {
    for (const Network::Stream& stream : std::span(network.streams()).subspan(1)) {
        for (const auto& [key, value] : stream.layer->settings()) {
            if (key == "notch") {
                concerns_.note_flag("--notch " + value);
            } else if (key == "factor") {
                concerns_.note_flag("--decimate");
            } else if ((key == "reject" || key == "highpass") && value != "none") {
                concerns_.note_flag("--" + key);
            }
        }
    }
    examine_design();
    concerns_.tell(reporter_);
    // Chance is simulated at its first use, which must not hold up a live sample.
    for (std::size_t stream = 1; options_.live && stream < network_.streams().size(); ++stream) {
        const Learner* const layer = network_.streams()[stream].learner;
        for (double windows = layer != nullptr ? windows_to_judge(*layer) : 0x1p30;
             windows < 0x1p30; windows *= 2) {
            static_cast<void>(chance(stream, {.windows = static_cast<std::uint64_t>(windows)}));
        }
    }
}

void Diagnosis::look(const Pipeline& pipeline) {
    constexpr std::uint64_t period = 1U << 16U;
    const std::uint64_t samples = pipeline.summary().samples;
    if (options_.live ? Clock::now() < next_time_ : samples < std::max(next_sample_, period)) {
        return;
    }
    const Clock::time_point began = Clock::now();
    examine(pipeline.railed_channels(), false);
    next_sample_ = (samples / period + 1) * period;
    next_time_ =
        began + std::max<Clock::duration>(std::chrono::seconds(1), 200 * (Clock::now() - began));
}

void Diagnosis::conclude(const std::vector<std::size_t>& railed) {
    examine(railed, true);
}

Chance::Level Diagnosis::chance(std::size_t stream, const NeuronStatus& status) {
    const Network::Stream& own = network_.streams()[stream];
    if (own.neurons == nullptr || own.neurons->options().model != Model::coherent) {
        return {};
    }
    return chances_.try_emplace(stream, own.neurons->options(), network_, own.wires)
        .first->second.after(status.windows, own.learner->memory());
}

void Diagnosis::examine(const std::vector<std::size_t>& railed, bool ended) {
    for (std::size_t stream = 1; stream < network_.streams().size(); ++stream) {
        const Network::Stream& own = network_.streams()[stream];
        if (own.layer->settings().contains("kind")) {  // Under MPI, some only collect outputs.
            examine_inputs(stream, railed, ended);
        }
        examine_loop(stream);
    }
    examine_design();
    for (std::size_t stream = 1; stream < network_.streams().size(); ++stream) {
        if (network_.streams()[stream].learner != nullptr) {
            examine_neurons(stream, ended);
        }
    }
    concerns_.tell(reporter_);
}

void Diagnosis::examine_design() {
    const std::vector<Network::Stream>& streams = network_.streams();
    std::vector<std::size_t> sharp(
        streams.size());  // The sharp decimator that a stream shows, or 0.
    for (std::size_t stream = 1; stream < streams.size(); ++stream) {
        const Network::Stream& own = streams[stream];
        for (const Network::Wire& wire : own.wires) {
            sharp[stream] = std::max(sharp[stream], sharp[wire.stream]);
        }
        if (own.layer->decimation() > 1) {
            sharp[stream] = has_setting(own, "filter", "sharp") ? stream : 0;
        }
        if (own.learner == nullptr) {
            continue;
        }
        if (const std::size_t read = std::exchange(sharp[stream], 0); read > 0) {
            concerns_.add(
                {"sharp_filter", "neurons read the sharp filter of the layer",
                 "they learn to predict that filter, and find ρ near 1 even in white noise; "
                 "give the layer filter = \"white\""},
                streams[read].name);
        }
        const auto* const rhythm = dynamic_cast<const RhythmLayer*>(own.learner);
        for (std::size_t earlier = 1; rhythm != nullptr && earlier < stream; ++earlier) {
            const std::string turn = turn_of_phase(streams[earlier], rhythm->options());
            if (!turn.empty() && network_.depends_on(stream, earlier)) {
                concerns_.add(
                    {"phase_turned",
                     "the rhythm's phase is turned, unseen by any score, in the layer", turn},
                    streams[earlier].name);
            }
        }
        concerns_.add_memory(own.learner->memory(), own.learner->layout().window,
                             own.learner->layout().inputs, own.name);
    }
}

void Diagnosis::examine_inputs(std::size_t stream, const std::vector<std::size_t>& railed,
                               bool ended) {
    const Network::Stream& own = network_.streams()[stream];
    if (!is_watched(network_, own) && !has_setting(own, "kind", "condition")) {
        return;
    }
    const std::vector<Network::InputReport> reports = network_.input_reports(stream, ended);
    for (std::size_t i = 0; i < reports.size(); ++i) {
        const Network::Stream& parent = network_.streams()[own.wires[i].stream];
        const std::string channel = parent.channel(own.wires[i].column);
        if (reports[i].repairs) {
            concerns_.add(*reports[i].repairs, channel);
        }
        Symptoms symptoms = reports[i].symptoms;
        if (symptoms.repeats && own.wires[i].stream == 0 &&
            std::ranges::binary_search(railed, own.wires[i].column)) {
            concerns_.add_railed(channel);
        }
        if (own.learner == nullptr) {  // The layers may yet take out the rest.
            symptoms = {.step = symptoms.step && !reports[i].repairs,
                        .rescaled = symptoms.rescaled,
                        .held = symptoms.held};
        }
        if (dynamic_cast<const RhythmLayer*>(own.learner) !=
            nullptr) {  // Only its band matters to it.
            symptoms.drift = false;
            symptoms.oversampling = 1;
        }
        const NeuronOptions* const options =
            own.neurons != nullptr ? &own.neurons->options() : nullptr;
        concerns_.add(as_learned(symptoms, options, own.wires[i].stream == 0), channel,
                      parent.rate(options_.rate));
    }
    const std::size_t inputs = own.learner != nullptr ? own.learner->layout().inputs : 1;
    for (std::size_t first = 0; inputs > 1 && first < reports.size(); first += inputs) {
        if (has_mixed_units(std::span(reports).subspan(first, inputs))) {
            concerns_.add({"units", "inputs in very different units in",
                           "the neuron loses the smaller one in its ridge; scale them alike with a "
                           "projection layer"},
                          place_of(stream, network_.filters(stream, first / inputs).name));
        }
    }
}

void Diagnosis::examine_neurons(std::size_t stream, bool ended) {
    const Network::Stream& own = network_.streams()[stream];
    const Learner& layer = *own.learner;
    const bool sensory = is_sensory(network_, own);
    const std::uint64_t overdue =
        layer.first_lesson() + std::max<std::uint64_t>(5000, 100 * layer.layout().window);
    const bool blanks = options_.closed_loop != nullptr &&
                        options_.closed_loop->blanked_samples() > 0 && own.neurons != nullptr;
    for (std::size_t neuron = 0; neuron < network_.neuron_count(stream); ++neuron) {
        const NeuronStatus status = network_.status(stream, neuron);
        const NeuronFilters filters = network_.filters(stream, neuron);
        if (status.answered == 0 && status.samples > 0 &&
            !(layer.frozen() && filters.modes.empty()) &&
            (ended || (sensory && status.samples > overdue))) {
            concerns_.add(
                {"no_output", "no output at all from", why_silent(network_, stream, status)},
                place_of(stream, filters.name));
        }
        const double enough = ended ? 1 : windows_to_judge(layer);
        if (!filters.modes.empty() && static_cast<double>(status.windows) >= enough) {
            concerns_.add(filters, chance(stream, status), place_of(stream, filters.name));
        }
        for (const ModeFilters& mode : filters.modes) {
            if (!mode.quadrature.empty() && !mode.rhythm.present && (mode.rhythm.judged || ended)) {
                concerns_.add({"no_rhythm", "no rhythm better than noise in",
                               "for as long as that lasts, snr is 0 and phase triggers stop; check "
                               "the electrode and the --band"},
                              place_of(stream, filters.name));
            }
        }
        if (blanks && !layer.frozen() && status.breaks >= 20 &&
            4 * status.answered < 3 * status.samples) {
            concerns_.add(
                {"blanking", "blanking steers the learning of",
                 "it learns only from what leads up to a pulse, so the pulses' phase drifts; "
                 "give the first layer a fill as long as the blank, or freeze the filters"},
                place_of(stream, filters.name));
        }
    }
}

void Diagnosis::examine_loop(std::size_t index) {
    const Network::Stream& stream = network_.streams()[index];
    for (std::size_t column = 0; stream.learner == nullptr && column < stream.width(); ++column) {
        if (stream.layer->runaways(column) > 0) {
            concerns_.add({"runaway", "values that grew without bound in",
                           "each time they were set back to 0, so what reads them means nothing; "
                           "the gain around a loop, and a plant's own, must be under 1"},
                          place_of(index, stream.channel(column)));
        }
    }
    const auto* const controller = dynamic_cast<const ControllerLayer*>(stream.learner);
    for (std::size_t neuron = 0; controller != nullptr && neuron < controller->neurons();
         ++neuron) {
        concerns_.add(controller->report(neuron), place_of(index, controller->names()[neuron]));
    }
}

std::string Diagnosis::place_of(std::size_t stream, const std::string& neuron) const {
    return options_.in_file ? network_.streams()[stream].name + ":" + neuron : neuron;
}

}  // namespace neuromode
