// Takes a sample of the network, by the method that suits its density.
#pragma once

#include "dense_sample.hpp"
#include "sparse_sample.hpp"

namespace adn {

// Takes the samples of the network. It books nothing until the sample is whole, so a state that is
// saved meanwhile is still sound.
template <class Path>
class Sampler {
 public:
  Sampler(Realisation& r, Threads& threads) : r_(r), sparse_(r, threads), dense_(r) {}

  // Goes on with the sample that is due, and takes what that costs off the budget.
  void advance(u64& budget) {
    if (method_ == UNDECIDED) begin();
    if (method_ == SPARSE && !sparse_.advance(budget)) return;
    if (method_ == DENSE && !dense_.advance(budget)) return;
    method_ = UNDECIDED;
    note_measured(r_, u32(r_.nodes));
  }

 private:
  enum Method { UNDECIDED, NO_LINKS, SPARSE, DENSE };

  // Chooses the method. For a single sample, both cost the same when about one pair in 56 is
  // linked. The dense one pays sooner if later samples can build on its matrix.
  void begin() {
    u64 ends = 0;
    for (u32 node = 0; node < r_.nodes; ++node) ends += r_.network.rows[node].degree;
    const u64 lost = r_.progress.created - ends / 2;
    const bool has_grown = lost == std::exchange(lost_, lost);
    const bool is_dense = ends >= r_.nodes * r_.nodes / (has_grown ? 128 : 56);
    if (is_dense && dense_.bytes() <= std::max(32ull << 20, 8 * ends)) {
      method_ = DENSE, sparse_.release(), dense_.begin(has_grown);
    } else {
      method_ = ends ? SPARSE : NO_LINKS, dense_.release();
      if (ends) sparse_.begin(ends / 2);
    }
  }

  Realisation& r_;
  SparseSample<Path> sparse_;
  DenseSample<Path> dense_;
  Method method_ = UNDECIDED;
  u64 lost_ = 0;  // how many links had been removed by the last sample
};

}  // namespace adn
