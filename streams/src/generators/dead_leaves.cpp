// A line across a "dead leaves" scene: plateaus at Gaussian levels, joined by tanh edges that come
// at random times (Pughe-Sanford et al., supplement 7.1).

#include <cmath>
#include <vector>

#include "generators/signal.hpp"

namespace neuromode {
namespace {

struct Scene {
    double dwell;  ///< Mean samples from one edge to the next.
    double narrowest;
    double widest;
};

class DeadLeaves {
public:
    DeadLeaves(Scene scene, Random& random)
        : scene_(scene),
          random_(&random),
          settled_(random.normal()),
          last_level_(settled_),
          next_edge_(random.exponential(scene.dwell) - reach()) {}

    void operator()(std::span<double> sample) {
        while (next_edge_ < time_ + reach()) {
            const double level = random_->normal();
            edges_.push_back({next_edge_, random_->uniform(scene_.narrowest, scene_.widest),
                              level - last_level_, level});
            last_level_ = level;
            next_edge_ += random_->exponential(scene_.dwell);
        }
        while (!edges_.empty() && edges_.front().time < time_ - reach()) {
            settled_ = edges_.front().level;
            edges_.erase(edges_.begin());
        }
        sample[0] = settled_;
        for (const Edge& edge : edges_) {
            // (1 + tanh x) / 2 = 1 / (1 + exp(−2x))
            sample[0] += edge.height / (1 + std::exp(-2 * (time_ - edge.time) / edge.width));
        }
        ++time_;
    }

private:
    struct Edge {
        double time;
        double width;
        double height;
        double level;  ///< The signal's level after this edge.
    };

    /// Beyond this distance an edge is within float32 rounding of flat.
    [[nodiscard]] double reach() const { return 9 * scene_.widest; }

    Scene scene_;
    Random* random_;
    double settled_;  ///< The level before the first of `edges_`.
    double last_level_;
    double next_edge_;
    double time_ = 0;
    std::vector<Edge> edges_;
};

}  // namespace

/// A scan as a blurring eye sees it: soft edges, less the mean of the surround.
Signal scene(Parameters& parameters) {
    const double surround = parameters.number("surround", 60, 1);
    const auto start = [surround](Random& random) {
        return [surround, leaves = DeadLeaves({.dwell = 30, .narrowest = 6, .widest = 12}, random),
                mean = 0.0](std::span<double> sample) mutable {
            leaves(sample);
            mean += (sample[0] - mean) / surround;
            sample[0] = 1.5 * (sample[0] - mean);  // Near unit variance.
        };
    };
    return {.start = start};
}

Signal dead_leaves(Parameters& parameters) {
    const Scene scene{.dwell = parameters.number("dwell", 50, 1),
                      .narrowest = parameters.number("min-width", 1, 1e-3),
                      .widest = parameters.number("max-width", 3, 1e-3)};
    if (scene.widest < scene.narrowest || scene.widest > 100 * scene.dwell) {
        parameters.refuse("max-width must be from min-width to 100 times dwell");
    }
    return {.start = [scene](Random& random) { return DeadLeaves(scene, random); }, .noise = 0.05};
}

}  // namespace neuromode
