#include "population/critic.hpp"

#include <cmath>

namespace neuromode::population {
namespace {

void transpose(const Matrix& matrix, Index columns, Matrix& result) {
    result.setZero(columns, padded(matrix.rows()));
    result.leftCols(matrix.rows()) = matrix.leftCols(columns).transpose();
}

class Perceptron final : public Tower {
public:
    Perceptron(Index inputs, Index meta_neurons, Index embedding, SplitMix& random) {
        constexpr Index hidden = 32;
        if (meta_neurons > 0) {
            add_stage({inputs, meta_neurons, false, false}, random);
        }
        add_stage({meta_neurons > 0 ? meta_neurons : inputs, hidden, true, true}, random);
        add_stage({hidden, hidden, true, true}, random);
        add_stage({hidden, embedding, true, false}, random);
    }

    const Matrix& forward(const Matrix& input) override {
        for (std::size_t i = 0; i < stages_.size(); ++i) {
            Stage& stage = stages_[i];
            const Matrix& weights = parameters[i].value;
            stage.output.resize(input.rows(), weights.cols());
            for (Index row = 0; stage.biased && row < input.rows(); ++row) {
                stage.output.row(row) = weights.row(stage.inputs);
            }
            math_.multiply(left_columns(i == 0 ? input : stages_[i - 1].output, stage.inputs),
                           weights.data(), weights.cols(), stage.output.data(), stage.biased);
            if (stage.squashed) {
                math_.tanh(stage.output.data(), stage.output.size());
            }
        }
        return stages_.back().output;
    }

    void backward(const Matrix& input, Matrix& gradient) override {
        Matrix* after = &gradient;
        for (std::size_t i = stages_.size(); i-- > 0;) {
            Stage& stage = stages_[i];
            Parameter& weights = parameters[i];
            if (stage.squashed) {
                after->array() *= 1 - stage.output.array().square();
            }
            math_.multiply(
                left_columns(i == 0 ? input : stages_[i - 1].output, stage.inputs).transposed(),
                after->data(), after->cols(), weights.gradient.data(), false);
            if (stage.biased) {
                const float one = 1;
                math_.multiply({&one, 1, after->rows(), 0, 0}, after->data(), after->cols(),
                               &weights.gradient(stage.inputs, 0), false);
            }
            if (i > 0) {
                stage.transposed.setZero(stage.outputs, padded(stage.inputs));
                stage.transposed.leftCols(stage.inputs) =
                    weights.value.topLeftCorner(stage.inputs, stage.outputs).transpose();
                stage.before.resize(input.rows(), stage.transposed.cols());
                math_.multiply(left_columns(*after, stage.outputs), stage.transposed.data(),
                               stage.before.cols(), stage.before.data(), false);
                after = &stage.before;
            }
        }
    }

private:
    /// Its parameter has a row for each input, and then the bias.
    struct Stage {
        Index inputs;
        Index outputs;
        bool biased;
        bool squashed;
        Matrix output;
        Matrix transposed;
        Matrix before;  ///< The gradient at its input.
    };

    void add_stage(const Stage& stage, SplitMix& random) {
        stages_.push_back(stage);
        Matrix& weights =
            parameters.emplace_back(stage.inputs + (stage.biased ? 1 : 0), padded(stage.outputs))
                .value;
        const double reach = 1 / std::sqrt(static_cast<double>(stage.inputs));
        for (Index row = 0; row < weights.rows(); ++row) {
            for (Index column = 0; column < stage.outputs; ++column) {
                weights(row, column) = static_cast<float>(random.uniform(-reach, reach));
            }
        }
    }

    SimdMath math_ = simd_math();
    std::vector<Stage> stages_;
};

/// Column `power × cells + cell` of the embedding is Σ weight × feature, over that cell's features.
class OwnPast final : public Tower {
public:
    OwnPast(Index cells, Index embed, Index powers)
        : cells_(cells), embed_(embed), powers_(powers) {
        parameters.emplace_back(1 + embed * powers, cells * powers);
    }

    const Matrix& forward(const Matrix& input) override {
        output_.setZero(input.rows(), padded(cells_ * powers_));
        const Matrix& weights = parameters[0].value;
        for_each_term(input, [&](Index row, Index term, Index column, float feature) {
            output_(row, column) += weights(term, column) * feature;
        });
        return output_;
    }

