// Puts the records of a batch in waves. No two of a wave share a node, and the records of each node
// keep their order, so a wave can be applied at once.
#pragma once

#include "../source.hpp"

namespace adn {

class Waves {
 public:
  // Takes the records for which wanted(k) holds; the others are in no wave. All threads call it.
  template <class Wanted>
  ADN_RULE void begin(const Records& records, Wanted wanted) {
    share(BUCKETS, [&](u32 k) { heads_[k] = NO_END; });
    if (threadIdx.x == 0) listed_ = 0;
    __syncthreads();  // the table is empty
    share(records.count, [&](u32 k) {
      const bool is_wanted = wanted(k);
      is_waiting_[k] = is_wanted;
      for (u32 end = 2 * k; is_wanted && end < 2 * k + ends_of(records[k]); ++end) {
        next_[end] = u16(atomicExch(&heads_[node_at(records, end) % BUCKETS], end));
      }
    });
    __syncthreads();  // every end is in the table
    share(2 * records.count, [&](u32 end) {
      const bool exists = is_waiting_[end / 2] && end % 2 < ends_of(records[end / 2]);
      earlier_[end] = exists ? latest_before(records, end) : NO_END;
    });
    __syncthreads();  // each end knows the record before it
  }

  // Adds the next wave to the list, and returns the list's length. All threads call it.
  ADN_RULE u32 add_wave(u32 count) {
    share(count, [&](u32 k) {
      if (!is_waiting_[k] || waits_for(earlier_[2 * k]) || waits_for(earlier_[2 * k + 1])) return;
      next_[atomicAdd(&listed_, 1u)] = u16(k);
    });
    __syncthreads();  // the wave is listed
    return listed_;
  }

  // The record at a place in the list.
  ADN_RULE u32 operator[](u32 place) const { return next_[place]; }

  // Ends the wave at these places of the list. All threads call it, once they have applied it.
  ADN_RULE void end_wave(u32 begin, u32 end) {
    share(end - begin, [&](u32 k) { is_waiting_[next_[begin + k]] = false; });
    __syncthreads();  // the wave is over
  }

 private:
  // Record k has the ends 2k and, if it is a contact, 2k + 1.
  static constexpr u32 BUCKETS = 1024, NO_END = 2 * BATCH;

  static ADN_RULE u32 node_at(const Records& records, u32 end) {
    return (&records[end / 2].source)[end % 2];
  }

  // The latest end before this one that has its node, or NO_END.
  ADN_RULE u16 latest_before(const Records& records, u32 end) const {
    const u32 node = node_at(records, end);
    u32 found = 0;  // that end plus 1, or 0 for none
    for (u32 other = heads_[node % BUCKETS]; other != NO_END; other = next_[other]) {
      if (other < end && other >= found && node_at(records, other) == node) found = other + 1;
    }
    return u16(found ? found - 1 : NO_END);
  }

  ADN_RULE bool waits_for(u32 end) const { return end != NO_END && is_waiting_[end / 2]; }

  u32 heads_[BUCKETS];
  u16 next_[2 * BATCH];     // each end's successor in its bucket; later the list of the waves
  u16 earlier_[2 * BATCH];  // each end's `latest_before`
  bool is_waiting_[BATCH];
  u32 listed_;
};

}  // namespace adn
