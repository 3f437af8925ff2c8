// Poisson gaps under a rhythm. Node i acts at the rate a_i times the rhythm's factor, and is
// deleted at the rate p_delete. So a step has a Poisson number of picks, which are independent.
#pragma once

#include "../activation.hpp"
#include "rhythm.hpp"

namespace adn {

// Where the alias table of a Poisson count lies, and the count of its first outcome.
struct alignas(16) PoissonTable {
  u32 first;
  u32 size;
  u32 fewest;
};

struct RhythmicPicks : Picking {
  static constexpr Purpose DRAW = ACTOR;
  static constexpr bool TAKES_NOTES = true;  // a step's note is its share of deletions, times 2^31
  Rhythm rhythm;
  AliasTable by_activity;
  u64 activation_rate;  // both rates are of all nodes together in a step, times 2^32
  u64 deletion_rate;
  const PoissonTable* counts;  // for the means 1, 2, 4 and so on
  const AliasColumn* count_columns;

  ADN_RULE Step step(const Realisation& r, u32 k, const Bits& bits) const {
    const u32 step = u32(r.progress.step) + 1 + k;
    const u64 ticks = rhythm.ticks_after(step) - rhythm.ticks_after(step - 1);
    const u64 mean = deletion_rate + (high_product(activation_rate, ticks) << (64 - TICK_BITS) |
                                      activation_rate * ticks >> TICK_BITS);
    if (!mean) return {0, 0};
    const u32 shift = mean >> 32 ? 32 - leading_zeros(u32(mean >> 32)) : 0;
    const u32 deletions = u32((deletion_rate >> shift << 31) / (mean >> shift));
    return {poisson(r.stream, u64(step) << 32, mean, bits.low), deletions};
  }

  ADN_RULE Actor actor(const Realisation& r, u64, u32 deletions, const Bits& bits) const {
    const Actor deleted = Actor::of(u32(below(bits.low, r.nodes)), true, false);
    return {either(bits.high >> 33 < deletions, deleted.word, outcome(by_activity, bits.low))};
  }

 private:
  ADN_RULE u32 count_of(u32 digit, u64 bits) const {
    const PoissonTable table = counts[digit];
    return table.fewest + outcome({count_columns + table.first, table.size}, bits);
  }

  // Draws a Poisson count. It is a sum of one count for each binary digit of the whole mean, and of
  // a count of mean 1 that is thinned to the mean's fraction.
  ADN_RULE u64 poisson(const Stream& stream, u64 index, u64 mean, u64 bits) const {
    u64 count = 0;
    for (u32 whole = u32(mean >> 32); whole;) {
      const u32 digit = 31 - leading_zeros(whole);
      count += count_of(digit, draw(stream, index + digit, POISSON).low);
      whole ^= 1u << digit;
    }
    for (u32 trial = count_of(0, bits); trial--;) {
      count += u32(draw(stream, index + 32 + trial, POISSON).low) < u32(mean);
    }
    return count;
  }
};
ADN_MEMBERS(RhythmicPicks, contacts, rhythm, by_activity, activation_rate, deletion_rate, counts,
            count_columns)

ADN_ACTIVATION(RhythmicPicks)

}  // namespace adn
