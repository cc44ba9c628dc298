#include "ranks/write_shares.hpp"

#include <boost/crc.hpp>
#include <utility>

#include "neuromode/proto/framing.hpp"
#include "neuromode/streams/output_file.hpp"
#include "ranks/stored_shares.hpp"
#include "service/checkpoint_format.hpp"

namespace neuromode {
namespace {

using namespace shares;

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

}  // namespace neuromode
