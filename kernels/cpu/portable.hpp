// The CPU executor's operations for any processor.
#pragma once

#include "../rules/rows.hpp"

namespace adn {

// The draws of consecutive indices. Vector paths fill whole groups of LANES.
constexpr u32 BATCH = 256;
constexpr u32 LANES = 32;
struct alignas(64) BatchBits {
  u64 low[BATCH];
  u64 high[BATCH];
};

struct Portable : PlainRows {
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
