#pragma once

#include <optional>
#include <string>

#include "neuromode/services/plot.hpp"
#include "neuromode/streams/context.hpp"
#include "neuromode/streams/output_file.hpp"

namespace neuromode {

/// A file that a command writes at its end if asked to. It is claimed at the start, so that a
/// wrong path does not show only after the work.
class ResultFile {
public:
    /// Nothing for an empty path. Throws UsageError unless the path has `extension`, if one is
    /// given.
    explicit ResultFile(const std::string& path, const std::string& extension = "");

    explicit operator bool() const { return file_.has_value(); }
    OutputFile& operator*() { return file_.value(); }
    OutputFile* operator->() { return &file_.value(); }

    /// Writes all of it and commits.
    void save(const std::string& bytes);

private:
    std::optional<OutputFile> file_;
};

/// Whether two paths name one file, however they are spelled.
[[nodiscard]] bool same_file(const std::string& a, const std::string& b);

/// Refuses to write over an input, or twice to one place. Empty entries are ignored, and `-` among
/// the outputs is standard output.
void check_outputs(const std::vector<std::string>& inputs, std::vector<std::string> outputs);

/// Renames those that exist, like `out.npy` to `out.before-SAMPLE.npy`, or if that is taken
/// to `out.before-SAMPLE-2.npy` and so on.
void keep_earlier_outputs(const std::vector<std::string>& outputs, std::uint64_t sample,
                          Reporter& reporter);

}  // namespace neuromode
