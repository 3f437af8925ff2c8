// The links of a network that a GPU has left in the layout of kernels/cuda/packed.hpp.
#pragma once

#include <algorithm>
#include <stdexcept>

#include "links.hpp"
#include "sorting.hpp"
#include "unfilled.hpp"

namespace adn {

// A network's chunks, as copied from the GPU. Chunk n is the home of node n, and a longer row goes
// on in a tail of chunks.
template <class Word>
struct Chunks {
  static constexpr u32 CHUNK = 16, HEAD = 4;  // words
  static constexpr u32 DEGREE = 0, TAIL = 2;  // places in a head

  const Word* words;
  u64 size;  // in words
  u32 nodes, count_bits;

  u32 degree(u32 node) const { return u32(words[u64(node) * CHUNK + DEGREE]); }

  // Calls visit(neighbour, reinforcements) for each slot of a node's row.
  template <class Visit>
  void for_each_slot(u32 node, Visit visit) const {
    const auto visit_run = [&](u64 first, u32 count) {
      if (first + count > size) throw std::out_of_range("a row ends beyond the chunks");
      const Word mask = (Word(1) << count_bits) - 1;
      for (const Word* slot = words + first; slot != words + first + count; ++slot) {
        visit(u32(*slot >> count_bits) - 1, u32(*slot & mask));
      }
    };
    const u64 home = u64(node) * CHUNK;
    const u32 all = degree(node), at_home = std::min(all, CHUNK - HEAD);
    visit_run(home + HEAD, at_home);
    if (all > at_home) visit_run(u64(words[home + TAIL]) * CHUNK, all - at_home);
  }
};

// Lists the links as (source, target, contacts) with source < target, sorted.
template <class Word>
Unfilled<Triple> list_links(const Chunks<Word> chunks) {
  if (u64(chunks.nodes) * chunks.CHUNK > chunks.size) throw std::out_of_range("too few chunks");
  u64 slots = 0, count = 0;
  for (u32 node = 0; node < chunks.nodes; ++node) slots += chunks.degree(node);
  if (slots > chunks.size) throw std::out_of_range("more slots than the chunks hold");

  // Each link is in two rows, and is taken from its target's. A branch on that could not be
  // predicted, so every slot is written to the list, and the count moves on only for those.
  Unfilled<Triple> by_target(slots / 2 + 1);
  for (u32 target = 0; target < chunks.nodes; ++target) {
    chunks.for_each_slot(target, [&](u32 source, u32 reinforcements) {
      by_target.at(count) = {source, target, 1 + reinforcements};
      count += source < target;
    });
  }
  Unfilled<Triple> links(count);
  sort_by_key<u64>(
      count, chunks.nodes, [&](u64 k) { return by_target[k][0]; },
      [&](u64 k, u64 place) { links[place] = by_target[k]; });
  return links;
}

}  // namespace adn
