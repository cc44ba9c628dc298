// Headerless little-endian float32, which `--raw float32:CHANNELS` reads back.

#include "files/file_sink.hpp"
#include "kinds.hpp"

namespace neuromode {
namespace {

class RawSink final : public FileSink {
public:
    using FileSink::FileSink;

private:
    void write_rows(std::span<const float> values) override { append_floats(values); }
};

}  // namespace

std::unique_ptr<FileWriter> open_raw_sink(const std::string& path, const SinkOptions& options,
                                          Reporter& reporter) {
    return std::make_unique<RawSink>(path, options, reporter);
}

}  // namespace neuromode
