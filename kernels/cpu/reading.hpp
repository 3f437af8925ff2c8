// The CPU executor's network, as the rules read it: see rules/weights.hpp.
//
// Nearly all rows have one block or two, and most of their weight is in the first.
#pragma once

#include "../rules/weights.hpp"
#include "portable.hpp"

namespace adn {

// Returns the first slot among the hits of `Path::equal` or `Path::above`.
template <class Path>
ADN_RULE u32 first_slot(u64 hits) {
  return Path::first_of(hits) / Path::SLOT_BITS;
}

template <class Path>
struct RowReader {
  const typename Path::Block* blocks;
  u32 degree;
  u32 reinforcements;

  ADN_RULE RowReader(const Network& network, const Row& row)
      : blocks(blocks_of<Path>(network, row)),
        degree(row.degree),
        reinforcements(row.reinforcements) {}

  ADN_RULE u32 id(u32 slot) const { return id_at(blocks, slot); }
  ADN_RULE u32 reinforcements_of(u32 slot) const { return reinforcements_at(blocks, slot); }

  template <class Visit>
  ADN_RULE void each(Visit visit) const {
    for (u32 slot = 0; slot < degree; ++slot) visit(id(slot));
  }

  ADN_RULE u32 find(u32 node) const {
    if (ADN_RARELY(degree > 2 * BLOCK_SLOTS)) {
      for (u32 base = 0;; base += BLOCK_SLOTS) {
        const u32 hits = Path::equal(blocks[base / BLOCK_SLOTS].ids, node);
        if (base + BLOCK_SLOTS >= degree || hits) return base + first_slot<Path>(hits);
      }
    }
    const auto* last = blocks + (degree > BLOCK_SLOTS);
    const u64 later = Path::equal(last->ids, node);
    return first_slot<Path>(Path::equal(blocks->ids, node) | later
                                                                 << BLOCK_SLOTS * Path::SLOT_BITS);
  }

  ADN_RULE u32 count_up_to(u32 node) const {
    u32 count = 0, left = degree;
    const auto* block = blocks;
    for (; left > BLOCK_SLOTS; left -= BLOCK_SLOTS, ++block) {
      count += BLOCK_SLOTS - count_ones(Path::above(block->ids, node)) / Path::SLOT_BITS;
    }
    return count +
           count_ones(~Path::above(block->ids, node) & ((1ull << left * Path::SLOT_BITS) - 1)) /
               Path::SLOT_BITS;
  }

  // Finds the link that has the row's reinforcement of this rank. A rank out of range still gives a
  // slot within the row's blocks. The Place has no leeway, as the CPU plans an event again after
  // any change to its rows.
  ADN_RULE Place search(u32 rank) const {
    const auto* block = blocks;
    u32 base = 0, hits;
    while (ADN_RARELY(!(hits = Path::above(block->sums, rank)))) {
      if ((base += BLOCK_SLOTS) >= degree) return {0};
      rank -= block++->total();
    }
    return {base + first_slot<Path>(hits)};
  }

  ADN_RULE Place search(u32 rank, u32 skipped, u32 own) const {
    u32 before = blocks[skipped / BLOCK_SLOTS].sum_before(skipped % BLOCK_SLOTS);
    before += blocks->total() * (skipped >= BLOCK_SLOTS);
    for (u32 k = 1; ADN_RARELY(k < skipped / BLOCK_SLOTS); ++k) before += blocks[k].total();
    return search(rank + own * (rank >= before));
  }
};

template <class Path>
struct Reader {
  const Network& network;

  ADN_RULE u32 degree(u32 node) const { return network.rows[node].degree; }
  ADN_RULE RowReader<Path> row(u32 node) const { return {network, network.rows[node]}; }
};

}  // namespace adn
