// Integer tallies of the network, one node at a time. Their sum does not depend on the order.
#pragma once

#include "realisation.hpp"

namespace adn {

ADN_RULE u64 mark_words(u64 nodes) { return (nodes + 31) / 32; }

struct NodeSums {
  u64 ends = 0, zero_overlap = 0, reinforcements = 0, high = 0, low = 0;

  // `closed` counts the ordered pairs of the node's neighbours that are linked.
  ADN_RULE void add(u32 degree, u32 own_reinforcements, u64 closed) {
    ends += degree;
    reinforcements += own_reinforcements;
    // One correctly rounded division, the same on every device; the sum is then exact.
    const long long pairs = u64(degree) * (degree - 1) + (degree < 2);
    const double share = double(static_cast<long long>(closed)) / double(pairs);
    const u64 clustering = u64(static_cast<long long>(share * double(1ull << 62)));
    high += clustering >> 32;
    low += u32(clustering);
  }

  ADN_RULE void book(const Measures& measures, u64 sample) const {
    u64* tallies = measures.tallies + sample * TALLIES;
    add_to(tallies[LINK_ENDS], ends);
    add_to(tallies[ZERO_OVERLAP_ENDS], zero_overlap);
    add_to(tallies[REINFORCEMENT_ENDS], reinforcements);
    add_to(tallies[CLUSTERING_HIGH], high);
    add_to(tallies[CLUSTERING_LOW], low);
  }
};

ADN_RULE void note_measured(Realisation& r, u32 end) {
  Progress& progress = r.progress;
  progress.measured = end;
  if (end < r.model.nodes) return;
  u64* tallies = r.measures.tallies + progress.sample * TALLIES;
  tallies[CREATED_SO_FAR] = progress.created;
  tallies[REINFORCED_SO_FAR] = progress.reinforced;
  progress.measured = 0;
  ++progress.sample;
}

}  // namespace adn
