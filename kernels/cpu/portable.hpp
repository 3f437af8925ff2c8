// The CPU executor's operations for any processor.
#pragma once

#include "rows.hpp"

namespace adn {

// The draws of consecutive indices. Vector paths fill whole groups of LANES.
constexpr u32 BATCH = 256;
constexpr u32 LANES = 32;
struct alignas(64) BatchBits {
  u64 low[BATCH];
  u64 high[BATCH];
};

inline void fetch_block(const Block* block) {
  __builtin_prefetch(block->ids);
  __builtin_prefetch(block->sums);
}

inline void fetch_row(const Network& network, u32 node) {
  fetch_block(blocks_of(network, network.rows[node]));
}

// Compiles `use` twice, so that the copy for a row of one block has no loop.
template <class Use>
auto by_length(const Row& row, Use use) {
  return __builtin_expect(row.degree <= BLOCK_SLOTS, true) ? use(true) : use(false);
}

struct Portable : PlainRows {
  using ForLongRows = PlainRows;  // where many rows have two blocks

  // Compiles a loop as a function of its own, which then has all the registers to itself.
  template <class Loop>
  __attribute__((noinline, flatten)) static void apart(Loop loop) {
    loop();
  }

  static void pick_batch(const AliasTable table, const BatchBits& bits, u32 count, u32* picked) {
    for (u32 k = 0; k < count; ++k) picked[k] = outcome(table, bits.low[k]);
  }

  // The first of the words from `k` on that has the value; `count` or more if none has.
  static u32 next_equal(const u32* words, u32 k, u32 count, u32 value) {
    while (k < count && words[k] != value) ++k;
    return k;
  }

  static void draw_batch(const Stream& stream, u64 first, u32 count, Purpose purpose,
                         BatchBits& out) {
    for (u32 i = 0; i < count; ++i) {
      const Bits bits = draw(stream, first + i, purpose);
      out.low[i] = bits.low;
      out.high[i] = bits.high;
    }
  }
};

}  // namespace adn
