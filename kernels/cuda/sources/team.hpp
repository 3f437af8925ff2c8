// The GPU's team, with which an activation opens a stretch: see rules/activation.hpp. It is the
// whole block.
#pragma once

#include "../../rules/random.hpp"
#include "../threads.hpp"

namespace adn {

struct Team {
  static ADN_RULE bool leads() { return threadIdx.x == 0; }

  static ADN_RULE void sync() {
    __syncthreads();  // as the activation asks
  }

  template <class Visit>
  static ADN_RULE void share(u32 count, Visit visit) {
    adn::share(count, visit);
  }

  // Calls advance(k) for each k that is due, until that returns false. A thread first marks which
  // of its next 32 numbers are due, so that the lanes of a warp then stay busy together.
  template <class Test, class Advance>
  static ADN_RULE void repeat(u32 count, Test is_due, Advance advance) {
    ADN_KEEP_LOOP
    for (u32 first = thread_number(); first < count; first += 32 * blockDim.x) {
      u32 due = 0;
      ADN_UNROLL
      for (u32 n = 0; n < 32; ++n) {
        const u32 k = first + n * blockDim.x;
        due |= u32(k < count && is_due(k)) << n;
      }
      while (due) {
        const u32 n = 31 - leading_zeros(due);
        due ^= u32(!advance(first + n * blockDim.x)) << n;
      }
    }
  }

  // Sorts the keys by merging runs of doubling length. Each key finds its own place, by its rank in
  // the other run. The number of passes is even, so that the result lies in `keys`.
  static ADN_RULE void sort(u64* keys, u64* spare, u32 count) {
    ADN_KEEP_LOOP
    for (u64 run = 1, passes = 0; run < count || passes % 2 || !passes; run *= 2, ++passes) {
      const u64* from = passes % 2 ? spare : keys;
      u64* to = passes % 2 ? keys : spare;
      const u32 length = u32(least(run, 1u << 31));
      share(count, [&](u32 k) {
        const u64 key = from[k];
        const u32 own = k & ~(length - 1), other = own ^ length;
        const u32 others = other < count ? fewer(length, count - other) : 0;
        // Equal keys keep their order.
        const u32 rank = own > other ? rank_of(from + other, others, key)
                         : key       ? rank_of(from + other, others, key - 1)
                                     : 0;
        to[fewer(own, other) + (k - own) + rank] = key;
      });
      __syncthreads();  // the runs are merged
    }
  }
};

}  // namespace adn
