// The CPU executor's layout of the network.
#pragma once

#include <algorithm>

#include "../rules/realisation.hpp"

namespace adn {

// A node's links lie in consecutive blocks, oldest first. Blocks begin as zeros. A slot past the
// degree holds the id of some node, and the sum of the slot before it.
constexpr u32 BLOCK_SLOTS = 16;
template <class Word>
struct Slots {
  Word ids[BLOCK_SLOTS];
  Word sums[BLOCK_SLOTS];  // reinforcements of the block's links, up to and including this one

  ADN_RULE u32 total() const { return sums[BLOCK_SLOTS - 1]; }
  ADN_RULE u32 sum_before(u32 element) const {
    return sums[element - (element > 0)] * (element > 0);
  }
};

// Blocks with words of 32 bits, as Python sees them. While a narrow path runs, they have words of
// 16 bits instead: see narrowing.hpp.
struct Wide {
  using Block = Slots<u32>;
};

// The header of a node's row of links.
struct Row {
  u32 first;  // the index of its first block
  u32 degree;
  u32 capacity;        // in slots
  u32 reinforcements;  // of all its links together
};

ADN_RULE u32 blocks_for(u32 slots) { return (slots + BLOCK_SLOTS - 1) / BLOCK_SLOTS; }

template <class Path>
ADN_RULE auto* blocks_of(const Network& network, const Row& row) {
  return static_cast<typename Path::Block*>(network.blocks) + row.first;
}

// Returns the neighbour in a slot. The index steps over the sums of the blocks before the slot's.
template <class Word>
ADN_RULE u32 id_at(const Slots<Word>* row, u32 slot) {
  return reinterpret_cast<const Word*>(row)[u64(slot) + (slot & ~(BLOCK_SLOTS - 1))];
}

template <class Word>
ADN_RULE u32 reinforcements_at(const Slots<Word>* row, u32 slot) {
  const Slots<Word>& block = row[slot / BLOCK_SLOTS];
  return block.sums[slot % BLOCK_SLOTS] - block.sum_before(slot % BLOCK_SLOTS);
}

// Calls visit(k) for each k under the count, and fetch(k) DISTANCE iterations earlier. That spreads
// the prefetches out: the processor drops those that come in a burst.
template <u32 DISTANCE, class Fetch, class Visit>
ADN_RULE void fetch_ahead(u64 count, Fetch fetch, Visit visit) {
  for (u64 k = 0; k < least(DISTANCE, count); ++k) fetch(k);
  for (u64 k = 0; k < count; ++k) fetch(least(k + DISTANCE, count - 1)), visit(k);
}

template <class Word>
ADN_RULE void prefetch_block(const Slots<Word>* block) {
  prefetch(block->ids);
  if (sizeof(*block) > 64) prefetch(block->sums);
}

// Prefetches a row's first block, and with `to_end` also the block that its next link would go in.
template <class Path>
ADN_RULE void prefetch_row(const Network& network, const Row& row, bool to_end = false) {
  prefetch_block(blocks_of<Path>(network, row));
  if (to_end) prefetch_block(blocks_of<Path>(network, row) + row.degree / BLOCK_SLOTS);
}

// Whether an array with an entry for each node is too long to stay in the cache.
ADN_RULE bool are_many(u64 nodes) { return nodes > 1 << 17; }

// Whether most reads of a row would go to main memory.
ADN_RULE bool is_large(const Network& network) {
  return network.blocks_used > (6 << 20) / sizeof(Wide::Block);
}

// Makes sure that a row can take one more link, by moving a full one to twice as many slots.
// Returns false if the network has too few spare blocks for that.
template <class Path>
bool make_room(Network& network, u32 node) {
  Row& row = network.rows[node];
  if (row.degree < row.capacity) return true;
  const u32 held = blocks_for(row.capacity), needed = blocks_for(2 * row.capacity);
  if (network.blocks_used + needed > network.blocks_held) return false;
  const auto* from = blocks_of<Path>(network, row);
  row.first = u32(network.blocks_used);
  row.capacity *= 2;
  network.blocks_used += needed;
  std::fill_n(std::copy_n(from, held, blocks_of<Path>(network, row)), needed - held,
              typename Path::Block{});
  return true;
}

}  // namespace adn
