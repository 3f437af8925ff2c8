// Counts of numbers in bins whose edges are whole numbers.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "../rules/portability.hpp"

namespace adn {

// Counts how many of value_of(0), value_of(1), ... fall in each bin, and leaves out empty bins at
// the end. The last bin has no upper limit, and also takes NaNs.
template <class ValueOf>
std::vector<double> histogram(const std::vector<double>& edges, u64 count, ValueOf value_of) {
  ADN_EXPECT(edges.size() >= 2);
  std::vector<double> counts(edges.size() - 1);
  const auto add = [&](double value, u64 times) {
    const auto passed = std::upper_bound(edges.begin(), edges.end() - 1, value) - edges.begin();
    if (passed) counts[passed - 1] += double(times);
  };
  // Most values are small. Those are rounded down and tallied, which needs no search for a bin.
  constexpr u32 SMALL = 1024;
  std::array<u64, SMALL> tally{};
  for (u64 k = 0; k < count; ++k) {
    const double value = value_of(k);
    if (value >= 0 && value < SMALL) {
      ++tally[u32(value)];
    } else {
      add(value, 1);
    }
  }
  for (u32 whole = 0; whole < SMALL; ++whole) {
    if (tally[whole]) add(whole, tally[whole]);
  }
  while (counts.size() > 1 && counts.back() == 0) counts.pop_back();
  return counts;
}

}  // namespace adn
