// Integer tallies of the network, one node at a time. Their sum does not depend on the order.
#pragma once

#include "realisation.hpp"

namespace adn {

// The counts of a sample. Those before CREATED_SO_FAR are sums over the nodes. Clustering is summed
// times 2^62.
enum Tally : u32 {
  LINK_ENDS,
  ZERO_OVERLAP_ENDS,
  REINFORCEMENT_ENDS,
  CLUSTERING_HIGH,
  CLUSTERING_LOW,
  CREATED_SO_FAR,
  REINFORCED_SO_FAR,
};
constexpr u32 TALLIES = REINFORCED_SO_FAR + 1;

// A node's clustering, times 2^62. `closed` counts the ordered pairs of its neighbours that are
// linked. The one division rounds alike on every device, and the sum over the nodes is exact.
ADN_RULE u64 clustering_of(u32 degree, u64 closed) {
  const long long pairs = u64(degree) * (degree - 1) + (degree < 2);
  const double share = double(static_cast<long long>(closed)) / double(pairs);
  return u64(static_cast<long long>(share * double(1ull << 62)));
}

struct NodeSums {
  u64 of[CREATED_SO_FAR] = {};

  ADN_RULE void add(u32 degree, u32 reinforcements, u64 clustering) {
    of[LINK_ENDS] += degree;
    of[REINFORCEMENT_ENDS] += reinforcements;
    of[CLUSTERING_HIGH] += clustering >> 32;
    of[CLUSTERING_LOW] += u32(clustering);
  }

  ADN_RULE void book(const Measures& measures, u64 sample) const {
    ADN_UNROLL
    for (u32 tally = 0; tally < CREATED_SO_FAR; ++tally) {
      if (of[tally]) add_to(measures.tallies[sample * TALLIES + tally], of[tally]);
    }
  }
};

// Notes that the nodes before `end` are measured, and finishes the sample if those are all.
ADN_RULE void note_measured(Realisation& r, u32 end) {
  Progress& progress = r.progress;
  progress.measured = end;
  if (end < r.nodes) return;
  u64* tallies = r.measures.tallies + progress.sample * TALLIES;
  tallies[CREATED_SO_FAR] = progress.created;
  tallies[REINFORCED_SO_FAR] = progress.reinforced;
  progress.measured = 0;
  ++progress.sample;
}

}  // namespace adn
