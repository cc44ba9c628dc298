#include "neuromode/services/read_all.hpp"

namespace neuromode {

WholeStream read_all(const std::string& address, SourceOptions options, Context context) {
    constexpr std::size_t most_values = std::size_t{1} << 26U;
    options.exact = true;
    const auto source = open_source(address, options, context);
    WholeStream whole{source->description()};
    whole.columns.resize(whole.description.channels.size());
    std::size_t count = 0;
    drain_whole(*source, context.loop, [&](const Block& block) {
        whole.broken =
            whole.broken || block.break_before ||
            block.first_sample != whole.description.first_sample + whole.columns[0].size();
        count += block.values.size();
        if (count > most_values) {
            throw Error(address +
                        ": more than 2^26 values, which is the limit for what is read whole");
        }
        for (std::size_t i = 0; i < block.values.size(); ++i) {
            whole.columns[i % block.channels].push_back(block.exact.empty() ? block.values[i]
                                                                            : block.exact[i]);
        }
    });
    return whole;
}

}  // namespace neuromode
