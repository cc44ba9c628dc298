#include "neuromode/services/pipeline.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace neuromode {
namespace {

Description describe_output(Description description, const Layer* layer, bool realtime) {
    if (layer != nullptr) {
        description.channels.clear();
        for (std::string& name : layer->output_names()) {
            description.channels.push_back({std::move(name), ""});
        }
    }
    description.delivery = realtime ? Delivery::live : description.delivery;
    return description;
}

std::size_t choose_block(const PipelineOptions& options, std::size_t width,
                         std::optional<double> paced_rate) {
    const std::size_t most = std::max<std::size_t>(1, Pipeline::max_block_values / width);
    if (options.block) {
        if (*options.block < 1 || *options.block > most) {
            throw UsageError(fmt::format("block is {}, but must be from 1 to {} with {} channels",
                                         *options.block, most, width));
        }
        return *options.block;
    }
    // About a mebibyte, in whole refreshes of 64 samples.
    const std::size_t fitting = std::clamp<std::size_t>((1U << 18U) / width / 64 * 64, 64, 4096);
    const double paced = paced_rate ? std::clamp(*paced_rate / 1000, 1.0, 4096.0) : 4096;
    return std::min(
        {fitting, static_cast<std::size_t>(paced), std::max<std::size_t>(1, most / 16)});
}

}  // namespace

OpenSinks::OpenSinks(const std::vector<std::string>& sink_addresses, const SinkOptions& options,
                     Context context)
    : addresses(sink_addresses) {
    for (const std::string& address : addresses) {
        sinks.push_back(open_sink(address, options, context));
    }
}

Pipeline::Pipeline(Source& source, Layer* layer, OpenSinks sinks, const PipelineOptions& options,
                   Context context)
    : source_(source),
      layer_(layer),
      sinks_(std::move(sinks.sinks)),
      context_(context),
      output_(describe_output(source.description(), layer, options.realtime)),
      paced_rate_(options.realtime ? source.description().rate : std::nullopt),
      block_samples_(choose_block(
          options, std::max(source.description().channels.size(), output_.channels.size()),
          paced_rate_)) {
    if (options.realtime && !paced_rate_) {
        throw UsageError(
            "--realtime needs a sampling rate, and the source gives none: add --rate HZ");
    }
    summary_.first_sample = source.description().first_sample;
    for (std::string& address : sinks.addresses) {
        summary_.sinks.push_back({.address = std::move(address)});
    }
}

template <class Step>
void Pipeline::for_each_sink(const Step& step) {
    for (std::size_t i = 0; i < sinks_.size(); ++i) {
        try {
            if (sinks_[i]) {
                step(*sinks_[i]);
                summary_.sinks[i].counters = sinks_[i]->counters();
            }
        } catch (const ReaderGone&) {
            sinks_[i].reset();
        } catch (const std::exception& error) {
            retire(i, error.what());
        }
    }
}

void Pipeline::retire(std::size_t sink, const std::string& failure) {
    summary_.sinks[sink].failure = failure;
    summary_.failure = summary_.failure.empty() ? failure : summary_.failure;
    const std::unique_ptr<Sink> failed = std::move(sinks_[sink]);
    if (has_audience()) {
        context_.reporter.warn(failure + "; the other outputs go on");
    }
    try {
        failed->finish(failure);
    } catch (const std::exception& error) {
        context_.reporter.warn(error.what());
    }
}

bool Pipeline::has_audience() const {
    return sinks_.empty() || std::ranges::any_of(sinks_, [](const auto& sink) { return !!sink; });
}

RunSummary Pipeline::run() {
    for_each_sink([&](Sink& sink) { sink.start(output_); });
    std::string failure;
    try {
        stream();
    } catch (const std::exception& error) {
        failure = error.what();
        summary_.failure = summary_.failure.empty() ? failure : summary_.failure;
    }
    summary_.source = source_.counters();
    summary_.interrupted = context_.loop.stopping();
    for_each_sink([&](Sink& sink) { sink.finish(failure); });
    return summary_;
}

void Pipeline::stream() {
    Block input{.first_sample = summary_.first_sample,
                .channels = source_.description().channels.size()};
    Block output;
    if (layer_ != nullptr) {
        layer_->process(input,
                        output);  // Tells it where the stream begins, should that part be lost.
    }
    for (bool first = true;
         has_audience() && !context_.loop.stopping() && source_.read(input, block_samples_);
         first = false) {
        began_ = first ? Clock::now() : began_;
        account_for(input);
        pace(input);
        if (layer_ != nullptr) {
            layer_->process(input, output);
        }
        for_each_sink([&](Sink& sink) { sink.write(layer_ != nullptr ? output : input); });
        summary_.seconds = std::chrono::duration<double>(Clock::now() - began_).count();
        context_.loop.poll();
    }
}

void Pipeline::account_for(const Block& block) {
    const std::uint64_t expected = summary_.first_sample + summary_.samples + summary_.missing;
    summary_.gaps += block.first_sample > expected ? 1 : 0;
    summary_.missing += block.first_sample - expected;
    summary_.breaks += block.break_before ? 1 : 0;
    summary_.samples += block.samples();
}

/// Deadlines count from the start, so that lateness does not add up.
void Pipeline::pace(const Block& block) {
    if (paced_rate_) {
        const auto samples = static_cast<double>(block.end_sample() - summary_.first_sample);
        const std::chrono::duration<double> due(std::min(samples / *paced_rate_, 1e9));
        context_.loop.sleep_until(began_ + std::chrono::duration_cast<Clock::duration>(due));
    }
}

}  // namespace neuromode
