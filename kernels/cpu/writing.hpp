// The changes that the CPU executor makes to its network.
#pragma once

#include "reading.hpp"

namespace adn {

ADN_RULE bool is_full(const Row& row) { return row.degree == row.capacity; }

template <class Path>
ADN_RULE void append_end(const Network& network, u32 owner, u32 node) {
  Row& row = network.rows[owner];
  ADN_EXPECT(!is_full(row) && node != owner);
  const u32 slot = row.degree++;
  blocks_of<Path>(network, row)[slot / BLOCK_SLOTS].ids[slot % BLOCK_SLOTS] = node;
}

template <class Path>
ADN_RULE void create_link(const Network& network, u32 source, u32 target) {
  append_end<Path>(network, source, target), append_end<Path>(network, target, source);
}

// Adds a reinforcement to both ends of a link. `slot` is the link's slot in the source's row.
template <class Path>
ADN_RULE void reinforce_link(const Network& network, u32 source, u32 slot, u32 target) {
  Row &near = network.rows[source], &far = network.rows[target];
  auto* own = blocks_of<Path>(network, near) + slot / BLOCK_SLOTS;
  auto* other = blocks_of<Path>(network, far);
  ADN_EXPECT(slot < near.degree && own->ids[slot % BLOCK_SLOTS] == target);
  ++near.reinforcements, ++far.reinforcements;
  u32 hits;
  while (ADN_RARELY(!(hits = Path::equal(other->ids, source)))) ++other;
  Path::reinforce(*own, slot % BLOCK_SLOTS);
  Path::reinforce(*other, first_slot<Path>(hits));
}

// Removes `node` from the owner's row, and closes the gap so that links stay in order of age. `own`
// is the removed link's reinforcements.
template <class Path>
ADN_RULE void remove_end(const Network& network, u32 owner, u32 node, u32 own) {
  Row& row = network.rows[owner];
  const u32 slot = RowReader<Path>(network, row).find(node);
  ADN_EXPECT(slot < row.degree && reinforcements_at(blocks_of<Path>(network, row), slot) == own);
  row.reinforcements -= own;
  auto* block = blocks_of<Path>(network, row) + slot / BLOCK_SLOTS;
  const auto* last = blocks_of<Path>(network, row) + --row.degree / BLOCK_SLOTS;
  u32 element = slot % BLOCK_SLOTS;
  for (; block != last; ++block, element = 0) {
    Path::shift(block->ids, element, block[1].ids[0], 0);
    Path::shift(block->sums, element, block->total() + block[1].sums[0], own);
    own = block[1].sums[0];
  }
  Path::shift(block->ids, element, 0, 0);
  Path::shift(block->sums, element, block->total(), own);
}

template <class Path>
ADN_RULE void delete_node(const Network& network, u32 node) {
  Row& row = network.rows[node];
  auto* blocks = blocks_of<Path>(network, row);
  for (u32 slot = 0; slot < row.degree; ++slot) {
    prefetch_row<Path>(network, network.rows[id_at(blocks, slot)], is_large(network));
  }
  for (u32 slot = 0, degree = row.degree; slot < degree; ++slot) {
    remove_end<Path>(network, id_at(blocks, slot), node, reinforcements_at(blocks, slot));
  }
  for (u32 k = 0, used = std::max(1u, blocks_for(row.degree)); k < used; ++k) {
    std::fill_n(blocks[k].sums, BLOCK_SLOTS, 0);
  }
  row.degree = row.reinforcements = 0;
}

}  // namespace adn
