// The CPU executor's layout of a row, and operations on it. Vector paths give the same results.
#pragma once

#include "../rules/realisation.hpp"

namespace adn {

// A node's links lie in consecutive blocks, oldest first. Slots past its degree hold anything.
constexpr u32 BLOCK_SLOTS = 16;
struct Block {
  u32 ids[BLOCK_SLOTS];
  u32 sums[BLOCK_SLOTS];  // reinforcements of the row's links, up to and including this one
};

// Reinforcements that a block's links are still to take.
struct alignas(64) Gains {
  u32 slots[BLOCK_SLOTS] = {};

  // Of a row that starts here.
  u32& at(u64 slot) { return reinterpret_cast<u32*>(this)[slot]; }
};

struct Row {
  u32 first;  // block
  u32 degree;
  u32 capacity;
  u32 reinforcements;
};

template <class B>
auto& id_at(B* row, u32 slot) {
  return row[slot / BLOCK_SLOTS].ids[slot % BLOCK_SLOTS];
}

template <class B>
auto& sum_at(B* row, u32 slot) {
  return row[slot / BLOCK_SLOTS].sums[slot % BLOCK_SLOTS];
}

inline u32 sum_before(const Block* row, u32 slot) {
  const u32 any = slot > 0;
  return sum_at(row, slot - any) * any;
}

inline u32 blocks_for(u32 slots) { return (slots + BLOCK_SLOTS - 1) / BLOCK_SLOTS; }

inline Block* blocks_of(const Network& network, const Row& row) {
  return network.blocks + row.first;
}

struct PlainRows {
  // The slot of a node; `degree` or more if it is no neighbour.
  static u32 find(const Block* row, u32 degree, u32 node) {
    u32 slot = 0;
    while (slot < degree && id_at(row, slot) != node) ++slot;
    return slot;
  }

  // The slot that holds the row's reinforcement number `rank`, if there is one.
  static u32 search(const Block* row, u32 degree, u32 rank) {
    u32 slot = 0;
    while (slot < degree && sum_at(row, slot) <= rank) ++slot;
    return slot;
  }

  static void reinforce(Block* row, u32 degree, u32 slot) {
    for (; slot < degree; ++slot) ++sum_at(row, slot);
  }

  // Clears the gains, and returns their sum.
  static u32 add_gains(Block* row, u32 degree, Gains* gains) {
    u32 sum = 0;
    for (u32 slot = 0; slot < degree; ++slot) {
      sum_at(row, slot) += sum += gains->at(slot);
      gains->at(slot) = 0;
    }
    return sum;
  }

  // Closes the gap, so that links stay in order of age. `own` is the link's reinforcements.
  static void remove(Block* row, u32 degree, u32 slot, u32 own) {
    for (; slot + 1 < degree; ++slot) {
      id_at(row, slot) = id_at(row, slot + 1);
      sum_at(row, slot) = sum_at(row, slot + 1) - own;
    }
  }

  static u32 count_up_to(const Block* row, u32 degree, u32 node) {
    u32 count = 0;
    for (u32 slot = 0; slot < degree; ++slot) count += id_at(row, slot) <= node;
    return count;
  }

  static u32 count_marked(const Block* row, u32 degree, const u32* marks) {
    u32 count = 0;
    for (u32 slot = 0; slot < degree; ++slot) {
      const u32 node = id_at(row, slot);
      count += marks[node / 32] >> node % 32 & 1;
    }
    return count;
  }
};

// Makes sure that a row can take one more link, by moving a full one to twice as many slots.
inline bool make_room(Network& network, u32 node) {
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
