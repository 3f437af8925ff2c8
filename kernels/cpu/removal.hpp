// Mean clustering as links are removed, lowest overlap first.
//
// The *cut* divides the removed links from the rest. It may fall within a *tie*, a run of links of
// equal overlap. Each tied link then stays with the same probability, and a triangle whose weakest
// link is tied is *doubtful*. The expected clustering is a sum of terms: one for each node's
// triangles that surely stay, and one for each corner of a doubtful triangle.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "overlap_order.hpp"
#include "pair_shares.hpp"
#include "pairwise.hpp"

namespace adn {

// What is left of a network while a cut moves from one tie to a later one.
class Removal {
 public:
  Removal(OverlapOrder& order, const std::vector<u32>& degrees)
      : order_(order), nodes_(degrees.size()), terms_(nodes_), summed_(nodes_), closed_(nodes_) {
    add_pairs(0, order.triangles.size(), 2);
    for (u64 node = 0; node < nodes_; ++node) {
      terms_[node].sure = degrees[node], summed_[node] = node;
      highest_degree_ = std::max(highest_degree_, either(terms_[node].pairs > 0, degrees[node], 0));
    }
  }

  // Moves the cut into the tie that has the links from `start` to `end`. All earlier links are
  // gone.
  void enter_tie(u32 start, u32 end) {
    for_ends(start_, end_, [](Term& node) { node.free = 0; });
    for_ends(end_, start, [](Term& node) { --node.sure; });
    for_ends(start, end, [](Term& node) { --node.sure, ++node.free; });
    add_pairs(order_.triangle_starts[end_], order_.triangle_starts[end], -2);
    start_ = start, end_ = end;
    shares_.reset(highest_degree_);
    choose_closed_nodes();
    add_doubtful_corners();
  }

  // The expected sum of the nodes' clustering, if each tied link stays with this probability.
  double summed_clustering(double stays) {
    const double chances[] = {1, stays, stays * stays, stays * stays * stays};
    for (u64 k = 0; k < at_stake_.size(); ++k) terms_[nodes_ + k].pairs = 2 * chances[at_stake_[k]];
    shares_.compute(stays);
    return pairwise_sum(0, summed_.size(), [&](u64 k) {
      const Term& term = terms_[summed_[k]];
      return term.pairs * shares_.at(term.free, term.sure);
    });
  }

 private:
  // A term of the summed clustering. It counts `pairs` ordered pairs of linked neighbours, at a
  // node with `sure` links that stay and `free` links that are tied.
  struct Term {
    double pairs;
    u32 sure, free;
  };

  template <class Visit>
  void for_ends(u32 first_link, u32 end, Visit visit) {
    for (u32 link = first_link; link < end; ++link) {
      const auto [source, target] = order_.links[link];
      visit(terms_[source]), visit(terms_[target]);
    }
  }

  void add_pairs(u64 first_triangle, u64 end, double pairs) {
    for (u64 k = first_triangle; k < end; ++k) {
      for (const u32 node : order_.corners(order_.triangles[k])) terms_[node].pairs += pairs;
    }
  }

  // Keeps in the sum only the *closed* nodes, which have a triangle that surely stays, and asks for
  // their shares. A hub with no triangle would cost a long row of shares for nothing.
  void choose_closed_nodes() {
    u64 count = 0;
    for (u64 k = 0, end = closed_; k < end; ++k) {
      const u64 node = summed_[count] = summed_[k];
      count += terms_[node].pairs > 0;
    }
    closed_ = count;
    shares_.ask_for(0, highest_degree_);
    for_ends(start_, end_, [&](const Term& node) {
      if (node.free > highest_degree_ || shares_.is_asked_for(node.free, node.sure)) return;
      if (node.pairs > 0) shares_.ask_for(node.free, node.sure);
    });
  }

  // Adds a term for each corner of each doubtful triangle. The triangle counts only if its tied
  // links stay, so the term takes those as sure.
  void add_doubtful_corners() {
    order_.settle_triangles(start_, end_);
    const u64 first = order_.triangle_starts[start_], count = order_.triangle_starts[end_] - first;
    terms_.resize(nodes_ + 3 * count), at_stake_.resize(3 * count);
    summed_.resize(closed_ + 3 * count);
    std::iota(summed_.begin() + closed_, summed_.end(), nodes_);
    for (u64 k = 0; k < count; ++k) {
      const Triple sides = order_.triangles[first + k];
      const auto add = [&](u64 place, u32 corner, u32 side, u32 other_side) {
        const Term node = terms_[corner];
        // A hand-made network with a loop has fewer free links than sides.
        const u32 kept = std::min(u32(side < end_) + u32(other_side < end_), node.free);
        terms_[nodes_ + place] = {0, node.sure + kept, node.free - kept};
        shares_.ask_for(node.free - kept, node.sure + kept);
        at_stake_[place] = u8((sides[0] < end_) + (sides[1] < end_) + (sides[2] < end_));
      };
      const auto [u, v, w] = order_.corners(sides);
      add(k, v, sides[0], sides[1]);
      add(count + k, u, sides[0], sides[2]);
      add(2 * count + k, w, sides[1], sides[2]);
    }
  }

  OverlapOrder& order_;
  const u64 nodes_;
  u32 highest_degree_ = 0;    // of the nodes with a triangle
  u32 start_ = 0, end_ = 0;   // the tie's links
  std::vector<Term> terms_;   // one for each node, and then one for each doubtful corner
  std::vector<u64> summed_;   // the terms of the closed nodes, and then those of the corners
  u64 closed_;                // how many nodes have a triangle that surely stays
  std::vector<u8> at_stake_;  // the tied links of each doubtful corner's triangle
  PairShares shares_;
};

// Returns the mean clustering after k / `removals` of the links are gone, for k from 0 to
// `removals`. The overlaps must have been made with their triangles.
inline std::vector<double> clustering_under_removal(const Links& links, const Overlaps& overlaps,
                                                    u64 removals) {
  std::vector<double> curve(removals + 1);
  if (overlaps.triangles.empty()) return curve;
  OverlapOrder order(links, overlaps);
  Removal removal(order, links.degrees);
  u32 start = 0, end = 0;
  for (u64 shares = 0; shares < removals; ++shares) {
    const double cut = double(shares * links.count) / double(removals);
    if (u32(cut) >= end) {
      const auto next =
          std::upper_bound(order.tie_starts.begin(), order.tie_starts.end(), u32(cut));
      start = next[-1], end = *next;
      removal.enter_tie(start, end);
    }
    curve[shares] = removal.summed_clustering((end - cut) / (end - start)) / double(links.nodes);
  }
  return curve;
}

}  // namespace adn
