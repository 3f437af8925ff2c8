// Integer tallies of the network, one node at a time. Their sum does not depend on the order.
#pragma once

#include "rows.hpp"

namespace adn {

ADN_RULE u64 mark_words(u64 nodes) { return (nodes + 31) / 32; }

struct NodeSums {
  u64 ends = 0, zero_overlap = 0, reinforcements = 0, high = 0, low = 0;

  // `closed` counts the ordered pairs of the node's neighbours that are linked.
  ADN_RULE void add(const Row& row, u64 closed) {
    ends += row.degree;
    reinforcements += row.reinforcements;
    // One correctly rounded division, the same on every device; the sum is then exact.
    const long long pairs = u64(row.degree) * (row.degree - 1) + (row.degree < 2);
    const double share = double(static_cast<long long>(closed)) / double(pairs);
    const u64 clustering = u64(static_cast<long long>(share * double(1ull << 62)));
    high += clustering >> 32;
    low += u32(clustering);
  }

  ADN_RULE void book(const Realisation& r) const {
    u64* tallies = r.measures.tallies + r.progress.sample * TALLIES;
    add_to(tallies[LINK_ENDS], ends);
    add_to(tallies[ZERO_OVERLAP_ENDS], zero_overlap);
    add_to(tallies[REINFORCEMENT_ENDS], reinforcements);
    add_to(tallies[CLUSTERING_HIGH], high);
    add_to(tallies[CLUSTERING_LOW], low);
  }
};

// Adds every `stride`th node of [first, end) to the current sample. `marks` is the caller's own.
template <class Rows>
ADN_RULE void measure_nodes(const Realisation& r, u32 first, u32 end, u32 stride, u32* marks) {
  const Network& network = r.network;
  NodeSums sums;
  for (u32 node = first; node < end; node += stride) {
    const Row row = network.rows[node];
    const Block* blocks = blocks_of(network, row);
    for (u32 slot = 0; slot < row.degree; ++slot) {
      marks[id_at(blocks, slot) / 32] |= 1u << id_at(blocks, slot) % 32;
    }
    u64 closed = 0;
    for (u32 slot = 0; slot < row.degree; ++slot) {
      const Row& other = network.rows[id_at(blocks, slot)];
      const u32 common = Rows::count_marked(blocks_of(network, other), other.degree, marks);
      closed += common;
      sums.zero_overlap += common == 0;
    }
    for (u32 slot = 0; slot < row.degree; ++slot) marks[id_at(blocks, slot) / 32] = 0;
    sums.add(row, closed);
  }
  sums.book(r);
}

// How far the current sample can get on a budget: at least `fewest` nodes, if so many are left.
ADN_RULE u32 measurable_end(const Realisation& r, u64 budget, u32 fewest) {
  return u32(least(r.model.nodes, r.progress.measured + budget / r.measures.node_cost + fewest));
}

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
