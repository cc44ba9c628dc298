// A float32 array of (samples, channels), or (trials, samples, channels) for whole trials.

#include "files/file_sink.hpp"
#include "files/npy_header.hpp"
#include "kinds.hpp"

namespace neuromode {
namespace {

class NpySink final : public FileSink {
public:
    using FileSink::FileSink;

private:
    void write_header() override { file().append(npy_header_bytes({0, width()})); }

    /// The header follows each write, so the partial file is a valid array at any moment.
    void note_rows() override { file().overwrite(0, npy_header_bytes({rows(), width()})); }

    bool write_ending() override {
        const auto trial = description().trial_samples;
        if (!trial || description().first_sample % *trial != 0 || rows() % *trial != 0) {
            return false;
        }
        file().overwrite(0, npy_header_bytes({rows() / *trial, *trial, width()}));
        return true;
    }
};

}  // namespace

std::unique_ptr<FileWriter> open_npy_sink(const std::string& path, const SinkOptions& options,
                                          Reporter& reporter) {
    return std::make_unique<NpySink>(path, options, reporter);
}

}  // namespace neuromode
