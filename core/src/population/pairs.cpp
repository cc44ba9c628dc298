#include "population/pairs.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "neuromode/base/errors.hpp"
#include "neuromode/base/random.hpp"

namespace neuromode::population {
namespace {

constexpr std::size_t most_entries = 8192;

void check(const Question& question, std::size_t cells) {
    const auto require = [](bool kept, const std::string& rule) {
        if (!kept) {
            throw UsageError(rule);
        }
    };
    const Raster& raster = *question.raster;
    const Training& training = question.training;
    require(raster.trials >= 2, "half of the trials are held out, so there must be at least two");
    require(question.tau >= 1 && question.embed >= 1, "tau and embed must be at least 1");
    require(std::max({question.tau, question.embed, training.skip}) < raster.bins &&
                training.skip + question.embed + question.tau <= raster.bins,
            fmt::format("trials of {} bins are too short for skip {}, embed {} and tau {}",
                        raster.bins, training.skip, question.embed, question.tau));
    require(cells * question.embed <= most_entries,
            fmt::format("{} cells × embed {} are over the limit of 8,192 entries", cells,
                        question.embed));
    require(question.meta_neurons <= cells * question.embed,
            fmt::format("{} meta-neurons are more than the {} entries that they would sum",
                        question.meta_neurons, cells * question.embed));
    require(!question.independent || (question.meta_neurons == 0 && question.fixed_weights.empty()),
            "the independent critic keeps cells apart, so it cannot have meta-neurons");
    require(std::min(training.batch, training.test_batch) >= 2 &&
                std::max(training.batch, training.test_batch) <= 65536,
            "batch and test-batch must be from 2 to 65,536");
    require(training.epochs >= 1 && training.epochs <= 100'000, "epochs must be from 1 to 100,000");
    require(training.learning_rate > 0 && training.learning_rate <= 1,
            "learning-rate must be above 0 and at most 1");
    for (const std::vector<double>& row : question.fixed_weights) {
        require(row.size() == cells * question.embed,
                "the fixed weights do not have one column for each entry");
    }
    require(std::set(question.cells.begin(), question.cells.end()).size() == question.cells.size(),
            "a group has a cell twice");
    for (const std::size_t cell : question.cells) {
        require(cell < raster.cells.size(), fmt::format("there is no cell {}", cell));
    }
}

}  // namespace

Survey::Survey(const Raster& raster)
    : means(raster.cells.size()),
      scales(raster.cells.size(), 1),
      whole_rows(raster.trials * raster.bins) {
    const std::size_t cells = raster.cells.size();
    if (cells == 0 || raster.values.size() != whole_rows.size() * cells) {
        throw UsageError("the raster does not have trials × bins × cells values");
    }
    // Sums are taken about the first row, or an offset would drown the variance.
    std::span<const float> pivot;
    std::vector<double> sums(cells);
    std::vector<double> squares(cells);
    double count = 0;
    for (std::size_t index = 0; index < whole_rows.size(); ++index) {
        const auto row = raster.row(index);
        if (!std::ranges::all_of(row, [](float x) { return std::isfinite(x); })) {
            continue;
        }
        whole_rows[index] = true;
        if (count++ == 0) {
            pivot = row;
        }
        for (std::size_t cell = 0; cell < cells; ++cell) {
            const double x = static_cast<double>(row[cell]) - pivot[cell];
            sums[cell] += x;
            squares[cell] += x * x;
            binary = binary && row[cell] * (row[cell] - 1) == 0;
        }
    }
    for (std::size_t cell = 0; !binary && cell < cells; ++cell) {
        const double variance = squares[cell] / count - std::pow(sums[cell] / count, 2);
        means[cell] = static_cast<float>(pivot[cell] + sums[cell] / count);
        scales[cell] = variance > 1e-70 ? static_cast<float>(1 / std::sqrt(variance)) : 1;
    }
}

Pairs::Pairs(const Question& question, const Survey& survey)
    : question_(question), cells_(question.cells) {
    const Raster& raster = *question.raster;
    if (cells_.empty()) {
        cells_.resize(raster.cells.size());
        std::iota(cells_.begin(), cells_.end(), 0);
    }
    check(question, cells_.size());
    for (const std::size_t cell : cells_) {
        means_.push_back(survey.means[cell]);
        scales_.push_back(cell == question.silenced ? 0 : survey.scales[cell]);
    }
    const std::vector<std::size_t> order = SplitMix(question.seed, 0).permutation(raster.trials);
    for (std::size_t place = 0; place < order.size(); ++place) {
        const std::size_t first = order[place] * raster.bins;
        std::size_t run = 0;
        for (std::size_t row = first + question.training.skip;
             row + question.tau < first + raster.bins; ++row) {
            run = survey.whole_rows[row] ? run + 1 : 0;
            if (run >= question.embed && survey.whole_rows[row + question.tau]) {
                (place % 2 == 0 ? training : held_out).push_back(row);
            }
        }
    }
    if (std::min(training.size(), held_out.size()) < 16) {
        throw UsageError(
            fmt::format("there are {} pairs of bins to learn from and {} to test on, but each "
                        "needs 16; a bin in which any cell "
                        "is NaN or silent is left out",
                        training.size(), held_out.size()));
    }
}

void Pairs::gather(std::span<const std::size_t> rows, Matrix& x, Matrix& y) const {
    const std::size_t embed = question_.embed;
    const auto copy = [&](std::size_t row, float* to, std::size_t step) {
        const auto from = question_.raster->row(row);
        if (step == 1 && question_.cells.empty()) {  // The usual case, in vectors.
            using Row = Eigen::Map<const Eigen::ArrayXf>;
            Eigen::Map<Eigen::ArrayXf>(to, y_size()) =
                (Row(from.data(), y_size()) - Row(means_.data(), y_size())) *
                Row(scales_.data(), y_size());
            return;
        }
        for (std::size_t i = 0; i < cells_.size(); ++i) {
            to[i * step] = (from[cells_[i]] - means_[i]) * scales_[i];
        }
    };
    x.resize(std::ssize(rows), x_size());
    y.resize(std::ssize(rows), y_size());
    for (Index i = 0; i < x.rows(); ++i) {
        const std::size_t row = rows[static_cast<std::size_t>(i)];
        // The rows are scattered through memory, so later ones are sent for now.
        const std::size_t later = rows[std::min(static_cast<std::size_t>(i) + 4, rows.size() - 1)];
        for (std::size_t cell = 0; cell < question_.raster->cells.size(); cell += 16) {
            __builtin_prefetch(&question_.raster->row(later)[cell]);
            __builtin_prefetch(&question_.raster->row(later + question_.tau)[cell]);
        }
        for (std::size_t lag = 0; lag < embed; ++lag) {
            copy(row - lag, &x(i, 0) + lag, embed);
        }
        copy(row + question_.tau, &y(i, 0), 1);
    }
}

MatrixXd Pairs::covariance(std::span<const std::size_t> rows,
                           const std::function<void()>& pause) const {
    constexpr std::size_t at_once = 256;  // Few enough for float to sum them well.
    const Index size = x_size() + y_size();
    const SimdMath math = simd_math();
    MatrixXd sums = MatrixXd::Zero(size + 1, size + 1);
    Matrix products(size + 1, padded(size + 1));
    Matrix x;
    Matrix y;
    Matrix joint;
    for (std::size_t first = 0; first < rows.size(); first += at_once) {
        pause();
        gather(rows.subspan(first, std::min(at_once, rows.size() - first)), x, y);
        joint.setZero(x.rows(), products.cols());
        joint.leftCols(x_size()) = x;
        joint.middleCols(x_size(), y_size()) = y;
        joint.col(size).setOnes();
        math.multiply(left_columns(joint, size + 1).transposed(), joint.data(), joint.cols(),
                      products.data(), false);
        sums += products.leftCols(size + 1).transpose().cast<double>();
    }
    sums /= static_cast<double>(rows.size());
    const VectorXd mean = sums.col(size).head(size);
    return sums.topLeftCorner(size, size) - mean * mean.transpose();
}

MatrixXd lifted(MatrixXd covariance) {
    covariance.diagonal().array() += 1e-6 * covariance.diagonal().mean() + 1e-30;
    return covariance;
}

}  // namespace neuromode::population
