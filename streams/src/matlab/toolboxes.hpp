#pragma once

// The structures in which MATLAB's EEG toolboxes keep a recording.

#include <string>

#include "matlab/value.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {

/// A structure, or a whole file whose variables are its fields.
struct MatStructure {
    std::string path;    ///< Of the file.
    std::string prefix;  ///< Of its fields' names, like `EEG.`, or empty.
    MatValue value;

    /// Names a field in a message.
    [[nodiscard]] std::string place(const std::string& field) const {
        return path + ": " + excerpt(prefix + field);
    }
    [[nodiscard]] std::optional<double> number(const std::string& field) const {
        return value.field(field).scalar(place(field));
    }
};

[[nodiscard]] bool is_eeglab(const MatValue& structure);
/// Its field `data`. `axes` is the user's order for it, or empty.
[[nodiscard]] Stored eeglab_data(const MatStructure& eeg, const std::string& axes, Context context);

[[nodiscard]] bool is_fieldtrip(const MatValue& structure);
/// Returns the field `trial` of a FieldTrip structure as a stream.
[[nodiscard]] Stored fieldtrip_trials(const MatStructure& raw, Reporter& reporter);

}  // namespace neuromode
