// The queue of case_by_case.hpp: nodes, each with the moment of its next occasion, earliest first.
#pragma once

#include <utility>
#include <vector>

#include "../rules/portability.hpp"

namespace adn {

// A binary heap. Unlike std::priority_queue it picks a child without a branch, which would be
// mispredicted at every level.
class Occasions {
 public:
  bool empty() const { return !size_; }

  void push(u64 moment, u32 node) {
    if (++size_ + 1 >= moments_.size())
      moments_.resize(2 * size_ + 2), nodes_.resize(2 * size_ + 2);
    rise(size_, moment, node);
  }

  // Removes and returns the earliest (moment, node). The hole that this leaves at the top sinks to
  // a leaf, and the last entry rises from there.
  std::pair<u64, u32> pop() {
    const std::pair earliest(moments_[1], nodes_[1]);
    const u64 last = size_--;
    u64 hole = 1;
    for (u64 child; (child = 2 * hole) < last; hole = child) {
      child += moments_[child + 1] < moments_[child];
      move(child, hole);
    }
    if (hole != last) rise(hole, moments_[last], nodes_[last]);
    return earliest;
  }

 private:
  void move(u64 from, u64 to) { moments_[to] = moments_[from], nodes_[to] = nodes_[from]; }

  void rise(u64 hole, u64 moment, u32 node) {
    for (; moment < moments_[hole / 2]; hole /= 2) move(hole / 2, hole);
    moments_[hole] = moment, nodes_[hole] = node;
  }

  // The entries begin at index 1. Index 0 holds the moment 0, which stops every rise at the top.
  std::vector<u64> moments_;
  std::vector<u32> nodes_;
  u64 size_ = 0;
};

}  // namespace adn
