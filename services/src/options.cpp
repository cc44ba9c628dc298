#include "neuromode/services/options.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "neuromode/services/duration.hpp"
#include "neuromode/services/front_end.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

bool is_a_time(const std::string& text) {
    return !to_number(text) &&
           (text.ends_with('s') || text.ends_with("min") || text.ends_with('h'));
}

bool is_a_count(const OptionTable& table, const std::string& name) {
    const auto option = std::ranges::find(table, name, &Option::name);
    return option != table.end() && option->unit == Option::Unit::time &&
           (std::holds_alternative<std::size_t*>(option->field) ||
            std::holds_alternative<std::optional<std::size_t>*>(option->field));
}

struct FieldReader {
    void operator()(std::size_t* count) const {
        if (!is_time || !is_a_time(text)) {
            *count = parse_count(text, what);
            return;
        }
        const double samples = parse_samples(text, rate, what);
        if (!(samples == 0 || (samples >= 0.5 && samples < 0x1p62))) {
            throw UsageError(fmt::format("{} is {}, which at {:g} Hz is {:g} samples", what,
                                         excerpt(text), rate.value_or(0), samples));
        }
        *count = static_cast<std::size_t>(std::round(samples));
    }
    void operator()(double* number) const {
        *number = is_time ? parse_samples(text, rate, what) : parse_number(text, what);
    }
    template <class Value>
    void operator()(std::optional<Value>* value) const {
        (*this)(&value->emplace());
    }
    void operator()(bool* flag) const { *flag = choose({"false", "true"}) == 1; }
    void operator()(const Option::Choice& choice) const { choice.set(choose(choice.words)); }
    void operator()(const Option::Interval& interval) const {
        const auto known =
            std::ranges::find(interval.named, lower_case(text), &Option::Interval::Named::name);
        if (known != interval.named.end()) {
            *interval.low = known->low;
            *interval.high = known->high;
            return;
        }
        const auto ends = split(text, text.find(':') == std::string::npos ? ',' : ':');
        if (ends.size() != 2) {
            std::string names;
            for (const Option::Interval::Named& named : interval.named) {
                names += fmt::format("{}{}", names.empty() ? ", or one of " : "|", named.name);
            }
            throw UsageError(
                fmt::format("{} is {}, but must be LOW:HIGH{}", what, excerpt(text), names));
        }
        *interval.low = parse_number(ends[0], "the low end of " + what);
        *interval.high = parse_number(ends[1], "the high end of " + what);
    }
    void operator()(std::string* own) const { *own = text; }
    void operator()(std::vector<std::string>* items) const { *items = split(text, ','); }
    void operator()(std::vector<double>* list) const { *list = parse_list(text, what); }
    void operator()(std::vector<std::vector<double>>* rows) const {
        *rows = parse_matrix(text, what);
    }
    void operator()(std::vector<std::size_t>* counts) const {
        counts->clear();
        for (const std::string& item : split(text, ',')) {
            counts->push_back(parse_count(item, "an item of " + what));
        }
    }

    [[nodiscard]] std::size_t choose(const std::vector<std::string>& words) const {
        const auto found = std::ranges::find(words, lower_case(text));
        if (found == words.end()) {
            throw UsageError(fmt::format("{} is {}, but must be one of {}", what, excerpt(text),
                                         fmt::join(words, "|")));
        }
        return static_cast<std::size_t>(found - words.begin());
    }

    const std::string& text;
    const std::string& what;
    std::optional<double> rate;
    bool is_time = false;
};

}  // namespace

void set_option(const Option& option, const std::string& text, std::optional<double> rate,
                const std::string& what) {
    std::visit(FieldReader{text, what, rate, option.unit == Option::Unit::time}, option.field);
    option.check(option.unit == Option::Unit::time && is_a_time(text)
                     ? fmt::format("{} {} in samples", what, printable(text))
                     : what);
}

std::vector<std::string> keys_of(const OptionTable& table) {
    std::vector<std::string> keys(table.size());
    std::ranges::transform(table, keys.begin(), &Option::name);
    return keys;
}

std::string flag_of(const Option& option) {
    const bool* const* flag = std::get_if<bool*>(&option.field);
    return (flag != nullptr && **flag ? "--no-" : "--") + option.dashed_name();
}

void set_flags(const OptionTable& table, const OptionTexts& given, std::optional<double> rate) {
    for (const auto& [name, text] : given) {
        const auto option = std::ranges::find(table, name, &Option::name);
        if (option == table.end()) {
            throw UsageError("this model has no option " + excerpt(name) +
                             suggestion(name, keys_of(table)));
        }
        set_option(*option, text, rate, flag_of(*option));
    }
}

const LearnerKind& find_learner_kind(const std::string& name) {
    std::vector<std::string> names(learner_kinds().size());
    std::ranges::transform(learner_kinds(), names.begin(), &LearnerKind::name);
    return learner_kinds()[name.empty() ? 0 : FieldReader{name, "--model"}.choose(names)];
}

