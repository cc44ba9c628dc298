#pragma once

#include <filesystem>

#include "recordings/npy_column.hpp"
#include "recordings/stored.hpp"

namespace neuromode {

/// One of the entries under `events` in structure.oebin.
struct OpenEphysEvents {
    std::filesystem::path folder;
    std::string prefix;        ///< Of the names of its lines.
    bool on_own_clock = true;  ///< It counts the samples of the stream that is read.
    std::uint64_t first_levels = 0;
};

/// Adds the edges or the messages in that folder to the stream whose files are in `continuous`.
/// Those of another stream are placed by the seconds that the GUI has synchronised.
void add_open_ephys_events(Stored& stored, const OpenEphysEvents& events,
                           const std::filesystem::path& continuous,
                           const std::shared_ptr<NpyColumn>& numbers, Context context);

}  // namespace neuromode
