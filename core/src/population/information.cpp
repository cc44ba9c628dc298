#include "neuromode/core/information.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>

#include "neuromode/base/errors.hpp"
#include "population/critic.hpp"
#include "population/jobs.hpp"
#include "population/pairs.hpp"

namespace neuromode {
namespace {

using namespace population;

/// −½ Σ log₂(1 − ρ²), with the canonical directions from one half and their ρ from the other.
double gaussian_bits(const Question& question, const Pairs& pairs, const Report& report) {
    const Index past = pairs.x_size();
    const Index future = pairs.y_size();
    const MatrixXd learned = pairs.covariance(pairs.training, [&] { report(0); });
    const MatrixXd tested = pairs.covariance(pairs.held_out, [&] { report(0); });
    const MatrixXd whiten_x = whitening(lifted(learned.topLeftCorner(past, past)));
    const MatrixXd whiten_y = whitening(lifted(learned.bottomRightCorner(future, future)));
    const Svd canonical(
        product(product(whiten_x, learned.topRightCorner(past, future)), whiten_y.transpose()));
    const MatrixXd a = product(whiten_x.transpose(), canonical.u);
    const MatrixXd b = product(whiten_y.transpose(), canonical.v);
    const auto paired = [](const MatrixXd& left, const MatrixXd& middle,
                           const MatrixXd& right) -> VectorXd {
        return left.cwiseProduct(product(middle, right)).colwise().sum();
    };
    const VectorXd shared = paired(a, tested.topRightCorner(past, future), b);
    const VectorXd x_variance = paired(a, lifted(tested.topLeftCorner(past, past)), a);
    const VectorXd y_variance = paired(b, lifted(tested.bottomRightCorner(future, future)), b);
    const auto kept =
        static_cast<Index>(std::max(question.meta_neurons, question.fixed_weights.size()));
    double bits = 0;
    for (Index i = 0; i < (kept > 0 ? std::min(kept, future) : future); ++i) {
        bits -=
            std::log2(std::max(1 - shared[i] * shared[i] / (x_variance[i] * y_variance[i]), 1e-7)) /
            2;
    }
    return bits;
}

/// Whitens the directions that have variance, and drops those that have none, such as a dead
/// channel's.
MatrixXd sphering(const MatrixXd& covariance) {
    const MatrixXd w =
        whitening(covariance + 1e-4 * MatrixXd::Identity(covariance.rows(), covariance.cols()));
    return product(product(product(w, covariance), w.transpose()), w);
}

/// A linear map that is applied to each batch before the critic sees it. If empty, none.
class Lens {
public:
    /// A row of `map` for each output.
    void set(const MatrixXd& map) {
        map_.setZero(map.cols(), padded(map.rows()));
        map_.leftCols(map.rows()) = map.transpose().cast<float>();
    }

    const Matrix& operator()(const Matrix& batch) {
        if (map_.size() == 0) {
            return batch;
        }
        seen_.resize(batch.rows(), map_.cols());
        math_.multiply(left_columns(batch, batch.cols()), map_.data(), map_.cols(), seen_.data(),
                       false);
        return seen_;
    }

    /// The weight on an input that these weights on its outputs amount to.
    [[nodiscard]] float weight_on(Index input, const Matrix& weights, Index column) const {
        return map_.size() == 0 ? weights(input, column)
                                : map_.row(input).head(weights.rows()).dot(weights.col(column));
    }

private:
    SimdMath math_ = simd_math();
    Matrix map_;
    Matrix seen_;
};

class Trainer {
public:
    Trainer(const Question& question, const Survey& survey)
        : question_(question),
          pairs_(question, survey),
          random_(question.seed, 1),
          binary_(survey.binary),
          critic_(make_critic()) {}