    void backward(const Matrix& input, Matrix& gradient) override {
        Matrix& own = parameters[0].gradient.setZero();
        for_each_term(input, [&](Index row, Index term, Index column, float feature) {
            own(term, column) += gradient(row, column) * feature;
        });
    }

private:
    template <class Use>
    void for_each_term(const Matrix& input, const Use& use) const {
        for (Index row = 0; row < input.rows(); ++row) {
            for (Index first = 0; first < cells_ * powers_; first += cells_) {
                for (Index cell = 0; cell < cells_; ++cell) {
                    use(row, 0, first + cell, 1.0F);
                    for (Index lag = 0; lag < embed_; ++lag) {
                        const float x = input(row, cell * embed_ + lag);
                        use(row, 1 + lag, first + cell, x);
                        if (powers_ > 1) {
                            use(row, 1 + embed_ + lag, first + cell, x * x);
                        }
                    }
                }
            }
        }
    }

    Index cells_;
    Index embed_;
    Index powers_;
    Matrix output_;
};

class OwnFuture final : public Tower {
public:
    OwnFuture(Index cells, Index powers) : cells_(cells), powers_(powers) {}

    const Matrix& forward(const Matrix& input) override {
        output_.setZero(input.rows(), padded(cells_ * powers_));
        output_.leftCols(cells_) = input.leftCols(cells_);
        if (powers_ > 1) {
            output_.middleCols(cells_, cells_) = input.leftCols(cells_).cwiseAbs2();
        }
        return output_;
    }
    void backward(const Matrix& /*input*/, Matrix& /*gradient*/) override {}

private:
    Index cells_;
    Index powers_;
    Matrix output_;
};

}  // namespace

Parameter::Parameter(Index rows, Index columns)
    : value(Matrix::Zero(rows, columns)), gradient(value), mean(value), square(value) {}

std::unique_ptr<Tower> perceptron(Index inputs, Index meta_neurons, Index embedding,
                                  SplitMix& random) {
    return std::make_unique<Perceptron>(inputs, meta_neurons, embedding, random);
}

std::unique_ptr<Tower> own_past(Index cells, Index embed, Index powers) {
    return std::make_unique<OwnPast>(cells, embed, powers);
}

std::unique_ptr<Tower> own_future(Index cells, Index powers) {
    return std::make_unique<OwnFuture>(cells, powers);
}

// With S = U Vᵀ, the bound is log B + mean(Sᵢᵢ − log Σⱼ exp Sᵢⱼ), and minus its gradient at S is
// G = (softmax S − I) / B. S is made a few rows at a time, so that it stays in the cache.
double Critic::bound(const Matrix& x, const Matrix& y, bool differentiate) {
    constexpr Index tile_rows = 32;
    const Index batch = x.rows();
    const float fraction = 1 / static_cast<float>(batch);
    const Matrix& present = u->forward(x);
    const Matrix& future = v->forward(y);
    transpose(future, embedding_, v_transposed_);
    scores_.resize(tile_rows, padded(batch));
    u_gradient_.resize(batch, present.cols());
    v_gradient_.resize(batch, future.cols());
    double total = 0;
    for (Index first = 0; first < batch; first += tile_rows) {
        const Index rows = std::min(tile_rows, batch - first);
        math_.multiply({&present(first, 0), rows, embedding_, present.cols(), 1},
                       v_transposed_.data(), scores_.cols(), scores_.data(), false);
        for (Index row = 0; row < rows; ++row) {
            total += scores_(row, first + row);
            total -= math_.softmax(&scores_(row, 0), batch, fraction);
            scores_(row, first + row) -= fraction;
        }
        if (differentiate) {
            const Factor g{scores_.data(), rows, batch, scores_.cols(), 1};
            math_.multiply(g, future.data(), future.cols(), &u_gradient_(first, 0), false);
            math_.multiply(g.transposed(), &present(first, 0), present.cols(), v_gradient_.data(),
                           first > 0);
        }
    }
    if (differentiate) {
        u->backward(x, u_gradient_);
        v->backward(y, v_gradient_);
    }
    return total / static_cast<double>(batch) + std::log(static_cast<double>(batch));
}

double Critic::train(const Matrix& x, const Matrix& y, double learning_rate) {
    const double before = bound(x, y, true);
    ++steps_;
    const auto stride = static_cast<float>(learning_rate / (1 - std::pow(0.9, steps_)));
    const auto unbias = static_cast<float>(1 / (1 - std::pow(0.999, steps_)));
    for (Tower* const tower : {u.get(), v.get()}) {
        for (Parameter& p : tower->parameters) {
            // Adding and taking off 1e-20 rounds a mean to 0 before it decays into the denormals.
            p.mean = ((0.9F * p.mean + 0.1F * p.gradient).array() + 1e-20F) - 1e-20F;
            p.square = 0.999F * p.square.array() + 0.001F * p.gradient.array().square() + 1e-30F;
            p.value.array() -=
                stride * p.mean.array() / ((unbias * p.square.array()).sqrt() + 1e-8F);
        }
    }
    return before;
}

}  // namespace neuromode::population
