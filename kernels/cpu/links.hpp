// Converts between the CPU executor's rows and plain lists of links or slots.
#pragma once

#include <array>
#include <vector>

#include "rows.hpp"

namespace adn {

using Block = Wide::Block;
using Triple = std::array<u32, 3>;

// Lists the links as (source, target, contacts) with source < target. Going through the targets in
// rising order leaves the list sorted.
inline std::vector<Triple> list_links(const Row* rows, const Block* blocks, u64 nodes) {
  std::vector<u64> next(nodes + 1);
  for (u32 source = 0; source < nodes; ++source) {
    const Block* row = blocks + rows[source].first;
    u64 count = next[source];
    for (u32 slot = 0; slot < rows[source].degree; ++slot) count += source < id_at(row, slot);
    next[source + 1] = count;
  }
  std::vector<Triple> links(next[nodes]);
  for (u32 target = 0; target < nodes; ++target) {
    const Block* row = blocks + rows[target].first;
    for (u32 slot = 0; slot < rows[target].degree; ++slot) {
      const u32 source = id_at(row, slot);
      if (source < target)
        links[next[source]++] = {source, target, 1 + reinforcements_at(row, slot)};
    }
  }
  return links;
}

// Copies out the neighbour and the reinforcements of every slot, one row after another.
inline void read_slots(const Row* rows, u64 count, const Block* blocks, u32* neighbours,
                       u32* reinforcements) {
  for (const Row* row = rows; row != rows + count; ++row) {
    for (u32 slot = 0; slot < row->degree; ++slot) {
      *neighbours++ = id_at(blocks + row->first, slot);
      *reinforcements++ = reinforcements_at(blocks + row->first, slot);
    }
  }
}

// Fills rows from lists such as `read_slots` gives. The rows must have their degrees already, and
// their blocks must be zeros.
inline void write_slots(Row* rows, u64 count, Block* blocks, const u32* neighbours,
                        const u32* reinforcements) {
  for (Row* row = rows; row != rows + count; ++row) {
    Block* block = blocks + row->first;
    for (u32 slot = 0; slot < row->degree; ++block) {
      for (u32 element = 0, sum = 0; element < BLOCK_SLOTS; ++element, ++slot) {
        if (slot < row->degree) block->ids[element] = *neighbours++, sum += *reinforcements++;
        block->sums[element] = sum;
      }
      row->reinforcements += block->total();
    }
  }
}

}  // namespace adn
