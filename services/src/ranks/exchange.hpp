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
    /// A stream that is not a SplitLayer's is rank 0's, and such a layer is run there.
    Exchange(const Network& network, std::size_t stream, const Share& share);

    /// `blocks` has this rank's part of each stream. With `as_input`, silence becomes NaN.
    void run(Ranks& ranks, const std::vector<const Block*>& blocks, bool as_input, Block& gathered);

    [[nodiscard]] std::size_t columns_received() const;
    [[nodiscard]] bool has_units() const { return has_units_; }

private:
    struct Message {
        std::size_t width = 0;
        std::map<std::size_t, ColumnCopies>
            copies;  ///< By stream; for one that is received, a single entry.
        std::vector<float> values;
    };

    void copy_out(const std::map<std::size_t, ColumnCopies>& copies,
                  const std::vector<const Block*>& blocks, bool as_input, const Block& frame,
                  std::size_t width, float* rows) const;

    std::map<std::size_t, bool> parents_;  ///< Whether each marks silence.
    std::size_t width_ = 0;
    bool has_units_ = false;
    std::map<std::size_t, ColumnCopies> local_;
    std::map<std::size_t, Message> sends_;  ///< By rank.
    std::map<std::size_t, Message> receipts_;
    std::vector<Ranks::Transfer> sending_;
    std::vector<Ranks::Transfer> receiving_;
};

}  // namespace neuromode
