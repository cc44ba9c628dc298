#include "reproduce/golkar_system.hpp"

#include <cmath>

#include "neuromode/core/normal_modes.hpp"

namespace neuromode::experiments {

std::string Trajectories::address() const {
    return fmt::format("gen:exponentials?exponents={}&noise={}&samples={}&seed={}", exponents,
                       noise, samples, seed);
}

ModeFilters Trajectories::learn(std::size_t lags, Context context) const {
    return fit(address(), {.model = Model::mode, .lags = lags, .center = false}, context)
        .filters.modes.at(0);
}

std::vector<Values> Trajectories::unseen(Context context) const {
    Trajectories others = *this;
    others.seed += 1000;
    return read_all(others.address() + "&parts=1", {}, context).columns;
}

double Trajectories::error(const Values& taps, Context context) const {
    const std::vector<Values> columns = unseen(context);
    const Values response = convolve(taps, columns.front());
    double wrong = 0;
    double size = 0;
    for (std::size_t t = 0; t < response.size(); ++t) {
        if (t % samples + 1 >= taps.size()) {
            wrong += std::pow(response[t] - columns.back()[t], 2);
            size += std::pow(columns.back()[t], 2);
        }
    }
    return wrong / size;
}

Panel shapes_panel(std::string title) {
    return {std::move(title),
            time_axis("time from the newest sample", {}),
            {"weight, scaled to length 1"}};
}

double add_shape(Panel& panel, const std::string& label, const Values& taps) {
    panel.series.push_back(filter_series(label, unit(taps)));
    panel.series.back().style = Style::line;
    return static_cast<double>(count_phases(taps));
}

std::pair<Values, Panel> sweep_lags(double noise, const Values& lags, Context context) {
    Values phases;
    Panel panel = shapes_panel(fmt::format("Lags, at noise {:g}", noise));
    for (const double count : lags) {
        phases.push_back(add_shape(
            panel, fmt::format("{} lags", count),
            Trajectories{noise}.learn(static_cast<std::size_t>(count), context).predictive));
    }
    return {phases, panel};
}

}  // namespace neuromode::experiments
