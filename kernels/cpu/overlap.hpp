// The overlap of each link, and its mean against the links' weights.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "pairwise.hpp"
#include "ranks.hpp"
#include "triangles.hpp"
#include "unfilled.hpp"

namespace adn {

// The overlap of each link: n / ((k_i - 1) + (k_j - 1) - n) for n common neighbours, and 0 if its
// ends have no other links.
struct Overlaps {
  Unfilled<double> of;
  std::vector<Triple> triangles;  // only if asked for, as they can far outnumber the links

  Overlaps(const Links& links, bool with_triangles) {
    std::vector<u32> common(links.count);
    for_each_triangle(links, [&](const Triple& sides) {
      for (const u32 link : sides) ++common[link];
      if (with_triangles) triangles.push_back(sides);
    });
    of.resize(links.count);
    for (u64 k = 0; k < links.count; ++k) {
      const double ends = double(links.degrees[links.source[k]]) + links.degrees[links.target[k]];
      of[k] = common[k] / std::max(ends - 2 - common[k], 1.0);
    }
  }
};

// Returns the mean overlap in each of `quantiles` equal shares of the links, lowest weight first.
// Links of equal weight all count with their mean overlap, in each share that they span.
inline std::vector<double> overlap_by_weight(const Unfilled<double>& overlaps,
                                             const double* weights, u64 quantiles) {
  struct Tie {  // the links of one weight
    double start, size, overlap;
  };
  const u64 links = overlaps.size();
  std::vector<double> means(quantiles, std::numeric_limits<double>::quiet_NaN());
  if (!links) return means;
  const Ranks ranks = ranks_of(weights, links);
  std::vector<Tie> ties(ranks.distinct);
  for (u64 k = 0; k < links; ++k) {
    Tie& tie = ties[ranks.of[k]];
    tie.size += 1, tie.overlap += overlaps[k];
  }
  double start = 0;
  for (Tie& tie : ties) tie.start = start, tie.overlap /= tie.size, start += tie.size;

  for (u64 quantile = 0; quantile < quantiles; ++quantile) {
    const double low = double(quantile * links) / double(quantiles);
    const double high = double((quantile + 1) * links) / double(quantiles);
    const double sum = pairwise_sum(0, ties.size(), [&](u64 k) {
      const Tie& tie = ties[k];
      const auto below = [&](double edge) { return std::clamp(edge - tie.start, 0.0, tie.size); };
      return (below(high) - below(low)) * tie.overlap;
    });
    means[quantile] = sum * double(quantiles) / double(links);
  }
  return means;
}

}  // namespace adn
