// The tallies of rules/measures.hpp for a dense network, from a matrix with a bit for each pair.
//
// Links enter the matrix one at a time. The bits that their ends' rows share are the triangles that
// they close. So while no link is lost, a sample only enters the links that are new.
#pragma once

#include <utility>
#include <vector>

#include "../../rules/measures.hpp"
#include "../portable.hpp"
#include "../scratch.hpp"

namespace adn {

template <class Path>
class DenseSample {
 public:
  explicit DenseSample(const Realisation& r) : r_(r), words_((r.nodes + 511) / 512 * 8) {}

  u64 bytes() const { return 8 * words_ * r_.nodes; }

  // Starts a sample. `has_grown` says that the network has lost no link since this object's last
  // sample, so that the matrix can be kept.
  void begin(bool has_grown) {
    next_ = 0;
    if (has_grown && matrix_.data()) return;
    matrix_.zeros(words_ * r_.nodes), entered_.zeros(r_.nodes), triangles_.zeros(r_.nodes);
    planes_.zeros(words_ * PLANES), waiting_.zeros(words_ * (PLANES + 1));
    open_.clear(), added_ = 0;
  }

  // Goes on with the sample, and takes its work off the budget, which counts events. Returns
  // whether the sample is whole, and has been booked.
  bool advance(u64& budget) {
    for (; next_ < r_.nodes && budget; ++next_) {
      const u64 fresh = r_.network.rows[next_].degree - entered_[next_];
      budget -= least(budget, 1 + fresh * words_ / 256);
      Path::run([&] { enter_links(next_); });
    }
    if (next_ < r_.nodes) return false;
    Path::run([&] { add_up(); });
    return true;
  }

  void release() { matrix_.release(), open_ = {}; }

 private:
  // A new link closes a triangle with each node in a bit set, the triangles' third corners. Those
  // sets are added up for all nodes at once, in binary: plane p has bit p of every node's count. A
  // set waits beside a plane until a second comes, and `add_pair` then adds both and gives the
  // carries to the next plane. The second set always lies at `waiting_at(PLANES)`.
  static constexpr u32 PLANES = 40;

  struct Link {
    u32 u, v;
  };

  ADN_RULE u64* row_of(u32 node) const { return matrix_.data() + node * words_; }
  ADN_RULE u64* waiting_at(u32 plane) const { return waiting_.data() + plane * words_; }

  // Enters u's new links to nodes of higher id, so that each link is entered once.
  ADN_RULE void enter_links(u32 u) {
    const Row row = r_.network.rows[u];
    const auto* blocks = blocks_of<Path>(r_.network, row);
    higher_.resize(row.degree - entered_[u] + 1);
    u32 count = 0;
    for (u32 slot = std::exchange(entered_[u], row.degree); slot < row.degree; ++slot) {
      higher_[count] = id_at(blocks, slot);
      count += higher_[count] > u;
    }
    higher_[count] = u;
    for (u32 k = 0; k < count; ++k) enter(u, higher_[k], row_of(higher_[k + 1]));
  }

  ADN_RULE void enter(u32 u, u32 v, const u64* next_row) {
    u64 *const own = row_of(u), *const other = row_of(v);
    u64* const corners = waiting_at(added_ % 2 ? PLANES : 0);
    const u64 common = Path::intersect(own, other, words_, corners, next_row);
    own[v / 64] |= 1ull << v % 64, other[u / 64] |= 1ull << u % 64;
    if (!common) return open_.push_back({u, v});
    triangles_[u] += common, triangles_[v] += common;
    // As in counting, each plane that has a set waiting carries to the next.
    for (u32 plane = 0; added_ >> plane & 1; ++plane) {
      add_pair(plane, waiting_at(added_ >> (plane + 1) & 1 ? PLANES : plane + 1));
    }
    ++added_;
  }

  ADN_RULE void add_pair(u32 plane, u64* carries) {
    u64* const digits = planes_.data() + plane * words_;
    const u64 *first = waiting_at(plane), *second = waiting_at(PLANES);
    for (u64 k = 0, words = words_; k < words; ++k) {
      const u64 a = first[k], b = second[k], c = digits[k];
      digits[k] = a ^ b ^ c, carries[k] = (a & b) | ((a ^ b) & c);
    }
  }

  // Empties the planes into each node's count of triangles, and books the sample.
  ADN_RULE void add_up() {
    const auto take = [&](u64* bits, u32 plane) {
      for (u64 k = 0; k < words_; ++k) {
        for (; bits[k]; bits[k] &= bits[k] - 1) {
          triangles_[64 * k + trailing_zeros(bits[k])] += 1ull << plane;
        }
      }
    };
    for (u32 plane = 0; added_ >> plane; ++plane) {
      take(planes_.data() + plane * words_, plane);
      if (added_ >> plane & 1) take(waiting_at(plane), plane);
    }
    added_ = 0;
    const auto is_closed = [&](const Link& link) {
      const u64 *own = row_of(link.u), *other = row_of(link.v);
      for (u64 k = 0; k < words_; k += 8) {
        u64 shared = 0;
        for (u32 n = 0; n < 8; ++n) shared |= own[k + n] & other[k + n];
        if (shared) return true;
      }
      return false;
    };
    open_.erase(std::remove_if(open_.begin(), open_.end(), is_closed), open_.end());
    NodeSums sums;
    sums.of[ZERO_OVERLAP_ENDS] = 2 * open_.size();
    for (u32 node = 0; node < r_.nodes; ++node) {
      const Row& row = r_.network.rows[node];
      sums.add(row.degree, row.reinforcements, clustering_of(row.degree, 2 * triangles_[node]));
    }
    sums.book(r_.measures, r_.progress.sample);
  }

  const Realisation& r_;
  const u64 words_;  // in a row of the matrix: whole cache lines
  u32 next_ = 0;     // the next node whose links are to be entered
  u64 added_ = 0;    // how many sets of corners the planes have been given
  Scratch<u64> matrix_, planes_, waiting_, triangles_;
  Scratch<u32> entered_;     // how many of each node's slots have been entered
  std::vector<Link> open_;   // the links that were in no triangle when last looked at
  std::vector<u32> higher_;  // the new neighbours of higher id, in `enter_links`
};

}  // namespace adn
