// MATLAB files through matio. Every real array, also in a structure, is a stream.

#include <fmt/core.h>
#include <matio.h>

#include <algorithm>
#include <array>
#include <limits>
#include <map>
#include <utility>

#include "files/input_file.hpp"
#include "files/sample_type.hpp"
#include "kinds.hpp"
#include "neuromode/streams/strings.hpp"
#include "recordings/array.hpp"
#include "recordings/hdf5.hpp"
#include "recordings/mat_layout.hpp"

namespace neuromode {
namespace {

/// matio reports some failures only to its log.
thread_local std::string complaint;

void keep_complaint(int level, char* message) {  // NOLINT(readability-non-const-parameter)
    if (level == MATIO_LOG_LEVEL_ERROR || level == MATIO_LOG_LEVEL_CRITICAL) {
        complaint = message;
    }
}

std::optional<SampleType> type_of(const matvar_t& variable) {
    // In the order of matio's classes, from MAT_C_DOUBLE on.
    constexpr std::array codes = {"f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"};
    const auto index = static_cast<std::size_t>(variable.class_type - MAT_C_DOUBLE);
    return index < codes.size() && variable.isComplex == 0 ? find_sample_type(codes.at(index))
                                                           : std::nullopt;
}

class MatFile {
public:
    MatFile(const std::string& path, Context context) : path_(path), stored_(path, context.loop) {
        const Hdf5Lock lock;
        Mat_LogInitFunc("neuromode", keep_complaint);
        file_.reset(stored_.known_size() > 0 ? Mat_Open(path.c_str(), MAT_ACC_RDONLY) : nullptr);
        if (!file_) {
            throw Error(path + " is not a MATLAB file, or is cut short");
        }
        if (Mat_GetVersion(file_.get()) == MAT_FT_MAT73) {
            Hdf5::open_file(path);  // It names the damage, where matio would find no variables.
        } else {
            layout_.emplace(stored_, Mat_GetVersion(file_.get()) == MAT_FT_MAT4);
        }
        const bool cut = layout_ && layout_->cut;
        complaint.clear();
        while (!layout_ || variables_.size() < layout_->whole.size()) {
            matvar_t* const variable = Mat_VarReadNextInfo(file_.get());
            if (variable == nullptr) {
                break;
            }
            variables_.emplace_back(variable, Mat_VarFree);
            collect(variable, "", 0);
        }
        if (layout_ && layout_->blanked) {
            complaint = "zeros in place of a variable";
        }
        if (cut || !complaint.empty()) {
            const std::string damage = fmt::format(
                "{}: the file is {} after {} whole variables", path,
                cut ? "cut short" : "damaged (" + printable(complaint) + ")", variables_.size());
            if (arrays.empty()) {
                throw Error(damage);
            }
            context.reporter.warn(damage);
        }
    }

    void read(matvar_t* variable, const Extents& start, const Extents& count,
              std::span<double> values) {
        const Hdf5Lock lock;
        std::vector<int> first(start.begin(), start.end());
        std::vector<int> edge(count.begin(), count.end());
        std::vector<int> stride(start.size(), 1);
        const SampleType type = type_of(*variable).value();
        bytes_.resize(values.size() * type.size);
        complaint.clear();
        if (Mat_VarReadData(file_.get(), variable, bytes_.data(), first.data(), stride.data(),
                            edge.data()) != 0 ||
            !complaint.empty()) {
            throw Error(
                fmt::format("{}: the variable {} is damaged {}", path_, excerpt(variable->name),
                            complaint.empty() ? "in its data" : "(" + printable(complaint) + ")"));
        }
        type.to_doubles(bytes_.data(), values);
    }

    /// A checksum does not say where the damage is, so no part can be trusted.
    void verify(const std::string& name) const {
        for (std::size_t i = 0; layout_ && i < variables_.size(); ++i) {
            if (variables_[i]->name != nullptr &&
                name.substr(0, name.find('.')) == variables_[i]->name &&
                !is_intact(stored_, layout_->whole[i])) {
                throw Error(fmt::format("{}: the variable {} is damaged: its checksum is wrong",
                                        path_, excerpt(name)));
            }
        }
    }

