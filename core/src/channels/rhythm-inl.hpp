// A rhythm neuron's work at every sample: the mean over a step, bridging, and the prediction.
//
// A bad sample holds the last value at first. Once the far side has come, a straight line replaces
// it in both rings. The neurons learn `fill` samples late, and so only from what has been mended.

namespace neuromode::channels::HWY_NAMESPACE {

class RhythmLanes {
public:
    HWY_INLINE RhythmLanes(const Rhythmic& rule, ChannelState<double>& state,
                           const RhythmWork& work, size_t channel)
        : rule_(rule),
          work_(work),
          state_{&state.at(channel, 0)},
          channel_(channel),
          width_(state.channels()),
          raw_{work.rings + channel % Rhythmic::group, rule.raw_rows(),
               work.clock % rule.raw_rows()},
          means_{raw_.first + raw_.rows * Rhythmic::group, rule.mean_rows(),
                 work.clock % rule.mean_rows()} {}

    HWY_INLINE void run() {
        size_t into_step = work_.clock % rule_.step;
        float* step_row = work_.steps + channel_;
        for (size_t t = 0; t < work_.samples; ++t) {
            const V x = work_.input != nullptr ? load(work_.input + t * width_ + channel_,
                                                      work_.input + work_.samples * width_)
                                               : hn::PromoteTo(doubles, hn::Set(halves, withheld));
            const bool ends_step = ++into_step == rule_.step;
            const Mask good = take(x, ends_step);
            if (work_.output != nullptr) {
                answer(good, t);
            }
            if (ends_step) {
                into_step = 0;
                finish_step(step_row);
                step_row += width_;
            }
            raw_.advance();
            means_.advance();
        }
    }

private:
    using Row = Rhythmic::Row;

    struct Ring {
        [[nodiscard]] HWY_INLINE float* ago(size_t samples) const {
            return first +
                   (now >= samples ? now - samples : now + rows - samples) * Rhythmic::group;
        }
        [[nodiscard]] HWY_INLINE V at(size_t samples) const {
            return hn::PromoteTo(doubles, hn::LoadU(halves, ago(samples)));
        }
        HWY_INLINE void put(V values) const {
            hn::StoreU(hn::DemoteTo(halves, values), halves, ago(0));
        }
        HWY_INLINE void advance() { now = now + 1 == rows ? 0 : now + 1; }

        float* first;
        size_t rows;
        size_t now;
    };

    struct Pair {
        V re;
        V im;
    };

    static HWY_INLINE V count(size_t number) { return all(static_cast<double>(number)); }

    /// Returns the lanes whose sample is good.
    HWY_INLINE Mask take(V x, bool ends_step) {
        const Mask valid = hn::And(x >= all(rule_.low), x <= all(rule_.high));
        const Mask same = x == state_[Row::previous];
        state_.set(Row::repeats,
                   hn::IfThenZeroElse(hn::AndNot(same, valid), state_[Row::repeats] + ones(same)));
        state_.set(Row::previous, valid, x);
        const Mask good = hn::And(valid, state_[Row::repeats] < all(rule_.flat_after));
        raw_.put(state_[Row::previous]);
        V sum = state_[Row::sum] + state_[Row::previous] - raw_.at(rule_.step);
        if (ends_step) {  // Summing afresh keeps rounding from building up.
            sum = all(0);
            for (size_t back = 0; back < rule_.step; ++back) {
                sum += raw_.at(back);
            }
        }
        state_.set(Row::sum, sum);
        means_.put(sum * all(1 / static_cast<double>(rule_.step)));
        const V bad_run = state_[Row::bad_run];
        if (HWY_LIKELY(hn::AllTrue(doubles, hn::And(good, bad_run == all(0))))) {
            state_.add(Row::good_run, all(1));
            return good;
        }
        const Mask mended = hn::And(hn::And(good, bad_run > all(0)), bad_run <= count(rule_.fill));
        for (size_t lane = 0; any(mended) && lane < lanes; ++lane) {
            if (any(hn::And(mended, hn::Iota(doubles, 0) == count(lane)))) {
                bridge(lane);
            }
        }
        state_.add(Row::filled_samples, hn::IfThenElseZero(mended, bad_run));
        const V fault =
            ones(hn::Not(hn::Or(valid, neuromode::HWY_NAMESPACE::is_withheld(doubles, x))));
        state_.add(Row::bad_samples, fault);
        state_.set(Row::faulty, hn::IfThenZeroElse(good, hn::Max(state_[Row::faulty], fault)));
        state_.set(Row::bad_run, hn::IfThenZeroElse(good, bad_run + all(1)));
        const Mask broken = state_[Row::bad_run] > count(rule_.fill);
        state_.add(Row::breaks, ones(hn::And(broken, state_[Row::good_run] > all(0))));
        state_.set(Row::good_run, hn::IfThenZeroElse(broken, state_[Row::good_run] + all(1)));
        return good;
    }

    HWY_NOINLINE void bridge(size_t lane) const {
        const auto run = static_cast<size_t>(state_.first[Row::bad_run * Rhythmic::group + lane]);
        const double now = raw_.ago(0)[lane];
        const double slope = (raw_.ago(run + 1)[lane] - now) / static_cast<double>(run + 1);
        double sum = 0;
        for (size_t back = run + 1; back <= run + rule_.step; ++back) {
            sum += raw_.ago(back)[lane];
        }
        for (size_t back = run + 1; back-- > 0;) {
            raw_.ago(back)[lane] = static_cast<float>(now + slope * static_cast<double>(back));
            sum += double{raw_.ago(back)[lane]} - raw_.ago(back + rule_.step)[lane];
            means_.ago(back)[lane] = static_cast<float>(sum / static_cast<double>(rule_.step));
        }
        state_.first[Row::sum * Rhythmic::group + lane] = sum;
    }

