#pragma once

// XDF is a series of chunks, in which the samples of several streams take turns.

#include <map>
#include <memory>

#include "files/input_file.hpp"
#include "files/sample_type.hpp"
#include "lsl/stream_info.hpp"
#include "neuromode/streams/context.hpp"

namespace neuromode {

/// Reads a file forward through a buffer. Throws Error on passing `end`.
class XdfBytes {
public:
    explicit XdfBytes(std::shared_ptr<const InputFile> file)
        : end(file->known_size()), file_(std::move(file)) {}

    /// The view lasts until the next call.
    std::span<char> take(std::uint64_t count);
    template <class Number>
    Number next();
    /// A byte that says 1, 4 or 8, and then a number of that many bytes.
    std::uint64_t next_length();

    struct Chunk {
        std::uint16_t tag;
        std::uint32_t stream;
    };
    /// Goes from the end of a chunk to the content of the next, after its stream's id. Damage is
    /// passed over up to the next boundary, and counted. None at the end of the file.
    std::optional<Chunk> next_chunk();

    std::uint64_t position = 4;
    std::uint64_t end;  ///< Of the present chunk.
    std::uint64_t damaged_bytes = 0;

private:
    void find_boundary();

    std::shared_ptr<const InputFile> file_;
    std::vector<char> buffer_;
    std::uint64_t buffer_start_ = 0;
    bool in_chunk_ = false;
};

/// From a stream's own clock to the recorder's. A computer that restarts begins a new epoch.
class XdfClock {
public:
    /// One measurement: at `time` on the stream's clock, the recorder's was `offset` ahead.
    void add(double time, double offset);
    /// After the last `add`.
    void fit();
    /// For each stamp in turn. `epoch` starts at 0, and moves on when the stamps do.
    [[nodiscard]] double offset_at(double stamp, double previous_stamp, std::size_t& epoch) const;

private:
    struct Epoch {
        std::vector<std::pair<double, double>> points;
        double time = 0;
        double offset = 0;
        double slope = 0;
    };

    std::vector<Epoch> epochs_;
};

struct XdfStream {
    LslInfo info;
    std::uint32_t id;
    XdfClock clock;
    bool has_samples = false;
};

/// The streams of a file, in its order, from one pass over the heads of its chunks.
[[nodiscard]] std::vector<XdfStream> scan_xdf(const std::shared_ptr<const InputFile>& file,
                                              Reporter& reporter);

/// One stream's samples in turn.
class XdfSamples {
public:
    XdfSamples(const std::shared_ptr<const InputFile>& file, const XdfStream& stream);

    /// False at the end. The rest of a chunk that is damaged is passed over.
    bool next();

    double stamp = 0;
    std::vector<double> values;
    std::vector<std::string> texts;
    std::uint64_t damaged_chunks = 0;

private:
    void read_sample();

    XdfBytes bytes_;
    std::uint32_t id_;
    double period_;
    std::optional<SampleType> type_;  ///< Unset for texts.
    std::uint64_t left_ = 0;          ///< Samples of the present chunk.
};

}  // namespace neuromode
