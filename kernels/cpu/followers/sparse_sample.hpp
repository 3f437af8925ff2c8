// The tallies of rules/measures.hpp for a sparse network, on any number of threads.
//
// Each link points from its *tail* to its *head*, the end of higher degree, so that no node has
// many links out. A triangle is then found once, as a path u, v, w with a link from u to w. The
// links of a *group* of consecutive nodes are flattened into one list, as a loop over each short
// row would end in a mispredicted branch.
//
// A sample takes four passes over the nodes:
//
//   RANK     orders the nodes by degree.
//   POINT    lists the links out of each node.
//   CLOSE    finds the triangles, counts them at their corners, and flags their sides.
//   ADD_UP   turns the counts and the flags into tallies.
#pragma once

#include <atomic>
#include <cstring>
#include <utility>
#include <vector>

#include "../../rules/measures.hpp"
#include "../portable.hpp"
#include "../scratch.hpp"
#include "../threads.hpp"

namespace adn {

template <class Path>
class SparseSample {
 public:
  SparseSample(const Realisation& r, Threads& threads) : r_(r), threads_(threads) {}

  void begin(u64 links) {
    const u64 nodes = r_.nodes;
    ranks_.reserve(nodes), outs_.reserve(nodes), triangles_.reserve(nodes);
    heads_.reserve(links + 2 * BLOCK_SLOTS), tails_.reserve(links), is_closed_.reserve(links);
    links_ = links, listed_ = 0, pass_ = RANK, next_ = 0;
  }

  // Goes on with the sample, and takes its work off the budget, which counts events. Returns
  // whether the sample is whole, and has been booked.
  bool advance(u64& budget) {
    if (workers_.size() < threads_.count()) workers_.resize(threads_.count());
    const u32 nodes = u32(r_.nodes), cost = pass_ == CLOSE ? u32(r_.measures.node_cost) : 1;
    const u32 length = GROUP * std::max(1u, 64 / cost);
    const u32 pieces = u32(std::min<u64>({(nodes - next_ + length - 1) / length,
                                          budget / (length * cost) + 1, Threads::MOST_PIECES}));
    threads_.share(pieces, [&](u32 piece, u32 thread) {
      const u32 first = next_ + piece * length;
      take(workers_[thread], first, std::min(first + length, nodes));
    });
    budget -= least(budget, u64(pieces) * length * cost / 4);
    if ((next_ += pieces * length) < nodes) return false;
    next_ = 0;
    if (pass_ != ADD_UP) return pass_ = Pass(pass_ + 1), false;
    for (Worker& worker : workers_) {
      std::exchange(worker.sums, {}).book(r_.measures, r_.progress.sample);
    }
    return true;
  }

  void release() {
    ranks_.release(), outs_.release(), triangles_.release();
    heads_.release(), tails_.release(), is_closed_.release();
  }

 private:
  enum Pass { RANK, POINT, CLOSE, ADD_UP };
  static constexpr u32 GROUP = 32;       // nodes in a group, each with its own bit in a mark
  static constexpr u32 PATHS = 1024;     // roughly how many paths are tested together
  static constexpr u32 COPIED = 8;       // heads that are copied at a time
  static constexpr u32 MARKS = 1 << 12;  // the fewest marks in a worker's table
  static constexpr u32 KNOWN = 32;    // `known_clustering` covers degrees and triangles under this
  static constexpr u32 FETCHED = 16;  // how many links ahead `close` prefetches
  static constexpr auto RELAXED = std::memory_order_relaxed;

  // The links out of a node: the place of the first in the high 40 bits, and their count in the low
  // 24. That is enough, as the count is under the square root of twice the number of all links.
  struct Out {
    u64 both;

    ADN_RULE u64 first() const { return both >> 24; }
    ADN_RULE u32 count() const { return u32(both % (1 << 24)); }
  };

  struct alignas(64) Worker {
    std::vector<u32> lists, marks;
    NodeSums sums;

    u32* room(u64 words) {
      if (lists.size() < words) lists.resize(2 * words);
      return lists.data();
    }
  };

  void take(Worker& worker, u32 first, u32 end) {
    if (pass_ == RANK) return Path::run([&] { rank(first, end); });
    if (pass_ == ADD_UP) return Path::run([&] { add_up(worker, first, end); });
    for (u32 stop; first < end; first = stop) {
      stop = std::min(first + GROUP, end);
      if (pass_ == POINT) Path::run([&] { point(worker, first, stop); });
      if (pass_ == CLOSE) Path::run([&] { close(worker, first, stop); });
    }
  }

