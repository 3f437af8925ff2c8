// The CPU's team, with which an activation opens a stretch: see rules/activation.hpp. It has one
// thread.
#pragma once

#include <algorithm>
#include <utility>

#include "../../rules/portability.hpp"

namespace adn {

struct TeamOfOne {
  static bool leads() { return true; }
  static void sync() {}

  template <class Visit>
  static void share(u32 count, Visit visit) {
    for (u32 k = 0; k < count; ++k) visit(k);
  }

  // Calls advance(k) for each k that is due, until that returns false. Whether one is due cannot be
  // predicted, so it makes passes over a shrinking list of them, with no branch.
  template <class Test, class Advance>
  static void repeat(u32 count, Test is_due, Advance advance) {
    constexpr u32 PIECE = 4096;
    u32 list[PIECE];
    for (u32 first = 0; first < count; first += PIECE) {
      u32 due = 0;
      for (u32 k = first, end = std::min(count, first + PIECE); k < end; ++k) {
        list[due] = k, due += is_due(k);
      }
      while (due) {
        for (u32 n = 0, before = std::exchange(due, 0); n < before; ++n) {
          const u32 k = list[due] = list[n];
          due += advance(k);
        }
      }
    }
  }

  // Sorts the keys. A radix sort orders them by the two highest digits of 11 bits that are in use,
  // and std::sort then orders the few keys that share both.
  static void sort(u64* keys, u64* spare, u32 count) {
    constexpr u32 BITS = 11, DIGITS = 1 << BITS;
    if (count < 128) return std::sort(keys, keys + count);
    u64 any = 1ull << 32;
    for (u32 k = 0; k < count; ++k) any |= keys[k];
    const u32 shift = 64 - leading_zeros(u32(any >> 32)) - 2 * BITS;
    u32 low[DIGITS] = {}, high[DIGITS] = {};
    for (u32 k = 0; k < count; ++k)
      ++low[(keys[k] >> shift) % DIGITS], ++high[keys[k] >> shift >> BITS];
    for (u32 digit = 0, lows = 0, highs = 0; digit < DIGITS; ++digit) {
      lows += std::exchange(low[digit], lows), highs += std::exchange(high[digit], highs);
    }
    for (u32 k = 0; k < count; ++k) spare[low[(keys[k] >> shift) % DIGITS]++] = keys[k];
    for (u32 k = 0; k < count; ++k) keys[high[spare[k] >> shift >> BITS]++] = spare[k];
    for (u32 k = 1; k < count; ++k) {
      if (keys[k - 1] <= keys[k]) continue;
      const u64 digits = keys[k] >> shift;
      u32 first = k - 1;
      while (first && keys[first - 1] >> shift == digits) --first;
      while (k < count && keys[k] >> shift == digits) ++k;
      std::sort(keys + first, keys + k);
    }
  }
};

}  // namespace adn
