#include "recordings/nwb_objects.hpp"

#include <fmt/chrono.h>
#include <fmt/format.h>

#include <algorithm>
#include <boost/uuid/random_generator.hpp>
#include <boost/uuid/uuid_io.hpp>
#include <cmath>
#include <numeric>
#include <regex>

#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

struct NwbFact {
    const char* key;
    const char* place;
    const char* form = nullptr;  ///< A regular expression, if not any text will do.
    const char* example = "";
};

constexpr std::size_t required_facts = 4;
constexpr std::array<NwbFact, 10> nwb_facts = {
    {{"subject_id", "general/subject/subject_id", "[^/]+", "R12, without a slash"},
     {"species", "general/subject/species",
      "[A-Z][a-z]* [a-z]+|http://purl.obolibrary.org/obo/NCBITaxon_[0-9]+", "Rattus norvegicus"},
     {"sex", "general/subject/sex", "M|F|U|O|XO|XX", "M, F, U for unknown or O for other"},
     {"age", "general/subject/age",
      R"((P(?=T?[0-9])([0-9]+(\.[0-9]+)?[YMWD])*(T([0-9]+(\.[0-9]+)?[HMS])+)?/?){1,2})",
      "P90D for 90 days, or P30Y"},
     {"session_start", "",
      "[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]("
      "\\.[0-9]{1,6})?(Z|[+-][01][0-9]:[0-5][0-9])",
      "2026-03-01T14:30:00+01:00"},
     {"description", ""},
     {"experiment", "general/experiment_description"},
     {"experimenter", ""},
     {"institution", "general/institution"},
     {"lab", "general/lab"}}};

std::string new_uuid() {
    return boost::uuids::to_string(boost::uuids::random_generator()());
}

std::string iso_time(std::chrono::system_clock::time_point time) {
    const auto whole = std::chrono::floor<std::chrono::seconds>(time);
    return fmt::format("{:%Y-%m-%dT%H:%M:%S}.{:06}+00:00",
                       fmt::gmtime(std::chrono::system_clock::to_time_t(whole)),
                       (time - whole) / std::chrono::microseconds(1));
}

bool is_worm(const std::string& species) {
    return species == "Caenorhabditis elegans";
}

bool is_real_date(const std::string& text) {
    return std::chrono::year_month_day(
               std::chrono::year(std::stoi(text.substr(0, 4))),
               std::chrono::month(static_cast<unsigned>(std::stoi(text.substr(5, 2)))),
               std::chrono::day(static_cast<unsigned>(std::stoi(text.substr(8, 2)))))
        .ok();
}

}  // namespace

Hdf5 as_nwb(Hdf5 object, const std::string& type, const std::string& description) {
    const bool common =
        type == "VectorData" || type == "ElementIdentifiers" || type == "DynamicTable";
    set_text(object, "neurodata_type", type);
    set_text(object, "namespace", common ? "hdmf-common" : "core");
    set_text(object, "object_id", new_uuid());
    if (!description.empty()) {
        set_text(object, "description", description);
    }
    return object;
}

NwbSession::NwbSession(std::map<std::string, std::string> facts) : facts_(std::move(facts)) {
    std::vector<std::string> keys(nwb_facts.size());
    std::ranges::transform(nwb_facts, keys.begin(), &NwbFact::key);
    for (const auto& [key, value] : facts_) {
        const auto fact = std::ranges::find(nwb_facts, key, &NwbFact::key);
        if (fact == nwb_facts.end()) {
            throw UsageError(
                fmt::format("--nwb has no key {}{}", excerpt(key), suggestion(key, keys)));
        }
        if (value.empty() ||
            (fact->form != nullptr &&
             (value.size() > 200 || !std::regex_match(value, std::regex(fact->form)))) ||
            (key == "session_start" && !is_real_date(value))) {
            throw UsageError(fmt::format("--nwb {} is {}, but must be {}{}", key, excerpt(value),
                                         fact->form != nullptr ? "like " : "some text",
                                         fact->example));
        }
    }
    if (facts_.contains("sex") && facts_.contains("species") &&
        facts_.at("sex").starts_with('X') != is_worm(facts_.at("species"))) {
        throw UsageError("--nwb sex must be XO or XX for C. elegans, and otherwise M, F, U or O");
    }
}

std::vector<std::string> NwbSession::missing() const {
    std::vector<std::string> keys;
    for (const NwbFact& fact : std::span(nwb_facts).first(required_facts)) {
        if (!facts_.contains(fact.key)) {
            keys.emplace_back(fact.key);
        }
    }
    return keys;
}

