// Time-respecting paths from every node at once.
//
// Going back in time, a contact gives each of its ends all that the other can reach afterwards.
// The sets are bits, and a pass takes as many destinations as fill one cache line of each node.
#pragma once

#include <algorithm>
#include <vector>

#include "../rules/portability.hpp"

namespace adn {

// The destinations of one pass that a node reaches, with a bit for each.
struct alignas(64) Reached {
  static constexpr u32 WORDS = 8, BITS = 64 * WORDS;
  u64 words[WORDS];
};

// Counts how many of the destinations each node reaches. The contacts must be in order of time, and
// a path may take each in either direction.
inline std::vector<u32> count_reached(const u32* source, const u32* target, u64 contacts, u64 nodes,
                                      const u32* destinations, u64 count) {
  constexpr u64 AHEAD = 16;
  std::vector<u32> found(nodes);
  std::vector<Reached> sets(nodes);
  for (u64 first = 0; first < count; first += Reached::BITS) {
    for (u64 bit = 0; bit < std::min<u64>(Reached::BITS, count - first); ++bit) {
      sets[destinations[first + bit]].words[bit / 64] = 1ull << bit % 64;
    }
    for (u64 k = contacts; k--;) {
      const u64 soon = k < AHEAD ? 0 : k - AHEAD;
      prefetch(&sets[source[soon]]), prefetch(&sets[target[soon]]);
      Reached &one = sets[source[k]], &other = sets[target[k]], both;
      for (u32 w = 0; w < Reached::WORDS; ++w) both.words[w] = one.words[w] | other.words[w];
      one = both, other = both;
    }
    for (u64 node = 0; node < nodes; ++node) {
      for (const u64 word : sets[node].words) found[node] += count_ones(word);
      sets[node] = {};
    }
  }
  return found;
}

}  // namespace adn
