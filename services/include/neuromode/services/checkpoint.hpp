#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <future>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "neuromode/core/network.hpp"
#include "neuromode/streams/source.hpp"

namespace neuromode {

/// A network between two samples (proto/neuromode/checkpoint.proto).
struct Checkpoint {
    struct SavedLayer {
        std::string name;
        LayerSettings settings;
        std::vector<std::string> channels;  ///< Those that it reads from the input.
        LayerState state;
        std::uint64_t wiring = 0;
        bool frozen_by_control = false;
    };

    std::uint64_t next_sample = 0;
    std::vector<SavedLayer> layers;
    std::string source;  ///< From identify_source, if it was not read to its end.
    std::uint64_t source_offset = 0;
    double rate = 0;  ///< 0 if unknown.
    std::map<std::string, LayerState> triggers;
    Network::Onsets onsets;

    /// The names of those layers.
    [[nodiscard]] std::set<std::string> frozen_by_control() const;
};

/// Copies the state, which is all that a checkpoint costs the samples.
[[nodiscard]] Checkpoint take_checkpoint(const Network& network,
                                         const std::set<std::string>& frozen_by_control = {});

/// The same for two networks with the same layers, settings, origins and wires, at one sample.
[[nodiscard]] std::uint64_t structure_digest(const Network& network);

/// Throws Error, naming `path` and the first difference, unless every layer of the network is in
/// the checkpoint with the same settings. Unless `partly`, the reverse must hold too. A layer that
/// was frozen by control is frozen again.
void restore_checkpoint(const Checkpoint& checkpoint, Network& network, const std::string& path,
                        bool partly);

/// A checkpoint file's bytes, and back. `path` is for messages.
[[nodiscard]] std::string checkpoint_bytes(const Checkpoint& checkpoint, const std::string& path);
[[nodiscard]] Checkpoint parse_checkpoint(const std::string& bytes, const std::string& path);

/// Replaces the file atomically, or throws Error and leaves it as it was.
void write_checkpoint(const Checkpoint& checkpoint, const std::string& path);
/// Whether the file starts like one.
[[nodiscard]] bool is_checkpoint(const std::string& path);
/// Throws Error, naming the file and the damage.
[[nodiscard]] Checkpoint read_checkpoint(const std::string& path);

/// The same text for the same file or generator, and empty for a source that cannot be read again.
[[nodiscard]] std::string identify_source(const std::string& address);

/// How a source goes on from a checkpoint. The one that was cut short is taken up where it was,
/// any other file follows the saved stream, and a network stream keeps its own numbers.
[[nodiscard]] Excerpt resume_point(const Checkpoint& checkpoint, const std::string& identity,
                                   const Description& source);

/// Writes checkpoints to one path on another thread, one at a time.
class CheckpointWriter {
public:
    /// Gets the checkpoint's sample, and an error or an empty string.
    using Done = std::function<void(std::uint64_t sample, const std::string& error)>;

    /// Throws Error at once if `path` cannot be written.
    CheckpointWriter(std::string path, Context context);

    /// Has `write` do the writing instead, at once and on the calling thread.
    void write_through(std::function<void(Checkpoint, const std::string& path)> write) {
        write_ = std::move(write);
    }

    /// Asks `take` for a checkpoint now, or once the one before is on the disk.
    void save(const std::function<Checkpoint()>& take, const Done& done = {});
    /// Writes a last one and waits for it. Throws Error if that fails.
    void finish(const std::function<Checkpoint()>& take);

    [[nodiscard]] bool busy() const { return writing_.valid(); }
    [[nodiscard]] std::uint64_t written() const { return written_; }
    [[nodiscard]] std::uint64_t failed() const { return failed_; }

private:
    void advance();

    std::string path_;
    Reporter& reporter_;
    std::function<void(Checkpoint, const std::string&)> write_;
    std::function<Checkpoint()> next_;
    std::vector<Done> waiting_;  ///< For the next one.
    std::vector<Done> served_;   ///< By the one being written.
    std::uint64_t sample_ = 0;
    std::future<void> writing_;
    std::string last_error_;
    std::uint64_t written_ = 0;
    std::uint64_t failed_ = 0;
    Ticker ticker_;
};

}  // namespace neuromode