void NwbSession::write(const Hdf5& file, std::optional<double> start_time) const {
    using std::chrono::system_clock;
    const bool known = start_time > 0 && start_time < 9e9;
    const system_clock::time_point start =
        known ? system_clock::time_point(std::chrono::microseconds(std::llround(1e6 * *start_time)))
              : system_clock::now();
    const auto given = [&](const std::string& key, const std::string& fallback) {
        return facts_.contains(key) ? facts_.at(key) : fallback;
    };
    as_nwb(file, "NWBFile");
    set_text(file, "nwb_version", "2.7.0");
    for (const char* const name : {"acquisition", "analysis", "general", "processing", "stimulus",
                                   "stimulus/presentation", "stimulus/templates"}) {
        static_cast<void>(make_group(file, name));
    }
    write_text(file, "identifier", new_uuid());
    write_text(file, "session_description", given("description", "A run of neuromode"));
    for (const char* const name : {"session_start_time", "timestamps_reference_time"}) {
        write_text(file, name, given("session_start", iso_time(start)));
    }
    if (!facts_.contains("session_start") && !known) {
        write_text(file, "general/notes",
                   "The start of the session was not given, so session_start_time is only when "
                   "this file was written.");
    }
    Hdf5Table(file, "file_create_date", text_type(file).id())
        .append({iso_time(std::chrono::system_clock::now())});
    if (missing().size() < required_facts) {
        as_nwb(make_group(file, "general/subject"), "Subject");
    }
    for (const NwbFact& fact : nwb_facts) {
        if (facts_.contains(fact.key) && *fact.place != '\0') {
            write_text(file, fact.place, facts_.at(fact.key));
        }
    }
    if (facts_.contains("experimenter")) {
        Hdf5Table(file, "general/experimenter", text_type(file).id())
            .append(split(facts_.at("experimenter"), ';'));
    }
}

void NwbIntervals::add(Row row) {
    const auto place = std::ranges::upper_bound(tail_, row.start, {}, &Row::start);
    stored_ = std::min(stored_, static_cast<std::size_t>(place - tail_.begin()));
    tail_.insert(place, std::move(row));
}

void NwbIntervals::create(const Hdf5& file) {
    const Hdf5 all =
        file.has("intervals") ? file.child("intervals") : make_group(file, "intervals");
    const Hdf5 group = as_nwb(make_group(all, table_.name), "TimeIntervals", table_.description);
    as_nwb(columns_.emplace_back(group, "id", H5T_NATIVE_INT64).dataset(), "ElementIdentifiers");
    std::vector<std::string> names;
    const auto add_columns = [&](const std::vector<Column>& columns, hid_t type) {
        for (const Column& column : columns) {
            as_nwb(columns_.emplace_back(group, column.name, type, 0, true).dataset(), "VectorData",
                   column.description);
            names.push_back(column.name);
        }
    };
    add_columns(
        {{"start_time", "When it began, in seconds"}, {"stop_time", "When it ended, in seconds"}},
        H5T_NATIVE_DOUBLE);
    add_columns(number_columns_, H5T_NATIVE_DOUBLE);
    for (const Column& column : text_columns_) {
        as_nwb(columns_.emplace_back(group, column.name, text_type(file).id()).dataset(),
               "VectorData", column.description);
        names.push_back(column.name);
    }
    set_texts(group, "colnames", names);
}

void NwbIntervals::store(const Hdf5& file) {
    const std::size_t count = tail_.size() - stored_;
    if (count == 0) {
        return;
    }
    if (columns_.empty()) {
        create(file);
    }
    const std::uint64_t first = before_tail_ + stored_;
    const auto gather = [&](const auto& cell) {
        std::vector<std::decay_t<std::invoke_result_t<decltype(cell), const Row&>>> cells(count);
        std::ranges::transform(tail_.end() - static_cast<std::ptrdiff_t>(count), tail_.end(),
                               cells.begin(), cell);
        return cells;
    };
    std::vector<std::uint64_t> ids(count);
    std::iota(ids.begin(), ids.end(), first);
    auto column = columns_.begin();
    column++->write(first, ids.data(), count);
    column++->write(first, gather(&Row::start).data(), count);
    column++->write(first, gather(&Row::stop).data(), count);
    for (std::size_t i = 0; i < number_columns_.size(); ++i) {
        column++->write(first, gather([i](const Row& row) { return row.numbers[i]; }).data(),
                        count);
    }
    for (std::size_t i = 0; i < text_columns_.size(); ++i) {
        column++->write(first, gather([i](const Row& row) { return row.texts[i]; }));
    }
    for (; tail_.size() > 4096; tail_.pop_front()) {
        ++before_tail_;
    }
    stored_ = tail_.size();
}

}  // namespace neuromode
