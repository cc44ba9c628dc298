#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "neuromode/core/column_copies.hpp"
#include "neuromode/core/feedback.hpp"
#include "neuromode/core/layer.hpp"
#include "neuromode/core/neuron_layer.hpp"
#include "neuromode/core/signal_watch.hpp"
#include "neuromode/core/split_layer.hpp"

namespace neuromode {

/// Layers that feed each other, in the order in which they were added. Stream 0 is the input, and
/// stream i is the output of the i-th layer. A silent output is a NaN for those who read it: a bad
/// sample if a bad sample can have caused it, and otherwise `withheld`. It owns its layers. Call it
/// from one thread at a time.
class Network {
public:
    /// Where one input column of a layer comes from.
    struct Wire {
        std::size_t stream;
        std::size_t column;
    };

    struct Stream {
        [[nodiscard]] std::optional<double> rate(std::optional<double> input_rate) const {
            return input_rate ? std::optional(*input_rate / static_cast<double>(decimation))
                              : std::nullopt;
        }

        /// These two also serve a layer whose names are made on demand.
        [[nodiscard]] std::size_t width() const {
            return unlisted != nullptr ? unlisted->units() * unlisted->outputs_per_unit()
                                       : channels.size();
        }
        [[nodiscard]] std::string channel(std::size_t column) const {
            return unlisted != nullptr ? unlisted->output_name(column) : channels[column];
        }

        /// The columns whose values its layer uses.
        [[nodiscard]] const std::vector<Wire>& read() const {
            return feedback != nullptr ? returns : wires;
        }

        std::string name;
        std::vector<std::string> channels;
        std::uint64_t decimation = 1;  ///< Input samples for each of its own.
        bool marks_silence = true;
        std::unique_ptr<Layer> layer;    ///< Null for the input.
        NeuronLayer* neurons = nullptr;  ///< The same layer, if it is of that class.
        std::vector<Wire> wires;
        Learner* learner = nullptr;  ///< The same layer, if it learns.
        /// Whether it is, or comes from, the output of neurons here or in another process.
        bool learned = false;
        WarmUp warm_up;                ///< Of all the layers up to it, in samples of the input.
        Feedback* feedback = nullptr;  ///< The same layer, if it is the way back in a loop.
        /// What that brings back, from any stream. Its one wire only gives it the time.
        std::vector<Wire> returns;
        const SplitLayer* unlisted = nullptr;  ///< The same layer, if `channels` is left empty.
    };

    /// The input samples from which the layers' warm-ups count.
    struct Onsets {
        std::optional<std::uint64_t> start;
        std::uint64_t last_break = 0;  ///< Or the end of the last gap or withheld stretch.
    };

    /// What is known of one of a layer's input columns.
    struct InputReport {
        Symptoms symptoms;
        std::optional<Repairs> repairs;
    };

    /// `marks_silence` if the input comes from another network.
    Network(std::vector<std::string> channels, bool marks_silence);
    Network(Network&&) = default;
    Network& operator=(Network&&) = default;
    virtual ~Network() = default;

    /// Throws UsageError unless the wires come from existing columns that share one rate.
    void add(std::string name, std::unique_ptr<Layer> layer, std::vector<Wire> wires);
    /// Adds neurons that read the newest stream's columns in order.
    void add(std::string name, std::unique_ptr<Learner> layer);

    /// Adds the way back of a loop, at the rate of the newest stream. Later layers read it like any
    /// other. Before the first block, `close_loop` must say what it brings back.
    void add_feedback(std::string name, std::vector<std::string> channels,
                      Feedback::Options options);
    /// Throws UsageError unless there is a wire for each of that stream's channels, at its rate.
    void close_loop(std::size_t stream, std::vector<Wire> returns);

    /// Has every layer take at most this many input samples before the next layer runs, or fewer if
    /// a loop needs it. The results are the same. Throws UsageError for 0.
    void limit_pieces(std::size_t samples);
    [[nodiscard]] std::size_t longest_piece() const { return longest_piece_; }

    /// Runs every layer on the input's next block, which must stay as it is while results are read.
    virtual void process(const Block& input);
    /// To be called before a block that begins at `first_sample`. With `fill`, a layer answers the
    /// first samples of a gap as it would NaNs. This gives those answers to the layers that read
    /// it.
    void bridge_gap_before(std::uint64_t first_sample);
    /// Like `process`, but one stream goes to the front of `output`, as a file would hold it, and
    /// need not be left in its block. With `marks` its silence stays −0. Returns the number of its
    /// first row, and how many there are.
    std::pair<std::uint64_t, std::size_t> process_into(const Block& input, std::size_t stream,
                                                       std::span<float> output, bool marks = false);
    [[nodiscard]] virtual const Block& output(std::size_t stream) const;
    /// What a layer was last given.
    [[nodiscard]] const Block& input_of(std::size_t stream) const;