    /// The one scalar that is named like a rate, beside `name` or else at the top.
    std::optional<double> rate_for(const std::string& name, Reporter& reporter) {
        auto found = rates_.find(name.substr(0, name.rfind('.') + 1));
        found = found == rates_.end() ? rates_.find("") : found;
        if (found == rates_.end() || found->second.size() != 1) {
            return std::nullopt;
        }
        matvar_t* const variable = found->second.front();
        const auto rank = static_cast<std::size_t>(variable->rank);
        double rate = 0;
        read(variable, Extents(rank, 0), Extents(rank, 1), {&rate, 1});
        reporter.note(fmt::format("{}: taking {} for the rate", path_, excerpt(variable->name)));
        return rate;
    }

    std::vector<std::pair<std::string, matvar_t*>> arrays;
    std::vector<std::string> others;

private:
    void collect(matvar_t* variable, const std::string& owner, int depth) {
        if (variable == nullptr || variable->name == nullptr || variable->dims == nullptr) {
            return;
        }
        const std::string name = owner + variable->name;
        const std::span shape(variable->dims, static_cast<std::size_t>(variable->rank));
        const bool single = std::ranges::all_of(shape, [](std::size_t size) { return size == 1; });
        if (variable->class_type == MAT_C_STRUCT && single && depth < 8) {
            for (unsigned i = 0; i < Mat_VarGetNumberOfFields(variable); ++i) {
                collect(Mat_VarGetStructFieldByIndex(variable, i, 0), name + ".", depth + 1);
            }
        } else if (!type_of(*variable) || std::ranges::any_of(shape, [](std::size_t size) {
                       return size == 0 || size > std::numeric_limits<int>::max();
                   })) {
            others.push_back(name);
        } else if (!single) {
            arrays.emplace_back(name, variable);
        } else if (names_rate(variable->name)) {
            rates_[owner].push_back(variable);
        }
    }

    std::string path_;
    InputFile stored_;
    std::optional<MatLayout> layout_;
    std::unique_ptr<mat_t, decltype(&Mat_Close)> file_{nullptr, Mat_Close};
    std::vector<std::unique_ptr<matvar_t, decltype(&Mat_VarFree)>> variables_;
    std::map<std::string, std::vector<matvar_t*>> rates_;
    std::vector<char> bytes_;
};

Stored stream_of(const std::shared_ptr<MatFile>& file, const std::string& place, matvar_t* variable,
                 const std::string& axes, Reporter& reporter) {
    StoredArray array{.place = place,
                      .shape = {variable->dims, variable->dims + variable->rank},
                      .first_axis_fastest = true,
                      .read = [file, variable](const Extents& start, const Extents& count,
                                               std::span<double> values) {
                          file->read(variable, start, count, values);
                      }};
    if (variable->compression != MAT_COMPRESSION_NONE) {
        array.tile_values = std::size_t{1} << 24U;  // Each tile inflates it from its start.
    }
    return rows_of(std::move(array), axes, reporter);
}

}  // namespace

std::unique_ptr<Source> open_mat(const std::string& address, const SourceOptions& options,
                                 Context context) {
    const auto file = std::make_shared<MatFile>(address, context);
    std::vector<StoredStream> streams;
    for (const auto& array : file->arrays) {
        streams.push_back({array.first, [&] {
                               file->verify(array.first);
                               Stored stored =
                                   stream_of(file, address + ": " + excerpt(array.first),
                                             array.second, options.axes, context.reporter);
                               stored.rate = file->rate_for(array.first, context.reporter);
                               return stored;
                           }});
    }
    if (streams.empty() && !file->others.empty()) {
        throw Error(fmt::format(
            "{} holds no full array of real numbers, only text, cells, sparse or complex ones: {}",
            address, listed(file->others)));
    }
    return open_stored(address, streams, options, context);
}

}  // namespace neuromode
