#pragma once

// The critic f(x, y) = u(x) · v(y), and its training on the InfoNCE bound.

#include <memory>
#include <vector>

#include "neuromode/base/random.hpp"
#include "population/simd_math.hpp"

namespace neuromode::population {

/// A matrix of weights that the Adam optimiser trains.
struct Parameter {
    Parameter(Index rows, Index columns);

    Matrix value;
    Matrix gradient;
    Matrix mean;
    Matrix square;
};

/// One side of the critic, from a batch of rows to their embeddings.
class Tower {
public:
    Tower() = default;
    Tower(const Tower&) = delete;
    Tower& operator=(const Tower&) = delete;
    virtual ~Tower() = default;

    virtual const Matrix& forward(const Matrix& input) = 0;
    /// Sets the parameters' gradients from that of the last output, which it may overwrite.
    virtual void backward(const Matrix& input, Matrix& gradient) = 0;

    std::vector<Parameter> parameters;
};

/// Two tanh layers of 32 and a linear one. With `meta_neurons`, that many plain sums come first,
/// and their weights, inputs × sums, are parameter 0.
[[nodiscard]] std::unique_ptr<Tower> perceptron(Index inputs, Index meta_neurons, Index embedding,
                                                SplitMix& random);

/// For f = Σ fₙ(xₙ, yₙ). Each fₙ is bilinear in (1, x, x²) and (y, y²), which is exact for binary
/// and for Gaussian cells; a binary cell needs no squares, so its `powers` are 1.
[[nodiscard]] std::unique_ptr<Tower> own_past(Index cells, Index embed, Index powers);
[[nodiscard]] std::unique_ptr<Tower> own_future(Index cells, Index powers);

class Critic {
public:
    Critic(std::unique_ptr<Tower> present, std::unique_ptr<Tower> future, Index embedding)
        : u(std::move(present)), v(std::move(future)), embedding_(embedding) {}

    /// In nats, for rows x and y that belong together. With `differentiate` it also sets the
    /// gradients, of minus the bound.
    double bound(const Matrix& x, const Matrix& y, bool differentiate);
    /// One step of Adam. Returns the bound before it.
    double train(const Matrix& x, const Matrix& y, double learning_rate);

    std::unique_ptr<Tower> u;
    std::unique_ptr<Tower> v;

private:
    Index embedding_;
    SimdMath math_ = simd_math();
    Matrix v_transposed_;
    Matrix scores_;
    Matrix u_gradient_;
    Matrix v_gradient_;
    int steps_ = 0;
};

}  // namespace neuromode::population