  // Gives each node its rank: the capped degree in the high bits, and the node's id in the low.
  ADN_RULE void rank(u32 first, u32 end) {
    const u32 spare = leading_zeros(u32(r_.nodes) | GROUP), most = (1u << spare) - 1;
    const Row* rows = r_.network.rows;
    u32* ranks = ranks_.data();
    for (u32 node = first; node < end; ++node) {
      ranks[node] = std::min(rows[node].degree, most) << (32 - spare) | node;
    }
  }

  // Lists the links out of one group's nodes. Nodes with a single link are left out as tails.
  ADN_RULE void point(Worker& worker, u32 first, u32 end) {
    const Network network = r_.network;
    const u32* ranks = ranks_.data();
    u64 room = 2 * BLOCK_SLOTS;
    u32 corners[GROUP], count = 0;  // the nodes that have links enough for a triangle
    for (u32 node = first; node < end; ++node) {
      room += network.rows[node].degree;
      corners[count] = node, count += network.rows[node].degree > 1;
    }
    u32 *heads = worker.room(3 * room), *tails = heads + room, *kept = tails + room;

    u64 ends = 0, links = 0;
    for (u32 n = 0; n < count; ++n) {
      const u32 node = corners[n];
      const Row row = network.rows[node];
      const auto* block = blocks_of<Path>(network, row);
      prefetch(block + 2 * GROUP);
      for (u32 slot = 0, own = ranks[node];; ++block) {
        std::copy_n(block->ids, BLOCK_SLOTS, heads + ends + slot);
        std::fill_n(tails + ends + slot, BLOCK_SLOTS, own);
        if ((slot += BLOCK_SLOTS) >= row.degree) break;
      }
      ends += row.degree;
    }
    const auto keep = [&](u64 k) {
      const u32 head = heads[k], tail = tails[k];
      kept[k] = u32(links), heads[links] = head, tails[links] = tail;
      links += ranks[head] > tail;
    };
    if (is_large(network)) {
      fetch_ahead<32>(ends, [&](u64 k) { prefetch(ranks + heads[k]); }, keep);
    } else {
      for (u64 k = 0; k < ends; ++k) keep(k);
    }
    kept[ends] = u32(links);

    const u64 base = listed_.fetch_add(links, RELAXED);
    std::copy_n(heads, links, heads_.data() + base);
    std::transform(tails, tails + links, tails_.data() + base,
                   [](u32 tail) { return u8(tail % GROUP); });
    Out* outs = outs_.data();
    for (u32 node = first; node < end; ++node) {
      const u32 before = *kept;
      kept += either(network.rows[node].degree > 1, network.rows[node].degree, 0);
      outs[node] = {(base + before) << 24 | (*kept - before)};
    }
  }

  // Finds the triangles whose node u is in one group. The *mark* of a node w has a bit for each
  // node of the group that may link to w. Several nodes share a mark, so each hit is then checked.
  ADN_RULE void close(Worker& worker, u32 first, u32 end) {
    const bool prefetches = is_large(r_.network);
    const Out* outs = outs_.data();
    const u64 base = outs[first].first();
    const u32 links = u32(outs[end - 1].first() + outs[end - 1].count() - base);
    if (!links) return;
    const u32 *all_heads = heads_.data(), *heads = all_heads + base;
    const u8* tails = tails_.data() + base;
    u64 size = std::max<u64>(worker.marks.size(), MARKS);
    while (size < least(4ull * links, r_.nodes)) size *= 2;
    worker.marks.resize(size);
    u32 *marks = worker.marks.data(), mask = u32(size - 1);

    // The next groups' links mostly follow this group's, so the prefetches run on into them.
    const u64 last = listed_.load(RELAXED) - 1 - base;
    u32 longest = 0;
    for (u32 k = 0; k < links; ++k) {
      if (prefetches) prefetch(outs + heads[least(k + 2 * FETCHED, last)]);
      marks[heads[k] & mask] |= 1u << tails[k];
      longest = std::max(longest, outs[heads[k]].count());
    }
    const u64 room = PATHS + longest + COPIED;
    u32 *thirds = worker.room(3 * room + links), *origins = thirds + room, *hits = origins + room;
    u32* starts = hits + room;  // where each link's paths begin in `thirds`
    for (u32 k = 0; k < links;) {
      u64 paths = 0, found = 0;
      for (; k < links && paths < PATHS; ++k) {
        if (prefetches) {
          const u32* later = all_heads + outs[heads[least(k + FETCHED, last)]].first();
          prefetch(later), prefetch(later + COPIED - 1);
        }
        const Out out = outs[heads[k]];
        const u32 origin = k * GROUP + tails[k];
        const auto copy = [&](u64 from) {
          std::memcpy(thirds + paths + from, all_heads + out.first() + from, 4 * COPIED);
          std::fill_n(origins + paths + from, COPIED, origin);
        };
        copy(0);
        for (u64 from = COPIED; ADN_RARELY(from < out.count()); from += COPIED) copy(from);
        starts[k] = u32(paths), paths += out.count();
      }
      for (u64 from = 0; from < paths; from += 64) {
        u64 bits = 0;
        for (u64 n = least(paths, from + 64); n-- > from;) {
          bits = 2 * bits + (marks[thirds[n] & mask] >> origins[n] % GROUP & 1);
        }
        for (; bits; bits &= bits - 1) hits[found++] = u32(from + trailing_zeros(bits));
      }
      for (u64 n = 0; prefetches && n < found; ++n) {
        const u32 v = heads[origins[hits[n]] / GROUP];
        prefetch(&triangles_[v]), prefetch(&triangles_[thirds[hits[n]]]);
        prefetch(&is_closed_[outs[v].first()]);
      }
      for (u64 n = 0; n < found; ++n) {
        const u32 path = hits[n], link = origins[path] / GROUP, u = first + origins[path] % GROUP;
        const u32 v = heads[link], w = thirds[path];
        const u32 place = next_equal<Path>(all_heads + outs[u].first(), 0, outs[u].count(), w);
        if (ADN_RARELY(place >= outs[u].count())) continue;
        book({u, v, w},
             {base + link, outs[v].first() + path - starts[link], outs[u].first() + place});
      }
    }
    for (u32 k = 0; k < links; ++k) marks[heads[k] & mask] = 0;
  }

