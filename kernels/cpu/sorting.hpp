// A stable counting sort, for keys that are node numbers or the like.
#pragma once

#include <numeric>
#include <vector>

#include "../rules/portability.hpp"

namespace adn {

// Calls put(item, its place in the order) for the items 0, 1, ..., whose keys are under `keys`.
// Returns the place at which each key starts, and then the number of items.
template <class Place, class KeyOf, class Put>
std::vector<Place> sort_by_key(u64 items, u64 keys, KeyOf key_of, Put put) {
  std::vector<Place> starts(keys + 2);
  for (u64 k = 0; k < items; ++k) ++starts[u64(key_of(k)) + 2];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (u64 k = 0; k < items; ++k) put(k, starts[u64(key_of(k)) + 1]++);
  starts.pop_back();
  return starts;
}

}  // namespace adn
