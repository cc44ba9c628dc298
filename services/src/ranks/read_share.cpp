// One rank's part of a checkpoint file.

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>

#include "neuromode/proto/framing.hpp"
#include "ranks/stored_shares.hpp"
#include "service/checkpoint_format.hpp"

namespace neuromode {
namespace {

using namespace shares;

class MappedFile {
public:
    explicit MappedFile(const std::string& path) {
        std::error_code error;
        const std::size_t size = std::filesystem::file_size(path, error);
        const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        void* const start = error || size == 0
                                ? nullptr
                                : mmap(nullptr, size, PROT_READ, MAP_PRIVATE, descriptor, 0);
        if (start == MAP_FAILED) {
            error = std::error_code(errno, std::generic_category());
        }
        close(descriptor);
        if (error) {
            throw Error(fmt::format("cannot read {}: {}", path, error.message()));
        }
        bytes = {static_cast<const char*>(start), size};
    }
    MappedFile(const MappedFile&) = delete;
    MappedFile& operator=(const MappedFile&) = delete;
    ~MappedFile() { munmap(const_cast<char*>(bytes.data()), bytes.size()); }

    std::string_view bytes;
};

std::vector<double> own_part(std::string_view values, const Network::Stream& stream,
                             const Share& share) {
    const Shape shape(stream, values.size() / sizeof(double) / units_of(stream));
    const std::size_t held =
        std::max<std::size_t>(1, units_held(shape.units, share, share.rank)) * shape.per_unit;
    std::vector<double> part(shape.rows * held);
    for (std::size_t row = 0; row < shape.rows && held > 0; ++row) {
        const std::size_t first =
            (row * shape.units + share.first(shape.units, share.rank)) * shape.per_unit;
        std::memcpy(&part[row * held], &values[first * sizeof(double)], held * sizeof(double));
    }
    return part;
}

}  // namespace

Checkpoint read_checkpoint_share(const std::string& path, const Network* network,
                                 const Share& share) {
    const MappedFile file(path);
    // Rank 0 has checked the sum before any rank comes here with a network.
    const std::string_view body =
        checked_checkpoint_body(file.bytes, path, network == nullptr && share.rank == 0);
    std::string small;
    std::vector<std::vector<std::string_view>> arrays;
    try {
        for (Fields top(body); top.next();) {
            if (top.number != layers_field) {
                small += top.whole;
                continue;
            }
            std::string layer;
            arrays.emplace_back();
            for (Fields fields(top.content); fields.next();) {
                if (fields.number == arrays_field &&
                    !is_shared(field_of(fields.content, name_field))) {
                    arrays.back().push_back(fields.content);
                } else {
                    layer += fields.whole;
                }
            }
            small += field_start(layers_field, layer.size()) + layer;
        }
    } catch (const std::invalid_argument& error) {
        throw Error(fmt::format("{} is damaged: {}", path, error.what()));
    }
    Checkpoint checkpoint = parse_checkpoint_body(small, path);
    for (std::size_t i = 0; network != nullptr && i < checkpoint.layers.size(); ++i) {
        const std::size_t stream = network->find(checkpoint.layers[i].name).value_or(0);
        for (const std::string_view array :
             stream > 0 ? arrays.at(i) : std::vector<std::string_view>()) {
            checkpoint.layers[i].state.arrays[std::string(field_of(array, name_field))] =
                own_part(field_of(array, values_field), network->streams()[stream], share);
        }
    }
    return checkpoint;
}

}  // namespace neuromode
