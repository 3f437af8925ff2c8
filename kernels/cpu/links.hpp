// A network as lists: taken out of the rows, put into them, and searched for triangles.
#pragma once

#include <algorithm>
#include <array>
#include <numeric>
#include <vector>

#include "rows.hpp"

namespace adn {

using Block = Wide::Block;
using Triple = std::array<u32, 3>;

// (source, target, contacts) with source < target, sorted: each source gets its targets in turn.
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

// The slots of these rows in turn.
inline void read_slots(const Row* rows, u64 count, const Block* blocks, u32* neighbours,
                       u32* reinforcements) {
  for (const Row* row = rows; row != rows + count; ++row) {
    for (u32 slot = 0; slot < row->degree; ++slot) {
      *neighbours++ = id_at(blocks + row->first, slot);
      *reinforcements++ = reinforcements_at(blocks + row->first, slot);
    }
  }
}

// The reverse, into rows that have their degrees, and blocks of zeros.
inline void write_slots(Row* rows, u64 count, Block* blocks, const u32* neighbours,
                        const u32* reinforcements) {
  for (Row* row = rows; row != rows + count; ++row) {
    Block* block = blocks + row->first;
    for (u32 slot = 0; slot < row->degree; ++block) {
      for (u32 lane = 0, sum = 0; lane < BLOCK_SLOTS; ++lane, ++slot) {
        if (slot < row->degree) block->ids[lane] = *neighbours++, sum += *reinforcements++;
        block->sums[lane] = sum;
      }
      row->reinforcements += block->total();
    }
  }
}

// Calls `visit` with the three links of every triangle. Each link points to its end of higher
// degree, so that no node has many links out.
template <class Visit>
void for_each_triangle(const u32* source, const u32* target, u64 links, u64 nodes, Visit visit) {
  std::vector<u32> degree(nodes), start(nodes + 2), head(links), link(links), link_to(nodes, NONE);
  for (u64 k = 0; k < links; ++k) ++degree[source[k]], ++degree[target[k]];
  const auto tail = [&](u64 k) {
    const u32 u = source[k], v = target[k];
    return std::pair(degree[u], u) < std::pair(degree[v], v) ? u : v;
  };
  for (u64 k = 0; k < links; ++k) ++start[tail(k) + 2];
  std::partial_sum(start.begin(), start.end(), start.begin());
  for (u64 k = 0; k < links; ++k) {
    const u32 from = tail(k), place = start[from + 1]++;
    head[place] = source[k] ^ target[k] ^ from;
    link[place] = u32(k);
  }
  for (u32 u = 0; u < nodes; ++u) {
    for (u32 a = start[u]; a < start[u + 1]; ++a) link_to[head[a]] = link[a];
    for (u32 a = start[u]; a < start[u + 1]; ++a) {
      for (u32 b = start[head[a]]; b < start[head[a] + 1]; ++b) {
        if (link_to[head[b]] != NONE) visit(Triple{link[a], link[b], link_to[head[b]]});
      }
    }
    for (u32 a = start[u]; a < start[u + 1]; ++a) link_to[head[a]] = NONE;
  }
}

}  // namespace adn
