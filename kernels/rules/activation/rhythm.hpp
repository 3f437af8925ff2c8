// A rhythm: activation clocks run at a speed of their own in each equal interval of a period.
#pragma once

#include "../portability.hpp"

namespace adn {

constexpr u32 TICK_BITS = 24;  // a step at the mean speed is 2^24 ticks

struct Rhythm {
  u64 period;  // in steps; 0 if there is no rhythm
  u64 period_inverse;
  u64 intervals;
  const u64* starts;  // of each interval and of the next period, in ticks

  // What the clocks show when so many steps are over.
  ADN_RULE u64 ticks_after(u32 steps) const {
    if (!period) return u64(steps) << TICK_BITS;
    const u32 rest = steps % u32(period);
    const u64 interval = rest * intervals / period, into = rest * intervals - interval * period;
    const u64 within = high_product(into * period_inverse, starts[interval + 1] - starts[interval]);
    return (u64(steps - rest) << TICK_BITS) + starts[interval] + within;
  }
};
ADN_MEMBERS(Rhythm, period, period_inverse, intervals, starts)

}  // namespace adn
