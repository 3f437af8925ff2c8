// The expected value of 1 / (k (k - 1)), which is what each linked, ordered pair of neighbours adds
// to the clustering of a node of degree k. The node keeps `sure` links for certain, and each of
// `free` others with a given probability.
#pragma once

#include <algorithm>
#include <vector>

#include "../rules/portability.hpp"

namespace adn {

// A table of those expected values, with a row for each `free` and a column for each `sure`. A row
// is only as long as was asked for, so a hub costs one long row, and not a square.
class PairShares {
 public:
  // Forgets what was asked for. No later request may have more than `most_free` free links.
  void reset(u32 most_free) {
    lengths_.assign(u64(most_free) + 1, 0);
    starts_.resize(lengths_.size());
  }

  bool is_asked_for(u32 free, u32 sure) const { return sure < lengths_[free]; }

  void ask_for(u32 free, u32 sure) {
    if (ADN_RARELY(!is_asked_for(free, sure))) lengths_[free] = sure + 1;
  }

  // Computes what was asked for, if each free link stays with this probability.
  void compute(double stays) {
    u64 rows = 0, degrees = 0;
    for (u64 free = 0; free < lengths_.size(); ++free) {
      if (lengths_[free]) rows = free + 1, degrees = std::max(degrees, free + lengths_[free]);
    }
    std::vector<double> row(degrees);
    for (u64 k = 2; k < degrees; ++k) row[k] = 1 / (double(k) * double(k - 1));
    shares_.clear();
    for (u64 free = 0; free < rows; ++free) {
      starts_[free] = shares_.size();
      shares_.insert(shares_.end(), row.begin(), row.begin() + lengths_[free]);
      for (u64 sure = 0; sure + free + 1 < degrees; ++sure) {  // with one more free link
        row[sure] = row[sure] * (1 - stays) + row[sure + 1] * stays;
      }
    }
  }

  double at(u32 free, u32 sure) const { return shares_[starts_[free] + sure]; }

 private:
  std::vector<u32> lengths_;
  std::vector<u64> starts_;
  std::vector<double> shares_;
};

}  // namespace adn
