// Timers that contacts have started, and whose waits are still to be drawn.
//
// Drawing one wait is a long chain of multiplications, each of which needs the one before. So the
// draws are put off until the batch ends or one of their nodes comes up again, and vectors then
// make many at once.
#pragma once

#include <utility>

#include "../../rules/outbreak.hpp"
#include "../portable.hpp"

namespace adn {

class Entries {
 public:
  ADN_RULE void add(const Entry& entry) { nodes_[count_] = entry.node, list_[count_++] = entry; }

  ADN_RULE bool has(u32 node, u32 other) const {
    u32 found = 0;
    for (u64 k = 0; k < count_; ++k) found |= (nodes_[k] == node) | (nodes_[k] == other);
    return found;
  }

  // Whether the entries of one more contact might not fit.
  ADN_RULE bool is_full() const { return count_ > BATCH - 2 * MOST_IN_SET; }

  // Draws the waits of all the entries, starts their timers, and empties the list.
  template <class Path, class Rule>
  void start(const Rule& rule, const Process& p) {
    if (!count_) return;
    const u32 count = std::exchange(count_, 0);
    std::fill_n(list_ + count, TOGETHER, list_[0]);
    u32 waits[BATCH + TOGETHER];
    std::fill_n(waits + count / TOGETHER * TOGETHER, TOGETHER, 0);
    Path::run([&] {
      for (u32 first = 0; first + FEWEST <= count; first += TOGETHER) {
        find_waits<Path>(p, list_ + first, waits + first);
      }
    });
    Path::run([&] {
      for (u32 k = 0; k < count; ++k) {
        ADN_EXPECT(!waits[k] || waits[k] == geometric_wait(p, list_[k]));
        ADN_RARELY(!waits[k]) ? rule.start(list_[k]) : rule.start(list_[k], waits[k]);
      }
    });
  }

 private:
  static constexpr u32 TOGETHER = BLOCK_SLOTS, FEWEST = 3;
  // A bound on the error of `find_waits`. Each of a wait's up to 31 binary digits adds less than 3
  // to the error of a product of high halves.
  static constexpr u32 MARGIN = 128;

  // Finds TOGETHER waits as `geometric_wait` does, but from only the high halves of its numbers. A
  // wait with any digit in doubt is given as 0, for the caller to draw exactly. The loops are
  // written so that compilers vectorise them.
  template <class Path>
  static ADN_RULE void find_waits(const Process& p, const Entry* entries, u32* found) {
    u64 seeds[TOGETHER], realisations[TOGETHER], indices[TOGETHER], lows[TOGETHER];
    u32 bits[TOGETHER], stays[TOGETHER], waits[TOGETHER] = {}, doubts[TOGETHER] = {};
    u32 digit = 0, rows_differ = 0;
    for (u32 k = 0; k < TOGETHER; ++k) {
      seeds[k] = entries[k].seed, realisations[k] = entries[k].realisation;
      indices[k] = entries[k].index(), stays[k] = NONE;
      digit = std::max<u32>(digit, p.wait_bits[entries[k].row]);
      rows_differ |= entries[k].row ^ entries[0].row;
    }
    Path::draw_each(seeds, realisations, indices, TOGETHER, WAIT, lows);
    for (u32 k = 0; k < TOGETHER; ++k) bits[k] = u32(lows[k] >> 32);
    while (digit--) {
      const auto of = [&](u32 k) {
        return u32(p.survival[entries[k].row * WAIT_BITS + digit] >> 32);
      };
      u32 longer[TOGETHER];
      std::fill_n(longer, TOGETHER, of(0));
      for (u32 k = 0; rows_differ && k < TOGETHER; ++k) longer[k] = of(k);
      Path::scale(longer, stays);
      ADN_VECTOR_LOOP
      for (u32 k = 0; k < TOGETHER; ++k) {
        const u32 survives = 0u - u32(bits[k] < longer[k]);
        doubts[k] |= 0u - u32(bits[k] - longer[k] < MARGIN);
        stays[k] ^= (stays[k] ^ longer[k]) & survives;
        waits[k] = 2 * waits[k] - survives;
      }
    }
    for (u32 k = 0; k < TOGETHER; ++k) found[k] = (1 + waits[k]) & ~doubts[k];
  }

  Entry list_[BATCH + TOGETHER];
  u32 nodes_[BATCH];
  u32 count_ = 0;
};

}  // namespace adn
