// Ranks read and write the checkpoint file of a single process, a piece at a time. An array is
// stored as bare doubles, so only the framing of Protocol Buffers around it is done here.

#include "ranks/split_state.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <boost/crc.hpp>
#include <cstring>
#include <filesystem>
#include <utility>

#include "neuromode/proto/framing.hpp"
#include "neuromode/streams/output_file.hpp"
#include "service/checkpoint_format.hpp"

namespace neuromode {
namespace {

// The numbers of checkpoint.proto's fields.
constexpr unsigned layers_field = 3;
constexpr unsigned arrays_field = 4;
constexpr unsigned name_field = 1;
constexpr unsigned values_field = 2;

/// An array has rows, in each of which every unit has as many numbers. The neurons' arrays have a
/// single row, and another layer's history has one for each sample.
struct Shape {
    Shape(const Network::Stream& stream, std::size_t size_for_one_unit)
        : units(dynamic_cast<const SplitLayer&>(*stream.layer).units()),
          rows(stream.neurons != nullptr ? 1 : size_for_one_unit),
          per_unit(stream.neurons != nullptr ? size_for_one_unit : 1) {}

    std::size_t units;
    std::size_t rows;
    std::size_t per_unit;
};

bool is_shared(std::string_view array) {
    return array == "memory";
}

std::size_t units_of(const Network::Stream& stream) {
    return dynamic_cast<const SplitLayer&>(*stream.layer).units();
}

std::size_t units_held(std::size_t units, const Share& share, std::size_t rank) {
    return share.first(units, rank + 1) - share.first(units, rank);
}

/// The fields of a message, one after another.
class Fields {
public:
    explicit Fields(std::string_view message) : rest_(message) {}

    bool next() {
        if (rest_.empty()) {
            return false;
        }
        const char* const start = rest_.data();
        const std::uint64_t tag = varint();
        const std::uint64_t kind = tag & 7U;
        const std::uint64_t first = kind == 0 || kind == 2 ? varint() : 0;
        const std::uint64_t length = kind == 2 ? first : (kind == 0 ? 0 : (kind == 1 ? 8 : 4));
        if (length > rest_.size()) {
            throw Error("a field runs past its end");
        }
        number = kind == 2 ? tag >> 3U : 0;
        content = rest_.substr(0, length);
        rest_.remove_prefix(length);
        whole = {start, rest_.data()};
        return true;
    }

    std::uint64_t number = 0;  ///< 0 unless it has a length.
    std::string_view content;
    std::string_view whole;

private:
    std::uint64_t varint() {
        std::uint64_t value = 0;
        for (unsigned shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
            const auto byte = static_cast<unsigned char>(rest_.front());
            rest_.remove_prefix(1);
            value |= std::uint64_t{byte & 127U} << shift;
            if (byte < 128) {
                return value;
            }
        }
        throw Error("a number runs past its end");
    }

    std::string_view rest_;
};

std::string_view field_of(std::string_view message, unsigned number) {
    for (Fields fields(message); fields.next();) {
        if (fields.number == number) {
            return fields.content;
        }
    }
    return {};
}

class MappedFile {
public:
    explicit MappedFile(const std::string& path) {
        std::error_code error;
        const std::size_t size = std::filesystem::file_size(path, error);
        const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        void* const start = error || size == 0
                                ? nullptr
                                : mmap(nullptr, size, PROT_READ, MAP_PRIVATE, descriptor, 0);
        error = start == MAP_FAILED ? std::error_code(errno, std::generic_category()) : error;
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

/// Takes all that the ranks send even after a failure, so that they stay in step.
class CheckedFile {
public:
    CheckedFile(const std::string& path, bool writes) {
        attempt([&] {
            if (writes) {
                file_.emplace(path, nullptr, OutputFile::Partial::discard);
                file_->append(checkpoint_header(0));
            }
        });
    }

    void append(std::string_view bytes) {
        if (file_) {
            crc_.process_bytes(bytes.data(), bytes.size());
            attempt([&] { file_->append(bytes); });
        }
    }

    void commit() {
        if (!failure_.empty()) {
            throw Error(failure_);
        }
        if (file_) {
            file_->overwrite(0, checkpoint_header(crc_.checksum()));
            file_->commit();
        }
    }

private:
    template <class Step>
    void attempt(const Step& step) try {
        step();
    } catch (const Error& error) {
        failure_ = error.what();
        file_.reset();
    }

    std::optional<OutputFile> file_;
    boost::crc_32_type crc_;
    std::string failure_;
};

void write_values(Ranks& ranks, const Shape& shape, const std::vector<double>& own,
                  CheckedFile& file) {
    const Share share = ranks.share();
    const std::size_t row_bytes = own.size() / shape.rows * sizeof(double);
    for (std::size_t row = 0; row < shape.rows; ++row) {
        const std::string_view part(reinterpret_cast<const char*>(own.data()) + row * row_bytes,
                                    row_bytes);
        for (std::size_t rank = 0; rank < share.ranks; ++rank) {
            if (units_held(shape.units, share, rank) == 0) {
                continue;
            }
            if (share.rank == 0) {
                file.append(rank == 0 ? part : std::string_view(ranks.receive(rank)));
            } else if (share.rank == rank) {
                ranks.send(0, part);
            }
        }
    }
}

}  // namespace

void write_checkpoint_together(Ranks& ranks, const Network& network, Checkpoint own,
                               const std::string& path) {
    const Share share = ranks.share();
    std::vector<Checkpoint::SavedLayer> layers = std::move(own.layers);
    own.layers.clear();
    CheckedFile file(path, share.rank == 0);
    file.append(checkpoint_body(own, path));
    for (Checkpoint::SavedLayer& layer : layers) {
        const Network::Stream& stream = network.streams()[network.find(layer.name).value()];
        if (dynamic_cast<const SplitLayer*>(stream.layer.get()) == nullptr) {
            continue;  // It only collects an output.
        }
        struct Array {
            std::string start;
            Shape shape;
            std::vector<double> values;
        };
        std::vector<Array> arrays;
        std::uint64_t length = 0;
        for (auto& [name, values] : std::exchange(layer.state.arrays, {})) {
            if (is_shared(name)) {
                layer.state.arrays[name] = values;
                continue;
            }
            const Shape shape(
                stream, values.size() / std::max<std::size_t>(
                                            1, units_held(units_of(stream), share, share.rank)));
            const std::uint64_t bytes = shape.rows * shape.units * shape.per_unit * sizeof(double);
            const std::string inner =
                field_start(name_field, name.size()) + name + field_start(values_field, bytes);
            arrays.push_back({field_start(arrays_field, inner.size() + bytes) + inner, shape,
                              std::move(values)});
            length += arrays.back().start.size() + bytes;
        }
        const std::string rest = layer_body(layer);
        file.append(field_start(layers_field, rest.size() + length) + rest);
        for (const Array& array : arrays) {
            file.append(array.start);
            write_values(ranks, array.shape, array.values, file);
        }
    }
    file.commit();
}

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
    } catch (const Error& error) {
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
