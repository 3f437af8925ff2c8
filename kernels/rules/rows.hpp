// Operations on one node's row. The CPU executor has vector variants with the same results.
#pragma once

#include "realisation.hpp"

namespace adn {

template <class B>
ADN_RULE auto& id_at(B* row, u32 slot) {
  return row[slot / BLOCK_SLOTS].ids[slot % BLOCK_SLOTS];
}

template <class B>
ADN_RULE auto& sum_at(B* row, u32 slot) {
  return row[slot / BLOCK_SLOTS].sums[slot % BLOCK_SLOTS];
}

ADN_RULE u32 sum_before(const Block* row, u32 slot) {
  const u32 any = slot > 0;
  return sum_at(row, slot - any) * any;
}

ADN_RULE u32 blocks_for(u32 slots) { return (slots + BLOCK_SLOTS - 1) / BLOCK_SLOTS; }

ADN_RULE Block* blocks_of(const Network& network, const Row& row) {
  return network.blocks + row.first;
}

struct PlainRows {
  // The slot of a node; `degree` or more if it is no neighbour.
  static ADN_RULE u32 find(const Block* row, u32 degree, u32 node) {
    u32 slot = 0;
    while (slot < degree && id_at(row, slot) != node) ++slot;
    return slot;
  }

  // The slot that holds the row's reinforcement number `rank`, if there is one.
  static ADN_RULE u32 search(const Block* row, u32 degree, u32 rank) {
    u32 slot = 0;
    while (slot < degree && sum_at(row, slot) <= rank) ++slot;
    return slot;
  }

  static ADN_RULE void reinforce(Block* row, u32 degree, u32 slot) {
    for (; slot < degree; ++slot) ++sum_at(row, slot);
  }

  // Closes the gap, so that links stay in order of age. `own` is the link's reinforcements.
  static ADN_RULE void remove(Block* row, u32 degree, u32 slot, u32 own) {
    for (; slot + 1 < degree; ++slot) {
      id_at(row, slot) = id_at(row, slot + 1);
      sum_at(row, slot) = sum_at(row, slot + 1) - own;
    }
  }

  static ADN_RULE u32 count_up_to(const Block* row, u32 degree, u32 node) {
    u32 count = 0;
    for (u32 slot = 0; slot < degree; ++slot) count += id_at(row, slot) <= node;
    return count;
  }

  static ADN_RULE u32 count_marked(const Block* row, u32 degree, const u32* marks) {
    u32 count = 0;
    ADN_KEEP_LOOP
    for (u32 slot = 0; slot < degree; ++slot) {
      const u32 node = id_at(row, slot);
      count += marks[node / 32] >> node % 32 & 1;
    }
    return count;
  }
};

// Makes sure that a row can take one more link, by moving a full one to twice as many slots.
ADN_RULE bool make_room(Network& network, u32 node) {
  Row& row = network.rows[node];
  if (row.degree < row.capacity) return true;
  const u32 needed = blocks_for(2 * row.capacity);
  if (network.blocks_used + needed > network.blocks_held) return false;
  const Block* from = blocks_of(network, row);
  Block* to = network.blocks + network.blocks_used;
  for (u32 slot = 0; slot < row.degree; ++slot) {
    id_at(to, slot) = id_at(from, slot);
    sum_at(to, slot) = sum_at(from, slot);
  }
  row.first = u32(network.blocks_used);
  row.capacity *= 2;
  network.blocks_used += needed;
  return true;
}

}  // namespace adn
