// Headerless little-endian float32, which `--raw float32:CHANNELS` reads back.

#include "files/file_sink.hpp"
#include "kinds.hpp"

namespace neuromode {

std::unique_ptr<FileWriter> open_raw_sink(const std::string& path, const SinkOptions& options,
                                          Reporter& reporter) {
    return std::make_unique<FileSink>(path, options, reporter);
}

}  // namespace neuromode
