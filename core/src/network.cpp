#include "neuromode/core/network.hpp"

#include <algorithm>
#include <utility>

#include "layer_limits.hpp"

namespace neuromode {
namespace {

/// Adds the rows of a piece to those of the pieces before it.
void collect(const Block& piece, bool is_first, Block& all) {
    if (is_first) {
        all = piece;
        return;
    }
    // A decimator passes a break on with its next output, which a later piece may bring.
    all.break_before = all.break_before || piece.break_before;
    all.values.insert(all.values.end(), piece.values.begin(), piece.values.end());
}

}  // namespace

Network::Network(std::vector<std::string> channels, bool marks_silence) : buffers_(1) {
    streams_.push_back({.name = "input",
                        .channels = std::move(channels),
                        .marks_silence = marks_silence,
                        .learned = marks_silence});
}

void Network::add(std::string name, std::unique_ptr<Layer> layer, std::vector<Wire> wires) {
    Buffers buffers{.direct =
                        !streams_[0].marks_silence && wires.size() == streams_[0].channels.size()};
    for (std::size_t i = 0; i < wires.size(); ++i) {
        const auto [stream, column] = wires[i];
        if (const Stream& source = source_of(wires[i]);
            source.decimation != streams_[wires[0].stream].decimation) {
            throw UsageError(fmt::format("'{}' and '{}' run at different rates",
                                         streams_[wires[0].stream].name, streams_[stream].name));
        }
        buffers.direct = buffers.direct && stream == 0 && column == i;
        buffers.parents[stream].add(column, i);
    }
    if (wires.empty() || find(name) ||
        streams_[wires[0].stream].decimation > (std::uint64_t{1} << 40U)) {
        throw UsageError(fmt::format(
            "the layer '{}' needs inputs, a name of its own and less decimation than 2^40", name));
    }
    Stream added{.name = std::move(name),
                 .decimation = streams_[wires[0].stream].decimation * layer->decimation(),
                 .neurons = dynamic_cast<NeuronLayer*>(&layer->part()),
                 .learner = dynamic_cast<Learner*>(&layer->part())};
    if (const auto* const split = dynamic_cast<const SplitLayer*>(layer.get());
        split != nullptr && split->names_on_demand()) {
        added.unlisted = split;
    } else {
        added.channels = layer->output_names();
    }
    added.learned = added.learner != nullptr;
    const WarmUp own = layer->part().warm_up();
    for (const auto& [index, copies] : buffers.parents) {
        const Stream& parent = streams_[index];
        added.learned = added.learned || parent.learned;
        added.warm_up = {
            std::max(added.warm_up.at_start,
                     parent.warm_up.at_start + own.at_start * parent.decimation),
            std::max(added.warm_up.after_break,
                     parent.warm_up.after_break + own.after_break * parent.decimation)};
    }
    added.wires = std::move(wires);
    added.layer = std::move(layer);
    if (added.neurons != nullptr) {
        added.neurons->mark_silence();
    }
    streams_.push_back(std::move(added));
    buffers_.push_back(std::move(buffers));
}

void Network::add(std::string name, std::unique_ptr<Learner> layer) {
    std::vector<Wire> wires;
    while (wires.size() < layer->neurons() * layer->layout().inputs) {
        wires.push_back({streams_.size() - 1, wires.size()});
    }
    add(std::move(name), std::move(layer), std::move(wires));
}

void Network::add_feedback(std::string name, std::vector<std::string> channels,
                           Feedback::Options options) {
    options.decimation = streams_.back().decimation;
    auto layer = std::make_unique<Feedback>(std::move(channels), options);
    Feedback* const feedback = layer.get();
    add(std::move(name), std::move(layer), {{0, 0}});
    streams_.back().feedback = feedback;
    streams_.back().learned = true;  // It is no measured signal, whatever it brings back.
    loops_.push_back(streams_.size() - 1);
    limit_pieces(longest_piece_);
}

void Network::close_loop(std::size_t stream, std::vector<Wire> returns) {
    Stream& own = streams_.at(stream);
    if (own.feedback == nullptr || returns.size() != own.channels.size()) {
        throw UsageError(fmt::format("'{}' has a width of {}, but brings back {} channels",
                                     own.name, own.channels.size(), returns.size()));
    }
    std::map<std::size_t, ColumnCopies> returning;
    for (std::size_t i = 0; i < returns.size(); ++i) {
        const Stream& source = source_of(returns[i]);
        if (source.decimation != own.decimation) {
            throw UsageError(fmt::format(
                "'{}' runs at the rate of the layer above it, and '{}' at another; a loop has one "
                "rate, so decimate above the loop",
                own.name, source.name));
        }
        returning[returns[i].stream].add(returns[i].column, i);
    }
    buffers_[stream].returning = std::move(returning);
    own.returns = std::move(returns);
}

const Network::Stream& Network::source_of(const Wire& wire) const {
    if (wire.stream >= streams_.size() || wire.column >= streams_[wire.stream].width()) {
        throw UsageError(
            fmt::format("there is no column {} of stream {}", wire.column, wire.stream));
    }
    return streams_[wire.stream];
}

std::optional<std::size_t> Network::find(const std::string& name) const {
    const auto found = std::ranges::find(streams_, name, &Stream::name);
    return found == streams_.end() ? std::nullopt
                                   : std::optional<std::size_t>(found - streams_.begin());
}

const Block& Network::output(std::size_t stream) const {
    return stream == 0 ? *input_ : buffers_.at(stream).output;
}

const Block& Network::input_of(std::size_t stream) const {
    return buffers_.at(stream).direct ? *input_ : buffers_[stream].gathered;
}

Network::Frame Network::frame_of(std::size_t stream) const {
    // All parents end at the same sample, but one that filled a gap starts before the others.
    Frame frame;
    for (const auto& [parent, copies] : buffers_[stream].parents) {
        frame.first_sample = std::max(frame.first_sample, output(parent).first_sample);
        frame.break_before = frame.break_before || output(parent).break_before;
    }
    frame.samples = output(streams_[stream].wires[0].stream).end_sample() - frame.first_sample;
    return frame;
}

void Network::gather(std::size_t stream, const Frame& frame) {
    if (buffers_[stream].direct) {
        return;
    }
    Block& block = buffers_[stream].gathered;
    block.first_sample = frame.first_sample;
    block.break_before = frame.break_before;
    block.resize(frame.samples, streams_[stream].wires.size());
    for (const auto& [parent, copies] : buffers_[stream].parents) {
        copy_as_input(parent, copies, block.first_sample, block.samples(), block.values.data(),
                      block.channels);
    }
}

void Network::copy_as_input(std::size_t stream, const ColumnCopies& copies,
                            std::uint64_t first_sample, std::size_t rows, float* to,
                            std::size_t width) const {
    const Stream& own = streams_[stream];
    const Block& from = output(stream);
    const float* const first =
        from.values.data() + (first_sample - from.first_sample) * from.channels;
    // Neurons count their own bad samples, so whoever reads them need not count them again.
    const std::uint64_t warm = std::max(onsets_.start.value_or(0) + own.warm_up.at_start,
                                        onsets_.last_break + own.warm_up.after_break) /
                               own.decimation;
    const std::size_t excused =
        own.learned ? rows : std::min<std::uint64_t>(rows, warm - std::min(warm, first_sample));
    copies.copy(first, from.channels, to, width, excused, own.marks_silence ? withheld : silence);
    copies.copy(first + excused * from.channels, from.channels, to + excused * width, width,
                rows - excused, own.marks_silence ? no_value : silence);
}

void Network::watch(std::size_t stream, std::optional<double> rate) {
    const Stream& own = streams_.at(stream);
    const std::optional<double> own_rate = streams_[own.wires.at(0).stream].rate(rate);
    const double memory = own.learner != nullptr ? own.learner->memory() : NeuronOptions().memory;
    buffers_[stream].make_watch = [own_rate, memory](std::size_t channels) {
        return std::make_unique<SignalWatch>(channels, own_rate, memory);
    };
}

void Network::show(std::size_t stream, const Block& input) {
    Buffers& buffers = buffers_[stream];
    buffers.width = input.channels;
    if (buffers.make_watch && !buffers.watch) {
        buffers.watch = buffers.make_watch(input.channels);
    }
    if (buffers.watch) {
        buffers.watch->add(input);
    }
}

std::vector<Network::InputReport> Network::input_reports(std::size_t stream, bool ended) const {
    const Buffers& buffers = buffers_.at(stream);
    std::vector<InputReport> reports(buffers.width);
    for (std::size_t column = 0; column < reports.size(); ++column) {
        reports[column] = {buffers.watch ? buffers.watch->symptoms(column, ended) : Symptoms(),
                           streams_[stream].layer->part().repairs(column)};
    }
    return reports;
}

void Network::run_layer(std::size_t stream, const Frame& frame, Block& /*gathered*/,
                        Block& output) {
    gather(stream, frame);
    show(stream, input_of(stream));
    streams_[stream].layer->process(input_of(stream), output);
}

void Network::run_layers(const Block& piece, std::size_t end) {
    input_ = &piece;
    onsets_.start = std::min(onsets_.start.value_or(piece.first_sample), piece.first_sample);
    const std::size_t absent = piece.withheld_rows();
    if (absent > 0 || piece.break_before || piece.first_sample != next_sample_) {
        onsets_.last_break = piece.first_sample + absent;
    }
    for (std::size_t stream = 1; stream < end; ++stream) {
        run_layer(stream, frame_of(stream), buffers_[stream].gathered, buffers_[stream].output);
    }
    hand_back();
    next_sample_ = piece.end_sample();
}

void Network::hand_back() {
    for (const std::size_t stream : loops_) {
        if (streams_[stream].returns.empty()) {
            throw UsageError(fmt::format("the loop of '{}' is not closed", streams_[stream].name));
        }
        const Block& own = buffers_[stream].output;
        returned_.first_sample = own.first_sample;
        returned_.resize(own.samples(), own.channels);
        for (const auto& [source, copies] : buffers_[stream].returning) {
            copy_as_input(source, copies, own.first_sample, own.samples(), returned_.values.data(),
                          own.channels);
        }
        streams_[stream].feedback->hand_back(returned_);
    }
}

void Network::limit_pieces(std::size_t samples) {
    if (samples == 0) {
        throw UsageError("a network must advance by at least one sample at a time");
    }
    longest_piece_ = samples;
    for (const std::size_t stream : loops_) {
        longest_piece_ = std::min<std::uint64_t>(
            longest_piece_, streams_[stream].feedback->delay() * streams_[stream].decimation);
    }
}

void Network::advance(const Block& input) {
    if (input.samples() <= longest_piece_) {
        run_layers(input, streams_.size());
        return;
    }
    for (std::size_t row = 0; row < input.samples(); row += piece_.samples()) {
        input.slice(row, std::min(longest_piece_, input.samples() - row), piece_);
        run_layers(piece_, streams_.size());
        for (Buffers& buffers : buffers_) {
            collect(buffers.gathered, row == 0, buffers.all_gathered);
            collect(buffers.output, row == 0, buffers.all_output);
        }
    }
    for (Buffers& buffers : buffers_) {
        std::swap(buffers.gathered, buffers.all_gathered);
        std::swap(buffers.output, buffers.all_output);
    }
    input_ = &input;
}

bool Network::depends_on(std::size_t stream, std::size_t other) const {
    std::vector<bool> reads(streams_.size());
    reads.at(other) = true;
    // Each pass follows the wires down, and through one more loop.
    for (std::size_t pass = 0; pass <= loops_.size(); ++pass) {
        for (std::size_t i = 1; i < streams_.size(); ++i) {
            reads[i] = reads[i] || std::ranges::any_of(streams_[i].read(), [&](const Wire& wire) {
                           return reads[wire.stream];
                       });
        }
    }
    return reads.at(stream);
}

void Network::bridge_gap_before(std::uint64_t first_sample) {
    if (next_sample_ == 0 || first_sample <= next_sample_) {
        return;
    }
    // A layer that bridges the whole gap writes rows for it by itself, and the last feeds nobody.
    std::uint64_t end = next_sample_;
    for (const Stream& stream : std::span(streams_).first(streams_.size() - 1)) {
        const std::uint64_t fill = stream.layer ? stream.layer->part().bridged_samples() : 0;
        const std::uint64_t own_next = next_sample_ / stream.decimation;
        if (fill > 0 && first_sample / stream.decimation - own_next > fill) {
            end = std::max(end, (own_next + fill) * stream.decimation);
        }
    }
    for (missing_.first_sample = next_sample_; missing_.first_sample < end;
         missing_.first_sample = missing_.end_sample()) {
        missing_.resize(std::min<std::uint64_t>(64, end - missing_.first_sample),
                        streams_[0].channels.size());
        std::ranges::fill(missing_.values, withheld);
        process(missing_);
    }
}

void Network::process(const Block& input) {
    check_block_width(input, streams_[0].channels.size());
    advance(input);
}

std::pair<std::uint64_t, std::size_t> Network::process_into(const Block& input, std::size_t stream,
                                                            std::span<float> output, bool marks) {
    const Stream& wanted = streams_.at(stream);
    bridge_gap_before(input.first_sample);
    if (!marks && stream + 1 == streams_.size() && stream > 0 && loops_.empty() &&
        input.samples() <= longest_piece_) {
        check_block_width(input, streams_[0].channels.size());
        run_layers(input, stream);
        gather(stream, frame_of(stream));
        const Block& own = input_of(stream);
        if (wanted.layer->process_plainly(
                own,
                output.first(std::min(output.size(), own.samples() * wanted.channels.size())))) {
            return {own.first_sample, own.samples()};
        }
        wanted.layer->process(own, buffers_[stream].output);
    } else {
        process(input);
    }
    const Block& result = this->output(stream);
    if (result.values.size() > output.size()) {
        throw UsageError("there is no room for the output");
    }
    std::ranges::replace_copy_if(
        result.values, output.begin(),
        [&](float x) { return !marks && wanted.marks_silence && is_silence(x); }, 0.0F);
    return {result.first_sample, result.samples()};
}

}  // namespace neuromode
