#include "neuromode/services/front_end.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "neuromode/core/fixed_layers.hpp"
#include "neuromode/streams/description.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {

OptionTable FrontEnd::table() {
    OptionTable options = conditioning.table();
    std::erase_if(options, [](const Option& option) { return option.name == "flat_after"; });
    options.push_back(
        {.name = "reference",
         .field = &reference,
         .help = "Subtract the average or the median of all channels, or the average of a list",
         .usual = "none",
         .placeholder = "average|median|CHANNELS"});
    options.push_back({.name = "decimate",
                       .field = &decimate,
                       .help = "Keep one sample in N, or come down to a rate like 100Hz",
                       .usual = "1",
                       .placeholder = "N|RATE"});
    return options;
}

FrontEnd::Split FrontEnd::split(OptionTexts given, const std::vector<std::string>& own_keys) {
    const std::vector<std::string> keys = keys_of(FrontEnd().table());
    const bool wanted = std::ranges::any_of(keys, [&](const std::string& key) {
        return given.contains(key) && std::ranges::find(own_keys, key) == own_keys.end();
    });
    OptionTexts front;
    if (wanted) {
        for (const std::string& key : keys) {
            front.insert(given.extract(key));
        }
    }
    return {std::move(front), std::move(given)};
}

OptionTexts FrontEnd::saved_in(const Checkpoint& checkpoint, const std::string& name) {
    OptionTexts texts;
    for (const Checkpoint::SavedLayer& layer : checkpoint.layers) {
        const auto setting = [&](const std::string& key) {
            return layer.settings.contains(key) ? layer.settings.at(key) : "none";
        };
        if (layer.name == name + ".condition") {
            Conditioning defaults;
            for (const Option& option : defaults.table()) {
                texts[option.name] = setting(option.dashed_name());
            }
            texts.erase("flat_after");
        } else if (layer.name == name + ".reference") {
            texts["reference"] = setting(setting("of") == "all" ? "statistic" : "of");
        } else if (layer.name == name + ".decimate") {
            texts["decimate"] = setting("factor");
        }
    }
    std::erase_if(texts, [](const auto& entry) { return entry.second == "none"; });
    return texts;
}

std::vector<Network::Wire> FrontEnd::add_to(Network& network, const std::string& name,
                                            std::vector<Network::Wire> wires,
                                            const std::vector<std::string>& channels,
                                            std::optional<double> rate, const Share& share) const {
    using Names = std::vector<std::string>;
    const auto add = [&](const char* stage, std::unique_ptr<Layer> layer) {
        network.add(name + "." + stage, std::move(layer), std::move(wires));
        wires = all_wires(network.streams().size() - 1, channels.size());
    };
    Conditioning own = conditioning;
    if (own.reject || own.notch || own.highpass || own.fill > 0 || std::isfinite(own.valid_min) ||
        std::isfinite(own.valid_max)) {
        if (!reference.empty()) {  // Once filtered, a flat channel would no longer look flat.
            own.flat_after = rail_samples(rate);
        }
        add("condition", share_of_layer(share, channels, [&](Names some, std::size_t /*first*/) {
                return make_conditioner(std::move(some), own, rate);
            }));
    }
    if (!reference.empty()) {
        add("reference", reference_layer(reference, channels, rate, share));
    }
    const std::size_t factor = decimate.empty() ? 1 : parse_decimation(decimate, rate, "decimate");
    if (factor < 1 || factor > 10'000) {
        throw UsageError(fmt::format("decimate is {}, but must be from 1 to 10,000", factor));
    }
    if (factor > 1) {
        add("decimate", share_of_layer(share, channels, [&](Names some, std::size_t /*first*/) {
                return make_decimator(std::move(some), factor, DecimationFilter::white);
            }));
    }
    return wires;
}

std::vector<Network::Wire> all_wires(std::size_t stream, std::size_t count) {
    std::vector<Network::Wire> wires;
    while (wires.size() < count) {
        wires.push_back({stream, wires.size()});
    }
    return wires;
}

std::size_t parse_decimation(const std::string& text, std::optional<double> rate,
                             const std::string& what) {
    const std::string lower = lower_case(text);
    if (!lower.ends_with("hz")) {
        return parse_count(text, what);
    }
    const bool kilo = lower.ends_with("khz");
    const double wanted =
        (kilo ? 1000 : 1) * parse_number(trimmed(lower.substr(0, lower.size() - (kilo ? 3 : 2))),
                                         "the rate of " + what);
    if (!rate) {
        throw UsageError(fmt::format(
            "{} is {}, but the source gives no sampling rate: add --rate HZ", what, excerpt(text)));
    }
    if (!(wanted >= *rate / 10'000 && wanted <= 1.01 * *rate)) {
        throw UsageError(
            fmt::format("{} is {}, but at a rate of {:g} Hz it must be from {:g}Hz to {:g}Hz", what,
                        excerpt(text), *rate, *rate / 10'000, *rate));
    }
    return static_cast<std::size_t>(std::round(*rate / wanted));
}

std::unique_ptr<Layer> reference_layer(const std::string& text,
                                       const std::vector<std::string>& channels,
                                       std::optional<double> rate, const Share& share) {
    Reference reference{.median = lower_case(text) == "median", .flat_after = rail_samples(rate)};
    if (!reference.median && lower_case(text) != "average") {
        try {
            reference.channels = pick_channels(channels, text);
        } catch (const Error& error) {
            throw UsageError(fmt::format(
                "reference must be average, median or some of the channels that are read: {}",
                error.what()));
        }
    }
    return share_of_layer(share, {""},
                          [&](const std::vector<std::string>& /*own*/, std::size_t /*first*/) {
                              return make_reference(channels, reference);
                          });
}

}  // namespace neuromode
