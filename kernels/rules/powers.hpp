// Logarithms and powers of 2 in fixed point, from tables, so that every device agrees on them.
#pragma once

#include "portability.hpp"

namespace adn {

constexpr u32 LOG_BITS = 24;     // after the point, in a logarithm
constexpr u32 LOG_OFFSET = 64;   // added to a logarithm that may be negative
constexpr u32 POWER_INDEX = 10;  // the bits of an index into either table

// The value of a rising table of 2^BITS + 1 entries, at a place from 0 to 1.
template <u32 BITS>
ADN_RULE u32 interpolated(const u32* table, u32 place) {
  const u32* pair = table + (place >> (32 - BITS));
  return pair[0] + u32(u64(pair[1] - pair[0]) * (place << BITS) >> 32);
}

struct Powers {
  const u32* logs;    // of 1 to 2
  const u32* powers;  // of 0 to 1, times 2^30

  // The logarithm of a number above 0.
  ADN_RULE u32 log(u32 number) const {
    const u32 zeros = leading_zeros(number);
    return ((31 - zeros) << LOG_BITS) + interpolated<POWER_INDEX>(logs, number << zeros << 1);
  }

  // The number that has this logarithm, with its offset. It is rounded down, and under 2^63.
  ADN_RULE u64 power(u64 log) const {
    const u64 leading = interpolated<POWER_INDEX>(powers, u32(log) << (32 - LOG_BITS));
    const u32 whole = u32(least(log >> LOG_BITS, LOG_OFFSET + 62));
    return leading << 32 >> least(LOG_OFFSET + 62 - whole, 63);
  }
};
ADN_MEMBERS(Powers, logs, powers)

}  // namespace adn
