// A sum of floats in NumPy's pairwise order, which fixes its last bits on every platform.
#pragma once

#include "../rules/portability.hpp"

namespace adn {

// The sum of term(k) over `count` values of k, from `first`.
template <class Term>
double pairwise_sum(u64 first, u64 count, const Term& term) {
  constexpr u64 WAYS = 8, MOST_UNSPLIT = 128;
  if (count > MOST_UNSPLIT) {
    const u64 half = count / 2 / WAYS * WAYS;
    return pairwise_sum(first, half, term) + pairwise_sum(first + half, count - half, term);
  }
  const u64 end = first + count;
  double sums[WAYS] = {};
  for (; first + WAYS <= end; first += WAYS) {
    for (u64 way = 0; way < WAYS; ++way) sums[way] += term(first + way);
  }
  double sum =
      ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]));
  for (; first < end; ++first) sum += term(first);
  return sum;
}

}  // namespace adn