    /// Of a stream that has neurons, wherever they are.
    [[nodiscard]] virtual std::size_t neuron_count(std::size_t stream) const {
        return streams_.at(stream).learner->neurons();
    }
    [[nodiscard]] virtual NeuronFilters filters(std::size_t stream, std::size_t neuron) const {
        return streams_.at(stream).learner->filters(neuron);
    }
    [[nodiscard]] virtual NeuronStatus status(std::size_t stream, std::size_t neuron) const {
        return streams_.at(stream).learner->status(neuron);
    }

    [[nodiscard]] virtual std::vector<double> peak_frequencies(std::size_t stream,
                                                               std::size_t neuron) const {
        return streams_.at(stream).learner->peak_frequencies(neuron);
    }

    /// From now on a SignalWatch looks at a layer's input. `rate` is that of the network's input.
    void watch(std::size_t stream, std::optional<double> rate);
    /// One for each of a layer's wires, wherever it is. `ended` is as for SignalWatch::symptoms.
    [[nodiscard]] virtual std::vector<InputReport> input_reports(std::size_t stream,
                                                                 bool ended) const;

    /// Copies rows of a stream from `first_sample` on, as the input of a layer that reads it.
    void copy_as_input(std::size_t stream, const ColumnCopies& copies, std::uint64_t first_sample,
                       std::size_t rows, float* to, std::size_t width) const;

    /// Whether `stream` is `other`, or reads it through any number of layers.
    [[nodiscard]] bool depends_on(std::size_t stream, std::size_t other) const;
    [[nodiscard]] const std::vector<Stream>& streams() const { return streams_; }
    [[nodiscard]] std::optional<std::size_t> find(const std::string& name) const;
    /// The input sample that comes next.
    [[nodiscard]] std::uint64_t next_sample() const { return next_sample_; }
    /// For a network whose layers were restored.
    void resume_at(std::uint64_t sample) { next_sample_ = sample; }
    [[nodiscard]] const Onsets& onsets() const { return onsets_; }
    void resume_onsets(const Onsets& onsets) { onsets_ = onsets; }

protected:
    /// The samples that all of a layer's parents have for it.
    struct Frame {
        std::uint64_t first_sample = 0;
        std::size_t samples = 0;
        bool break_before = false;
    };

    /// The scheduler. It runs the layers in order, a piece of the block at a time.
    void advance(const Block& input);
    /// Brings one layer its input, in `gathered` if it has to be copied, and has it write `output`.
    virtual void run_layer(std::size_t stream, const Frame& frame, Block& gathered, Block& output);
    /// Shows a layer's input to its watch, if it has one.
    void show(std::size_t stream, const Block& input);

private:
    struct Buffers {
        bool direct;  ///< It reads the whole input as it is, so nothing is gathered.
        std::map<std::size_t, ColumnCopies> parents;
        std::map<std::size_t, ColumnCopies> returning;
        Block gathered;
        Block output;
        Block all_gathered;  ///< These two collect the pieces of a block that is cut.
        Block all_output;
        std::function<std::unique_ptr<SignalWatch>(std::size_t channels)> make_watch;
        std::unique_ptr<SignalWatch> watch;
        std::size_t width = 0;  ///< Of the last input, which may be only one rank's part.
    };

    /// Throws UsageError if there is no such column.
    [[nodiscard]] const Stream& source_of(const Wire& wire) const;
    [[nodiscard]] Frame frame_of(std::size_t stream) const;
    void gather(std::size_t stream, const Frame& frame);
    /// Gives each feedback layer the piece that the layers have just made.
    void hand_back();
    /// Runs the layers before `end` on one piece.
    void run_layers(const Block& piece, std::size_t end);

    std::vector<Stream> streams_;
    std::vector<Buffers> buffers_;
    std::vector<std::size_t> loops_;  ///< The streams of the feedback layers.
    std::size_t longest_piece_ = std::numeric_limits<std::size_t>::max();
    Block piece_;
    Block returned_;
    Block missing_;  ///< The NaNs that stand for the start of a gap.
    const Block* input_ = nullptr;
    std::uint64_t next_sample_ = 0;
    Onsets onsets_;
};

}  // namespace neuromode