  ADN_RULE void book(const std::array<u32, 3>& corners, const std::array<u64, 3>& sides) {
    std::atomic<u64>* const counts = triangles_.data();
    std::atomic<bool>* const is_closed = is_closed_.data();
    if (threads_.count() > 1) {
      for (const u32 corner : corners) counts[corner].fetch_add(1, RELAXED);
    } else {
      for (const u32 corner : corners)
        counts[corner].store(counts[corner].load(RELAXED) + 1, RELAXED);
    }
    for (const u64 side : sides) is_closed[side].store(true, RELAXED);
  }

  // A table of clustering by triangles and degree, as a division for each node would take a quarter
  // of a sample's time.
  static const auto& known_clustering() {
    static const auto table = [] {
      std::array<std::array<u64, KNOWN>, KNOWN> made{};
      for (u32 degree = 2; degree < KNOWN; ++degree) {
        for (u32 count = 0; count < KNOWN && 2 * count <= degree * (degree - 1); ++count) {
          made[count][degree] = clustering_of(degree, 2 * count);
        }
      }
      return made;
    }();
    return table;
  }

  // Adds some nodes to the tallies, and a proportional range of the links' flags, whichever nodes
  // those belong to. It clears the counts and the flags for the next sample.
  ADN_RULE void add_up(Worker& worker, u32 first, u32 end) {
    const Row* rows = r_.network.rows;
    std::atomic<u64>* triangles = triangles_.data();
    const auto& known = known_clustering();
    NodeSums sums = worker.sums;
    for (u32 node = first; node < end; ++node) {
      const u64 degree = rows[node].degree, count = triangles[node].load(RELAXED);
      const bool is_rare = (degree | count) >= KNOWN;
      sums.add(u32(degree), rows[node].reinforcements,
               ADN_RARELY(is_rare) ? clustering_of(u32(degree), 2 * count) : known[count][degree]);
      triangles[node].store(0, RELAXED);
    }
    u8* const flags = reinterpret_cast<u8*>(is_closed_.data());
    u8 *begin = flags + scaled_by(first, links_, r_.nodes),
       *stop = flags + scaled_by(end, links_, r_.nodes);
    sums.of[ZERO_OVERLAP_ENDS] += 2 * std::count(begin, stop, 0);
    std::fill(begin, stop, 0);
    worker.sums = sums;
  }

  const Realisation& r_;
  Threads& threads_;
  std::vector<Worker> workers_;
  Pass pass_ = RANK;
  u32 next_ = 0;  // the next node of the pass
  u64 links_ = 0;
  // Arrays with an entry for each node.
  Scratch<u32> ranks_;
  Scratch<Out> outs_;
  Scratch<std::atomic<u64>> triangles_;
  // Arrays with an entry for each link. The links out of a group are consecutive.
  Scratch<u32> heads_;
  Scratch<u8> tails_;  // the tail's place within its group
  Scratch<std::atomic<bool>> is_closed_;
  alignas(64) std::atomic<u64> listed_{0};
};

}  // namespace adn
