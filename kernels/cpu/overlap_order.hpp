// A network's links and triangles in the order in which they are removed: lowest overlap first.
#pragma once

#include <algorithm>
#include <tuple>
#include <vector>

#include "overlap.hpp"
#include "ranks.hpp"
#include "sorting.hpp"
#include "unfilled.hpp"

namespace adn {

// The links sorted by overlap, and the triangles sorted by the first link that they lose. A *tie*
// is all the links of one overlap, which keep their given order. A link is known here by its place
// in `links`.
struct OverlapOrder {
  struct Ends {
    u32 source, target;
  };

  Unfilled<Ends> links;
  std::vector<u32> tie_starts;       // each tie's first link, and then the number of links
  Unfilled<Triple> triangles;        // by their weakest link, the first of the three to go
  std::vector<u64> triangle_starts;  // each link's first triangle, and then the number of all

  OverlapOrder(const Links& given, const Overlaps& overlaps)
      : links(given.count), triangles(overlaps.triangles.size()) {
    const std::vector<Triple>& listed = overlaps.triangles;
    Ranks ranks = ranks_of(overlaps.of.data(), given.count);
    Unfilled<u32>& places = ranks.of;  // a link's place replaces its rank
    tie_starts = sort_by_key<u32>(
        given.count, ranks.distinct, [&](u64 k) { return ranks.of[k]; },
        [&](u64 k, u32 place) { links[places[k] = place] = {given.source[k], given.target[k]}; });

    const auto placed = [&](u64 k) {
      return Triple{places[listed[k][0]], places[listed[k][1]], places[listed[k][2]]};
    };
    triangle_starts = sort_by_key<u64>(
        listed.size(), given.count, [&](u64 k) { return weakest(placed(k)); },
        [&](u64 k, u64 place) { triangles[place] = placed(k); });
  }

  static u32 weakest(const Triple& sides) {
    return std::min(std::min(sides[0], sides[1]), sides[2]);
  }

  // The nodes u, v and w of a triangle with the sides u-v, v-w and u-w.
  Triple corners(const Triple& sides) const {
    const Ends a = links[sides[0]], c = links[sides[2]];
    const u32 u = either((a.source == c.source) | (a.source == c.target), a.source, a.target);
    return {u, a.source ^ a.target ^ u, c.source ^ c.target ^ u};
  }

  // Sorts the triangles that share a weakest link, for the links in this range, into the order in
  // which `for_each_triangle` would find them among the sorted links. Only the last bits of a sum
  // over them depend on that order, but stored results must keep those bits.
  void settle_triangles(u32 first_link, u32 end_link) {
    const auto key = [&](const Triple& sides) {
      return std::tuple(corners(sides)[0], sides[0], sides[1]);
    };
    const auto end = triangles.begin() + triangle_starts[end_link];
    for (auto first = triangles.begin() + triangle_starts[first_link]; first != end;) {
      const auto last = triangles.begin() + triangle_starts[weakest(*first) + 1];
      if (last - first > 1) {
        std::sort(first, last, [&](const Triple& a, const Triple& b) { return key(a) < key(b); });
      }
      first = last;
    }
  }
};

}  // namespace adn
