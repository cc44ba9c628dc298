// The streams of a MATLAB file: the recordings of EEGLAB and FieldTrip, and every other real array,
// also within structures.

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <utility>

#include "files/input_file.hpp"
#include "kinds.hpp"
#include "matlab/toolboxes.hpp"

namespace neuromode {
namespace {

constexpr int deepest_structure = 8;
constexpr std::size_t most_mat_values = 100'000;

/// How many values the largest array in the first element of a cell or structure array has.
double largest_within(const MatValue& container) {
    const std::size_t fields = container.kind == MatValue::Kind::cell ? 1 : container.fields.size();
    double largest = 0;
    for (std::size_t field = 0; container.count() > 0 && field < fields; ++field) {
        const MatValue first = container.child(0, field);
        largest = std::max(largest, first.kind == MatValue::Kind::numbers ? first.count() : 0);
    }
    return largest;
}

class Survey {
public:
    Survey(const std::string& path, const SourceOptions& options, Context context)
        : path_(path), options_(options), context_(context) {}

    void add_fields(const MatStructure& structure, int depth) {
        std::string signal;
        if (is_eeglab(structure.value)) {
            signal = "data";
            recordings_.push_back({structure.prefix + signal, [this, structure] {
                                       return eeglab_data(structure, options_.axes, context_);
                                   }});
        } else if (is_fieldtrip(structure.value)) {
            signal = "trial";
            recordings_.push_back({structure.prefix + signal, [this, structure] {
                                       if (!options_.axes.empty()) {
                                           refuse_axes(path_);
                                       }
                                       return fieldtrip_trials(structure, context_.reporter);
                                   }});
        }
        for (std::size_t i = 0; i < structure.value.fields.size(); ++i) {
            if (++values_ > most_mat_values) {
                throw Error(path_ + " has more variables and fields than the limit of 100,000");
            }
            if (const std::string& field = structure.value.fields[i]; field != signal) {
                add_unless_damaged(structure, i, depth);
            }
        }
    }

    /// Beside a toolbox's recording, every other array is its bookkeeping.
    std::vector<StoredStream> streams() {
        std::vector<StoredStream> all = recordings_;
        for (const auto& array : arrays_) {
            all.push_back(
                {array.first, [this, &array] { return open_array(array.first, array.second); },
                 recordings_.empty() ? standing_by_name(array.first) : Standing::bookkeeping});
        }
        if (all.empty() && !damage_.empty()) {
            throw Error(damage_.front());
        }
        if (all.empty() && !others_.empty()) {
            throw Error(
                fmt::format("{} holds no full array of real numbers, only text, cells, sparse or "
                            "complex ones: {}",
                            path_, listed(others_)));
        }
        for (const std::string& damage : damage_) {
            context_.reporter.warn(damage);
        }
        return all;
    }

    void add_damage(const std::string& damage) {
        if (!damage.empty() && damage_.size() < 3) {
            damage_.push_back(damage);
        }
    }

private:
    void add_unless_damaged(const MatStructure& owner, std::size_t field, int depth) {
        try {
            add(owner.prefix, owner.value.fields[field], owner.value.child(0, field), depth);
        } catch (const ReadFailure&) {
            throw;
        } catch (const Error& error) {
            if (depth > 0 || values_ > most_mat_values) {
                throw;
            }
            add_damage(fmt::format("{}; the rest of {} is not read", error.what(),
                                   excerpt(owner.value.fields[field])));
        }
    }

    void add(const std::string& prefix, const std::string& field, MatValue value, int depth) {
        const std::string name = prefix + field;
        if (value.kind == MatValue::Kind::structure && value.count() == 1 &&
            depth < deepest_structure) {
            add_fields({path_, name + ".", std::move(value)}, depth + 1);
        } else if (value.kind != MatValue::Kind::numbers || value.count() == 0) {
            others_.push_back(name);
            if (value.child && recordings_.empty()) {
                containers_.emplace_back(name, std::move(value));
            }
        } else if (value.count() > 1) {
            arrays_.emplace_back(name, std::move(value));
        } else if (names_rate(field)) {
            rates_[prefix].emplace_back(field, std::move(value));
        }
    }

    Stored open_array(const std::string& name, const MatValue& value) {
        if (options_.stream.empty()) {
            warn_of_larger(name, value.count());
        }
        const std::optional<double> rate = rate_for(name);
        Stored stored =
            rows_of(value.array(path_ + ": " + excerpt(name)), options_.axes, context_.reporter);
        stored.rate = rate;
        return stored;
    }

    /// The signal may be in a cell or structure array, and the one plain array only a side note.
    void warn_of_larger(const std::string& chosen, double count) const {
        for (const auto& [name, container] : containers_) {
            if (largest_within(container) > count) {
                context_.reporter.warn(
                    fmt::format("{}: reading {}, but {} holds larger arrays, which cannot be read "
                                "there; if those are the signal, save them as one array",
                                path_, excerpt(chosen), excerpt(name)));
                return;
            }
        }
    }

    /// The one scalar that is named like a rate, beside `name` or else at the top.
    std::optional<double> rate_for(const std::string& name) {
        auto found = rates_.find(name.substr(0, name.rfind('.') + 1));
        if (found == rates_.end()) {
            found = rates_.find("");
        }
        if (found == rates_.end() || found->second.size() != 1) {
            return std::nullopt;
        }
        const auto& [field, value] = found->second.front();
        context_.reporter.note(fmt::format("{}: taking {} for the rate", path_, excerpt(field)));
        return value.scalar(path_ + ": " + excerpt(field));
    }

    using NamedValues = std::vector<std::pair<std::string, MatValue>>;

    const std::string& path_;
    const SourceOptions& options_;
    Context context_;
    std::size_t values_ = 0;
    std::vector<StoredStream> recordings_;
    NamedValues arrays_;
    NamedValues containers_;                    ///< Cell arrays and structure arrays.
    std::map<std::string, NamedValues> rates_;  ///< By the prefix of their structure.
    std::vector<std::string> others_;
    std::vector<std::string> damage_;
};

bool is_version_73(const std::string& path) {
    const std::string head = first_bytes(path, 516);
    return head.starts_with("MATLAB 7.3") || head.ends_with("\x89HDF");
}

}  // namespace

std::unique_ptr<Source> open_mat(const std::string& address, const SourceOptions& options,
                                 Context context) {
    const MatFile file =
        is_version_73(address) ? open_mat_hdf5(address) : open_mat_binary(address, context.loop);
    Survey survey(address, options, context);
    survey.add_damage(file.damage);
    survey.add_fields({address, "", file.variables}, 0);
    return open_stored(address, survey.streams(), options, context);
}

}  // namespace neuromode
