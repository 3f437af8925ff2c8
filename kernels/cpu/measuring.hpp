// The tallies of rules/measures.hpp, for one thread that takes the nodes in order.
//
// Each link is looked at once, from its lower end. A group of nodes is flattened into one list, as
// a loop over each short row would end in a mispredicted branch.
#pragma once

#include <algorithm>
#include <vector>

#include "../rules/measures.hpp"
#include "portable.hpp"

namespace adn {

constexpr u32 MEASURED_TOGETHER = 32;  // nodes, each with its own marks

// How far the current sample can get on a budget: a node at least.
inline u32 measurable_end(const Realisation& r, u64 budget) {
  return u32(least(r.nodes, r.progress.measured + budget / r.measures.node_cost + 1));
}

template <class Path>
void measure_in_order(const Realisation& r, u32 first, u32 end) {
  const Network network = r.network;
  const u32 words = u32(mark_words(r.nodes));
  u32* const marks = r.measures.marks;
  u64* const closed = r.measures.closed;
  const auto marks_of = [&](u32 node) { return marks + u64(node % MEASURED_TOGETHER) * words; };
  std::vector<u32> lists;
  NodeSums sums;
  for (u32 stop; first < end; first = stop) {
    stop = std::min(first + MEASURED_TOGETHER, end);
    u64 room = BLOCK_SLOTS;
    for (u32 node = first; node < stop; ++node) room += network.rows[node].degree;
    if (lists.size() < 3 * room) lists.resize(3 * room);
    u32 *owners = lists.data(), *neighbours = owners + room, *upward = neighbours + room;

    u32 ends = 0, links = 0;
    for (u32 node = first; node < stop; ++node) {
      const Row row = network.rows[node];
      const Block* block = blocks_of(network, row);
      __builtin_prefetch(block + 2 * MEASURED_TOGETHER);
      for (u32 slot = 0;; ++block) {
        std::copy_n(block->ids, BLOCK_SLOTS, neighbours + ends + slot);
        std::fill_n(owners + ends + slot, BLOCK_SLOTS, node);
        if ((slot += BLOCK_SLOTS) >= row.degree) break;
      }
      ends += row.degree;
    }
    for (u32 k = 0; k < ends; ++k) {
      const u32 owner = owners[k], neighbour = neighbours[k];
      marks_of(owner)[neighbour / 32] |= 1u << neighbour % 32;
      upward[links] = k;
      links += neighbour > owner;
    }
    for (u32 k = 0; k < links; ++k) {
      __builtin_prefetch(blocks_of(network, network.rows[neighbours[upward[k]]]));
    }
    for (u32 k = 0; k < links; ++k) {
      const u32 owner = owners[upward[k]], neighbour = neighbours[upward[k]];
      const Row& row = network.rows[neighbour];
      const u32 common = Path::count_marked(blocks_of(network, row), row.degree, marks_of(owner));
      closed[owner] += common;
      closed[neighbour] += common;
      sums.of[ZERO_OVERLAP_ENDS] += 2 * (common == 0);
    }
    for (u32 k = 0; k < ends; ++k) marks_of(owners[k])[neighbours[k] / 32] = 0;
    for (u32 node = first; node < stop; ++node) {
      sums.add(network.rows[node].degree, network.rows[node].reinforcements, closed[node]);
      closed[node] = 0;
    }
  }
  sums.book(r.measures, r.progress.sample);
}

template <class Path>
void measure_apart(const Realisation& r, u32 first, u32 end) {
  Path::apart([&] { measure_in_order<Path>(r, first, end); });
}

}  // namespace adn
