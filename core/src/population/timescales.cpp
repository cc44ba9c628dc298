#include "neuromode/core/timescales.hpp"

#include <array>
#include <cmath>
#include <future>
#include <limits>
#include <numbers>
#include <thread>

#include "population/jobs.hpp"
#include "population/pairs.hpp"

namespace neuromode {
namespace {

using namespace population;

/// The newest bin comes by regression, and the older ones by a shift.
MatrixXd evolution(const Question& question, const Report& report) {
    const Survey survey(*question.raster);
    const Pairs pairs(question, survey);
    std::vector<std::size_t> rows = pairs.training;
    rows.insert(rows.end(), pairs.held_out.begin(), pairs.held_out.end());
    const MatrixXd joint = pairs.covariance(rows, [&] { report(0); });
    const Index size = pairs.x_size();
    const MatrixXd regression = solve_square(lifted(joint.topLeftCorner(size, size)),
                                             joint.topRightCorner(size, pairs.y_size()));
    const auto embed = static_cast<Index>(question.embed);
    MatrixXd u = MatrixXd::Zero(size, size);
    for (Index entry = 0; entry < size; ++entry) {
        if (entry % embed == 0) {
            u.row(entry) = regression.col(entry / embed).transpose();
        } else {
            u(entry, entry - 1) = 1;
        }
    }
    return u;
}

/// It may take minutes and cannot be interrupted, so a study that is called off leaves it behind.
Eigensystem decompose(const MatrixXd& u, const Report& report) {
    std::packaged_task<Eigensystem()> task([u] { return Eigensystem(u); });
    std::future<Eigensystem> result = task.get_future();
    std::thread worker(std::move(task));
    try {
        while (result.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready) {
            report(0.3);
        }
    } catch (...) {
        worker.detach();
        throw;
    }
    worker.join();
    return result.get();
}

double timescale_of(double modulus) {
    return modulus < 1 ? -1 / std::log(modulus) : std::numeric_limits<double>::infinity();
}

}  // namespace

Timescales find_timescales(const Question& question, std::span<const Answer> trained,
                           const Workers& workers) {
    const Index size = std::ssize(trained.front().weights.front());
    const Index sums = std::ssize(trained.front().weights);
    Question intact = question;
    intact.tau = 1;
    const Raster scrambled =
        shuffled(*question.raster, Shuffle::time, question.training.skip, question.seed);
    Question control = intact;
    control.raster = &scrambled;
    std::array<MatrixXd, 2> u;
    std::optional<Eigensystem> system;
    run_jobs(2, workers, [&](std::size_t job, const Report& report) {
        u.at(job) = evolution(job == 0 ? intact : control, report);
        if (job == 0) {
            system = decompose(u[0], report);
        }
    });

    const Survey survey(*question.raster);
    const Pairs pairs(question, survey);
    const MatrixXd real = system->vectors.real();
    const MatrixXd imaginary = system->vectors.imag();
    MatrixXd all(size, sums * std::ssize(trained));
    VectorXd overlaps = VectorXd::Zero(size);
    for (Index run = 0; run < std::ssize(trained); ++run) {
        for (Index sum = 0; sum < sums; ++sum) {
            for (Index entry = 0; entry < size; ++entry) {
                all(entry, run * sums + sum) =
                    trained[run].weights[sum][entry] / pairs.scale_of_x(entry);
            }
        }
        const MatrixXd basis = Svd(all.middleCols(run * sums, sums)).u.transpose();
        overlaps += (product(basis, real).cwiseAbs2() + product(basis, imaginary).cwiseAbs2())
                        .colwise()
                        .sum()
                        .transpose();
    }

    Timescales result{.chance_overlap = static_cast<double>(sums) / static_cast<double>(size)};
    for (Index i = 0; i < size; ++i) {
        if (const std::complex<double> value = system->values[i]; value.imag() >= 0) {
            const double length = real.col(i).squaredNorm() + imaginary.col(i).squaredNorm();
            result.modes.push_back({value, timescale_of(std::abs(value)),
                                    std::abs(std::arg(value)) / (2 * std::numbers::pi),
                                    overlaps[i] / length / static_cast<double>(trained.size())});
        }
    }
    const Svd principal(all);
    const MatrixXd moved = product(u[0], principal.u);
    const MatrixXd moved_in_control = product(u[1], principal.u);
    for (Index i = 0; i < principal.values.size(); ++i) {
        const VectorXd feature = principal.u.col(i);
        RankedFeature& ranked = result.features.emplace_back(
            RankedFeature{std::pow(principal.values[i], 2) / principal.values.squaredNorm(),
                          timescale_of(std::abs(feature.dot(moved.col(i)))),
                          timescale_of(std::abs(feature.dot(moved_in_control.col(i))))});
        for (Index entry = 0; entry < size; ++entry) {
            ranked.weights.push_back(feature[entry] * pairs.scale_of_x(entry));
        }
    }
    return result;
}

}  // namespace neuromode
