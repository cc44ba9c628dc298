#pragma once

#include <map>
#include <vector>

#include "neuromode/core/column_copies.hpp"
#include "neuromode/services/ranks.hpp"

namespace neuromode {

/// Brings one layer's inputs to the ranks that hold its units. Every rank works out the same plan
/// from the wires, so a message is only values, and has each column that its receiver needs once.
class Exchange {
public:
    /// A stream that is not a SplitLayer's is rank 0's, and such a layer is run there. But with
    /// `input_is_shared`, the ranks divide the input's channels.
    Exchange(const Network& network, std::size_t stream, const Share& share, bool input_is_shared);

    /// Fills that many rows of `gathered`, whose first sample is set, from every rank's part of the
    /// network's outputs. With `as_input`, silence becomes NaN.
    void run(Ranks& ranks, const Network& network, std::size_t samples, bool as_input,
             Block& gathered);

    [[nodiscard]] std::size_t columns_received() const;
    [[nodiscard]] bool has_units() const { return has_units_; }

private:
    struct Message {
        std::size_t width = 0;
        /// By the stream that they read. A message that is received has a single entry.
        std::map<std::size_t, ColumnCopies> copies;
        std::vector<float> values;
    };

    static void copy_out(const std::map<std::size_t, ColumnCopies>& copies, const Network& network,
                         bool as_input, const Block& frame, std::size_t width, float* rows);

    std::size_t width_ = 0;
    bool has_units_ = false;
    std::map<std::size_t, ColumnCopies> local_;
    std::map<std::size_t, Message> sends_;  ///< By rank.
    std::map<std::size_t, Message> receipts_;
    std::vector<Ranks::Transfer> sending_;
    std::vector<Ranks::Transfer> receiving_;
};

}  // namespace neuromode
