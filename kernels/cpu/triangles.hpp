// The degrees and the triangles of a network that is given as a list of links.
#pragma once

#include <vector>

#include "links.hpp"
#include "sorting.hpp"
#include "unfilled.hpp"

namespace adn {

// The two ends of each link, which are all under `nodes`, and the degree of each node.
struct Links {
  const u32 *source, *target;
  u64 count, nodes;
  std::vector<u32> degrees;

  Links(const u32* source, const u32* target, u64 count, u64 nodes)
      : source(source), target(target), count(count), nodes(nodes), degrees(nodes) {
    for (u64 k = 0; k < count; ++k) ++degrees[source[k]], ++degrees[target[k]];
  }
};

// The links as arrows. Each points to its end of higher degree, or of higher id if the degrees are
// equal, so that no node has many arrows out.
struct Arrows {
  struct Arrow {
    u32 tail, head, link;
  };

  Unfilled<Arrow> by_tail;
  std::vector<u32> starts;  // each node's first arrow, and then the number of arrows

  explicit Arrows(const Links& links) : by_tail(links.count) {
    Unfilled<u32> tails(links.count);
    const auto rank = [&](u32 node) { return u64(links.degrees[node]) << 32 | node; };
    for (u64 k = 0; k < links.count; ++k) {
      const u32 u = links.source[k], v = links.target[k];
      tails[k] = either(rank(u) < rank(v), u, v);
    }
    starts = sort_by_key<u32>(
        links.count, links.nodes, [&](u64 k) { return tails[k]; },
        [&](u64 k, u32 place) {
          by_tail[place] = {tails[k], links.source[k] ^ links.target[k] ^ tails[k], u32(k)};
        });
  }

  // Lists the arrows whose two ends may both point to a third node. Each node gets a word with a
  // hashed bit for each of its heads, which rules most arrows out with no branch to mispredict.
  Unfilled<u32> candidates() const {
    std::vector<u64> heads(starts.size());
    for (const Arrow& arrow : by_tail) heads[arrow.tail] |= 1ull << (arrow.head * 0x9e3779b1 >> 26);
    Unfilled<u32> places(by_tail.size());
    u64 count = 0;
    for (u32 a = 0; a < by_tail.size(); ++a) {
      places[count] = a;
      count += (heads[by_tail[a].tail] & heads[by_tail[a].head]) != 0;
    }
    places.resize(count);
    return places;
  }
};

// Calls `visit` with the links of the arrows u to v, v to w and u to w of every triangle.
template <class Visit>
void for_each_triangle(const Links& links, Visit visit) {
  const Arrows arrows(links);
  const Arrows::Arrow* const out = arrows.by_tail.data();
  const u32* const starts = arrows.starts.data();
  // The latest arrow to each node. It is one of u's only if it lies from `first` to `end`.
  std::vector<u32> arrow_to(links.nodes, NONE);
  u32 first = 0, end = 0;  // the arrows of u

  // Whether a third arrow closes a path of two cannot be predicted. So every path is noted, and the
  // count moves on only if it is closed.
  constexpr u32 BATCH = 256;
  Triple noted[BATCH];
  u32 count = 0;
  const auto visit_noted = [&] {
    for (u32 k = 0; k < count; ++k) {
      visit(Triple{out[noted[k][0]].link, out[noted[k][1]].link, out[noted[k][2]].link});
    }
    count = 0;
  };
  for (const u32 a : arrows.candidates()) {
    if (a >= end) {
      first = starts[out[a].tail], end = starts[out[a].tail + 1];
      for (u32 c = first; c < end; ++c) arrow_to[out[c].head] = c;
    }
    for (u32 b = starts[out[a].head], last = starts[out[a].head + 1]; b < last; ++b) {
      const u32 c = arrow_to[out[b].head];
      noted[count] = {a, b, c};
      count += c - first < end - first;
      if (ADN_RARELY(count == BATCH)) visit_noted();
    }
  }
  visit_noted();
}

inline std::vector<Triple> list_triangles(const Links& links) {
  std::vector<Triple> triangles;
  for_each_triangle(links, [&](const Triple& sides) { triangles.push_back(sides); });
  return triangles;
}

// Counts the common neighbours of each link's two ends.
inline std::vector<u32> count_common(const Links& links) {
  std::vector<u32> common(links.count);
  for_each_triangle(links, [&](const Triple& sides) {
    for (const u32 link : sides) ++common[link];
  });
  return common;
}

}  // namespace adn
