// The measures of gpu_adn/measures/compiled.py. One call takes all that are asked for, so that they
// share one search for triangles, and a thread waits for the GIL only once.
#pragma once

#include <array>
#include <limits>
#include <vector>

#include "histogram.hpp"
#include "overlap.hpp"
#include "removal.hpp"
#include "triangles.hpp"
#include "unfilled.hpp"

namespace adn {

// Takes the measures of a final network. A measure is left out if its member is empty or 0.
struct Measurer {
  std::vector<double> degree_edges, weight_edges;
  u32 quantiles, removals;

  // The four results: the degree distribution, the weight distribution, the overlap by weight, and
  // the clustering under removal.
  using Found = std::array<std::vector<double>, 4>;

  bool needs_weights() const { return !weight_edges.empty() || quantiles; }

  Found of(const Links& links, const double* weights) const {
    Found found;
    if (!degree_edges.empty()) {
      found[0] = shares(degree_edges, links.nodes, [&](u64 k) { return links.degrees[k]; });
    }
    if (!weight_edges.empty()) {
      // A weight such as 1 + 0.7 * 10 may fall a last bit short of the edge that it is on.
      found[1] = shares(weight_edges, links.count, [&](u64 k) { return weights[k] * (1 + 1e-12); });
    }
    if (!quantiles && !removals) return found;
    const Overlaps overlaps(links, removals != 0);
    if (quantiles) found[2] = overlap_by_weight(overlaps.of, weights, quantiles);
    if (removals) found[3] = clustering_under_removal(links, overlaps, removals);
    return found;
  }

  // The measures of a back end's list of (source, target, contacts).
  Found of_simulated(const Triple* listed, u64 count, u64 nodes, double weight_step) const {
    Unfilled<u32> source(count), target(count);
    for (u64 k = 0; k < count; ++k) source[k] = listed[k][0], target[k] = listed[k][1];
    Unfilled<double> weights(needs_weights() ? count : 0);
    for (u64 k = 0; k < weights.size(); ++k) weights[k] = 1 + weight_step * (listed[k][2] - 1.0);
    return of(Links(source.data(), target.data(), count, nodes), weights.data());
  }

 private:
  // Returns the share of the values in each bin, or one NaN if there are no values.
  template <class ValueOf>
  static std::vector<double> shares(const std::vector<double>& edges, u64 count, ValueOf value_of) {
    if (!count) return {std::numeric_limits<double>::quiet_NaN()};
    std::vector<double> bins = histogram(edges, count, value_of);
    for (double& bin : bins) bin /= double(count);
    return bins;
  }
};

}  // namespace adn
