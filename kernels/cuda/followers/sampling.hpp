// The tallies of rules/measures.hpp, with a thread for each end of a link.
//
// Consecutive nodes are taken in *tiles*, whose links are put in a table in shared memory. A link's
// thread goes through the neighbours of its far end, and looks each up in that table. A row that is
// too long for a tile is marked in global memory instead, and taken in pieces, so that no call of
// `step` takes long whatever the degrees.
#pragma once

#include "../../rules/measures.hpp"
#include "../chains.hpp"
#include "../packed.hpp"

namespace adn {

constexpr u32 TILE_NODES = 160, TILE_ENDS = 1024;

struct Tile {
  Chains<2048, TILE_ENDS> links;  // from a neighbour to the owner's place in the tile
  u32 ends[TILE_NODES];           // the sum of the degrees up to and including each node
  u32 closed[TILE_NODES];         // each node's ordered pairs of linked neighbours
};

template <class Word>
class Sampler {
 public:
  ADN_RULE Sampler(Realisation& r, Tile& tile) : r_(r), tile_(tile), network_(r.packing) {}

  // Measures one tile, or one piece of a long row. Returns the work done, counted in events. All
  // threads call it.
  ADN_RULE u32 step() {
    const u32 first = u32(r_.progress.measured);
    const u32 nodes =
        network_.degree(first) > TILE_ENDS ? measure_piece(first) : measure_tile(first);
    if (threadIdx.x == 0) note_measured(r_, first + nodes);
    return u32(least((nodes + 1) * r_.measures.node_cost, NONE));
  }

  ADN_RULE void book(u64 sample) const { sums_.book(r_.measures, sample); }

 private:
  // Counts a link's common neighbours: those of its far end `node` that pass the test. If there are
  // none, it tallies an end of zero overlap.
  template <class Test>
  ADN_RULE u32 count_common(u32 node, Test test) {
    const auto row = network_.row(node);
    u32 common = 0;
    ADN_KEEP_LOOP
    for (u32 slot = 0; slot < row.degree; ++slot) common += test(row.id(slot));
    sums_.of[ZERO_OVERLAP_ENDS] += common == 0;
    return common;
  }

  ADN_RULE void add_node(u32 node, u64 closed) {
    const Head<Word> head = network_.head(node);
    sums_.add(u32(head.degree), u32(head.reinforcements), clustering_of(u32(head.degree), closed));
  }

  // Measures as many nodes from `first` on as fit in a tile, and returns their number.
  ADN_RULE u32 measure_tile(u32 first) {
    const u32 most = u32(least(TILE_NODES, r_.nodes - first));
    share(most, [&](u32 k) {
      tile_.ends[k] = fewer(network_.degree(first + k), TILE_ENDS + 1);
      tile_.closed[k] = 0;
    });
    tile_.links.clear();
    __syncthreads();  // the degrees are there
    if (warp() == 0) accumulate(tile_.ends, most, 0u);
    __syncthreads();  // and summed
    const u32 nodes = rank_of(tile_.ends, most, TILE_ENDS), ends = tile_.ends[nodes - 1];
    share(ends, [&](u32 k) {
      const u32 owner = rank_of(tile_.ends, nodes, k);
      const u32 neighbour = network_.row(first + owner).id(k - (owner ? tile_.ends[owner - 1] : 0));
      tile_.links.insert(k, neighbour, owner, owner);
    });
    __syncthreads();  // the table is full
    share(ends, [&](u32 k) {
      const u32 owner = tile_.links.value(k);
      const u32 common = count_common(tile_.links.key(k), [&](u32 node) {
        bool linked = false;
        tile_.links.visit(node, [&](bool same, u32) { linked |= same; }, owner);
        return linked;
      });
      if (common) atomicAdd(&tile_.closed[owner], common);
    });
    __syncthreads();  // every triangle is counted
    share(nodes, [&](u32 k) { add_node(first + k, tile_.closed[k]); });
    return nodes;
  }

  // Measures the next links of a long row, one for each thread. Returns 1 if that finishes the
  // node, and otherwise 0.
  ADN_RULE u32 measure_piece(u32 node) {
    Progress& progress = r_.progress;
    const auto row = network_.row(node);
    const u32 from = u32(progress.measured_ends), to = fewer(from + blockDim.x, row.degree);
    u32* marks = r_.measures.marks;
    share(from ? 0 : row.degree,
          [&](u32 slot) { atomicOr(&marks[row.id(slot) / 32], 1u << row.id(slot) % 32); });
    __syncthreads();  // the neighbours are marked
    if (from + thread_number() < to) {
      const auto is_marked = [&](u32 id) { return marks[id / 32] >> id % 32 & 1; };
      atomicAdd(&progress.closed, u64(count_common(row.id(from + thread_number()), is_marked)));
    }
    __syncthreads();  // the piece is counted
    if (to < row.degree) {
      if (threadIdx.x == 0) progress.measured_ends = to;
      return 0;
    }
    share(row.degree, [&](u32 slot) { atomicExch(&marks[row.id(slot) / 32], 0u); });
    if (threadIdx.x == 0)
      add_node(node, progress.closed), progress.measured_ends = progress.closed = 0;
    return 1;
  }

  Realisation& r_;
  Tile& tile_;
  const Packed<Word> network_;
  NodeSums sums_;
};

}  // namespace adn