    /// The prediction from the moment that many samples ago.
    [[nodiscard]] HWY_INLINE Pair predict(size_t back) const {
        const V mean = state_[Row::mean];
        Pair sums{all(0), all(0)};
        for (size_t lag = 0; lag < rule_.lags; ++lag, back += rule_.step) {
            const V s = means_.at(back) - mean;
            sums = {hn::MulAdd(state_[Row::taps + 2 * lag], s, sums.re),
                    hn::MulAdd(state_[Row::taps + 2 * lag + 1], s, sums.im)};
        }
        return sums;
    }

    static HWY_INLINE V degrees(Pair y) {
        const V across = hn::Abs(y.re);
        const V up = hn::Abs(y.im);
        V angle =
            hn::Atan(doubles, hn::Min(across, up) / hn::Max(hn::Max(across, up), all(1e-300))) *
            all(180 / std::numbers::pi);
        angle = hn::IfThenElse(up > across, all(90) - angle, angle);
        return hn::CopySign(hn::IfThenElse(y.re < all(0), all(180) - angle, angle), y.im);
    }

    HWY_INLINE void answer(Mask good, size_t t) const {
        const Mask spoken = hn::And(hn::And(good, state_[Row::precision] > all(0)),
                                    state_[Row::good_run] >= count(rule_.lags * rule_.step));
        state_.add(Row::answered, ones(spoken));
        const Pair y = predict(0);
        std::array<std::array<float, lanes>, 4> columns;
        size_t used = 0;
        const auto add = [&](V values) HWY_ATTR {
            store_outputs(values, spoken, columns[used++].data(), lanes);
        };
        if (rule_.output == RhythmOutput::polar) {
            const V amplitude = hn::Sqrt(hn::MulAdd(y.re, y.re, y.im * y.im));
            add(degrees(y));
            add(amplitude);
            add(amplitude * state_[Row::precision] * state_[Row::present]);
        } else if (rule_.output == RhythmOutput::linear) {
            add(y.re);
            add(y.im);
        } else {
            for (const V part : {y.re, hn::Neg(y.re), y.im, hn::Neg(y.im)}) {
                add(hn::Max(part, all(0)));
            }
        }
        float* row = work_.output + (t * width_ + channel_) * used;
        for (size_t lane = 0; lane < std::min(lanes, width_ - channel_); ++lane) {
            for (size_t column = 0; column < used; ++column) {
                *row++ = columns[column][lane];
            }
        }
    }

    /// Hands the step to the kernel, and scores the prediction whose target it completes.
    HWY_INLINE void finish_step(float* row) const {
        const Mask sound = state_[Row::good_run] >= count(rule_.fill + rule_.step);
        store_floats(
            halves,
            hn::DemoteTo(halves, hn::IfThenElse(sound, means_.at(rule_.fill), all(no_value))), row,
            width_ - channel_);
        const Mask scored =
            hn::And(state_[Row::precision] > all(0),
                    state_[Row::good_run] >= count(rule_.fill + rule_.window * rule_.step));
        if (!any(scored)) {
            return;
        }
        Pair y{all(0), all(0)};
        for (size_t i = 0; i < rule_.window; ++i) {
            const V s = means_.at(rule_.fill + i * rule_.step) - state_[Row::mean];
            y = {hn::MulAdd(all(rule_.target[i]), s, y.re),
                 hn::MulAdd(all(rule_.target[rule_.window + i]), s, y.im)};
        }
        const Pair predicted = predict(rule_.fill + rule_.future * rule_.step);
        const Pair error{y.re - predicted.re, y.im - predicted.im};
        const auto fade = [&](Row sum, double kept, V added) HWY_ATTR {
            state_.set(sum, scored, hn::MulAdd(all(kept), state_[sum], added));
        };
        const V power = hn::MulAdd(y.re, y.re, y.im * y.im);
        const V missed = hn::MulAdd(error.re, error.re, error.im * error.im);
        const double cubed = rule_.fading * rule_.fading * rule_.fading;
        fade(Row::power, rule_.fading, power);
        fade(Row::missed, rule_.fading, missed);
        fade(Row::weight, rule_.fading, all(1));
        fade(Row::brief_power, cubed * cubed, power);
        fade(Row::brief_missed, cubed * cubed, missed);
        // A rhythm must be 0.08 above chance to begin, and more while there are few steps to go by.
        // It ends once it is within 0.05. The brief sums end it sooner where it vanishes
        // altogether.
        const V doubt = hn::Sqrt(
            hn::Max(all(1), all(rule_.steps_to_judge) / hn::Max(state_[Row::weight], all(1))));
        const V margin = (all(0.08) - all(0.03) * state_[Row::present]) * doubt;
        const V brief_margin = all(0.12) - all(0.1) * state_[Row::present];
        const V unpredicted = all(1 - rule_.chance);
        state_.set(Row::present, scored,
                   ones(hn::And(state_[Row::missed] < (unpredicted - margin) * state_[Row::power],
                                state_[Row::brief_missed] <
                                    (unpredicted - brief_margin) * state_[Row::brief_power])));
    }

    const Rhythmic& rule_;
    const RhythmWork& work_;
    DoubleCells state_;
    size_t channel_;
    size_t width_;
    Ring raw_;
    Ring means_;
};

void follow_rhythm(const Rhythmic& rule, ChannelState<double>& state, const RhythmWork& work) {
    const size_t end = std::min(work.first_channel + Rhythmic::group, state.channels());
    for (size_t channel = work.first_channel; channel < end; channel += lanes) {
        RhythmLanes(rule, state, work, channel).run();
    }
}

}  // namespace neuromode::channels::HWY_NAMESPACE