    Answer run(const Report& report) {
        const Training& training = question_.training;
        Answer answer{.gaussian_bits =
                          question_.gaussian ? gaussian_bits(question_, pairs_, report) : 0};
        set_lenses(report);
        const std::size_t batch = std::min(training.batch, pairs_.training.size());
        answer.steps = training.epochs * (pairs_.training.size() / batch);
        for_batches(pairs_.training, batch, answer.steps, [&](double fraction) {
            report(0.97 * fraction);
            critic_.train(x_lens_(x_), y_lens_(y_), training.learning_rate);
        });

        const std::size_t test_batch = std::min(training.test_batch, pairs_.held_out.size());
        const std::size_t tests = std::max<std::size_t>(50, pairs_.held_out.size() / test_batch);
        for_batches(pairs_.held_out, test_batch, tests, [&](double fraction) {
            report(0.97 + 0.03 * fraction);
            answer.bits += critic_.bound(x_lens_(x_), y_lens_(y_), false) / std::numbers::ln2 /
                           static_cast<double>(tests);
        });
        if (!std::isfinite(answer.bits)) {
            throw Error("the training diverged; try a lower learning rate");
        }
        answer.ceiling = std::log2(static_cast<double>(test_batch));
        answer.weights = question_.fixed_weights;
        for (Index sum = 0;
             question_.fixed_weights.empty() && sum < static_cast<Index>(question_.meta_neurons);
             ++sum) {
            std::vector<double>& row = answer.weights.emplace_back();
            for (Index entry = 0; entry < pairs_.x_size(); ++entry) {
                row.push_back(x_lens_.weight_on(entry, critic_.u->parameters[0].value, sum) *
                              pairs_.scale_of_x(entry));
            }
        }
        return answer;
    }

private:
    /// Correlated channels would take Adam far more steps than it gets, so real values are
    /// whitened.
    void set_lenses(const Report& report) {
        const Index past = pairs_.x_size();
        if (!binary_ && !question_.independent) {
            const MatrixXd joint = pairs_.covariance(pairs_.training, [&] { report(0); });
            x_lens_.set(sphering(joint.topLeftCorner(past, past)));
            y_lens_.set(sphering(joint.bottomRightCorner(pairs_.y_size(), pairs_.y_size())));
        }
        if (const Rows& fixed = question_.fixed_weights; !fixed.empty()) {
            x_lens_.set(MatrixXd::NullaryExpr(std::ssize(fixed), past, [&](Index sum, Index entry) {
                return fixed[sum][entry] / pairs_.scale_of_x(entry);
            }));
        }
    }

    Critic make_critic() {
        const Index powers = binary_ ? 1 : 2;
        const Index cells = pairs_.y_size();
        if (question_.independent) {
            return {own_past(cells, static_cast<Index>(question_.embed), powers),
                    own_future(cells, powers), cells * powers};
        }
        const Index sums = std::ssize(question_.fixed_weights);
        const Index embedding = question_.embed > 1 ? 100 : 30;
        auto present = sums > 0
                           ? perceptron(sums, 0, embedding, random_)
                           : perceptron(pairs_.x_size(), static_cast<Index>(question_.meta_neurons),
                                        embedding, random_);
        return {std::move(present), perceptron(cells, 0, embedding, random_), embedding};
    }

    /// Goes through the rows in a new order each time that they run out.
    template <class Use>
    void for_batches(std::vector<std::size_t>& rows, std::size_t batch, std::size_t count,
                     const Use& use) {
        for (std::size_t step = 0; step < count; ++step) {
            const std::size_t first = step % (rows.size() / batch) * batch;
            if (first == 0) {
                random_.shuffle(rows);
            }
            pairs_.gather(std::span(rows).subspan(first, batch), x_, y_);
            use(static_cast<double>(step) / static_cast<double>(count));
        }
    }

    const Question& question_;
    Pairs pairs_;
    SplitMix random_;
    bool binary_;
    Critic critic_;
    Lens x_lens_;
    Lens y_lens_;
    Matrix x_;
    Matrix y_;
};

}  // namespace

std::vector<Answer> answer(std::span<const Question> questions, const Workers& workers) {
    std::map<const Raster*, Survey> surveys;
    for (const Question& question : questions) {
        surveys.try_emplace(question.raster, *question.raster);
    }
    // So that a tau which is too long is refused now, and not after the shorter ones.
    const auto longest = std::ranges::max_element(questions, {}, &Question::tau);
    const auto widest = std::ranges::max_element(questions, {}, &Question::meta_neurons);
    for (const auto& question : {longest, widest}) {
        if (question != questions.end()) {
            const Pairs checked(*question, surveys.at(question->raster));
        }
    }
    std::vector<Answer> answers(questions.size());
    run_jobs(questions.size(), workers, [&](std::size_t index, const Report& report) {
        answers[index] = Trainer(questions[index], surveys.at(questions[index].raster)).run(report);
    });
    return answers;
}

}  // namespace neuromode
