#pragma once

#include <span>
#include <vector>

#include "analysis/dense.hpp"
#include "neuromode/core/information.hpp"
#include "population/simd_math.hpp"

namespace neuromode::population {

/// What one pass over a raster tells.
struct Survey {
    explicit Survey(const Raster& raster);

    bool binary = true;
    /// Activity is used as (x − mean) × scale. Binary activity is left as it is.
    std::vector<float> means;
    std::vector<float> scales;
    std::vector<bool> whole_rows;
};

/// The rows at which a question has both its X and its Y.
class Pairs {
public:
    /// Throws UsageError for a question that the raster cannot answer.
    Pairs(const Question& question, const Survey& survey);

    /// Overwrites x and y with a row for each of `rows`.
    void gather(std::span<const std::size_t> rows, Matrix& x, Matrix& y) const;
    /// Of X followed by Y. It calls `pause` now and then.
    [[nodiscard]] MatrixXd covariance(std::span<const std::size_t> rows,
                                      const std::function<void()>& pause) const;

    [[nodiscard]] Index x_size() const { return y_size() * static_cast<Index>(question_.embed); }
    [[nodiscard]] Index y_size() const { return std::ssize(cells_); }
    [[nodiscard]] double scale_of_x(Index entry) const {
        return scales_[static_cast<std::size_t>(entry) / question_.embed];
    }

    /// Half of the trials each, chosen by the question's seed.
    std::vector<std::size_t> training;
    std::vector<std::size_t> held_out;

private:
    const Question& question_;
    std::vector<std::size_t> cells_;
    std::vector<float> means_;
    std::vector<float> scales_;
};

/// With a little added to its diagonal, so that a silent or repeated cell does no harm.
[[nodiscard]] MatrixXd lifted(MatrixXd covariance);

}  // namespace neuromode::population