OptionTexts options_of(const FiltersFile& filters) {
    if (!filters.rhythm.empty()) {
        return filters.rhythm;
    }
    NeuronOptions shape = filters.shape;
    OptionTexts texts;
    for (const Option& option : shape.table()) {
        if (std::set<std::string>{"lags", "future", "gap", "modes", "center"}.contains(
                option.name)) {
            texts[option.name] = option.text();
        }
    }
    return texts;
}

OptionTexts options_of(const Checkpoint::SavedLayer& layer) {
    const auto kind = layer.settings.find("kind");
    const LearnerRecipe recipe =
        find_learner_kind(kind == layer.settings.end() ? "" : kind->second).recipe();
    OptionTexts texts;
    for (const Option& option : recipe.table) {
        const auto setting = layer.settings.find(option.dashed_name());
        const auto array = layer.state.arrays.find(option.name);
        if (setting != layer.settings.end()) {
            texts[option.name] = setting->second;
        } else if (option.changes && array != layer.state.arrays.end() && !array->second.empty()) {
            texts[option.name] = fmt::format("{}", array->second.back());
        } else {
            texts[option.name] = option.formerly;
        }
    }
    std::erase_if(texts, [](const auto& entry) { return entry.second.empty(); });
    return texts;
}

bool NeuronChoice::is_shaped() const {
    const OptionTexts own = FrontEnd::split(given, keys_of(NeuronOptions().table())).own;
    return !model.empty() || own.size() > own.count("memory");
}

LearnerRecipe NeuronChoice::recipe(std::optional<double> rate) const {
    LearnerRecipe made = find_learner_kind(model).recipe();
    set_flags(made.table, FrontEnd::split(given, keys_of(made.table)).own, rate);
    made.set_rate(rate);
    made.check();
    return made;
}

std::vector<Network::Wire> NeuronChoice::add_front_end(Network& network, std::optional<double> rate,
                                                       const Share& share) const {
    FrontEnd front;
    set_flags(front.table(),
              FrontEnd::split(given, keys_of(find_learner_kind(model).recipe().table)).front, rate);
    const std::vector<std::string> channels = network.streams()[0].channels;
    return front.add_to(network, layer_name, all_wires(0, channels.size()), channels, rate, share);
}

void NeuronChoice::check() const {
    constexpr double ample_rate = 1e12;
    const LearnerRecipe made = find_learner_kind(model).recipe();
    auto [front, own] = FrontEnd::split(given, keys_of(made.table));
    FrontEnd checked;
    const OptionTable checked_table = checked.table();
    bool is_whole = true;
    for (OptionTexts* const texts : {&own, &front}) {
        std::erase_if(*texts, [&](const auto& entry) {
            // A count that is given as a time has no value until the rate is known.
            const bool waits = is_a_time(entry.second) &&
                               is_a_count(texts == &own ? made.table : checked_table, entry.first);
            is_whole = is_whole && !waits;
            return waits;
        });
    }
    set_flags(checked_table, front, ample_rate);
    set_flags(made.table, own, ample_rate);
    if (is_whole) {
        made.check();
    }
}

void NeuronChoice::adopt(const FiltersFile& filters) {
    const auto refuse = [&](const std::string& option, const std::string& theirs) {
        throw UsageError(fmt::format("the filters in {} are for --{} {}; leave that option out",
                                     filters.path, option, theirs));
    };
    const std::string their_model =
        filters.rhythm.empty() ? model_name(filters.shape.model) : "rhythm";
    if (!model.empty() && find_learner_kind(model).name != their_model) {
        refuse("model", their_model);
    }
    model = their_model;
    const OptionTexts theirs = options_of(filters);
    given.insert(theirs.begin(), theirs.end());
    for (const std::string name : {"lags", "future", "modes"}) {
        if (!theirs.contains(name) || is_a_time(given.at(name))) {
            continue;  // The layer refuses filters that do not fit it.
        }
        const std::uint64_t wanted = parse_count(given.at(name), "--" + name);
        const std::uint64_t stored = parse_count(theirs.at(name), name);
        if (wanted > stored || (wanted < stored && name != "modes")) {
            refuse(name, theirs.at(name));
        }
    }
}

void NeuronChoice::adopt(const Checkpoint& checkpoint) {
    given.merge(FrontEnd::saved_in(checkpoint, layer_name));
    for (const Checkpoint::SavedLayer& layer : checkpoint.layers) {
        if (layer.name == layer_name) {
            adopt(layer);
        }
    }
}

void NeuronChoice::adopt(const Checkpoint::SavedLayer& layer) {
    given.merge(options_of(layer));
    model = layer.settings.contains("kind") ? layer.settings.at("kind") : "";
}

}  // namespace neuromode
