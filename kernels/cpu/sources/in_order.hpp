// Changes the network on one thread.
//
// A window of events is planned together, and then committed in order. An event is planned again if
// an earlier one of its window has changed a row that it read.
#pragma once

#include "batch.hpp"

namespace adn {

template <class Path>
class InOrder {
 public:
  InOrder(Realisation& r, Planner& planner)
      : r_(r), planner_(planner), window_(window_for(r.nodes)) {}

  // Plans and commits a batch. If the network runs out of room, it shortens the batch to the events
  // that were committed, and sets the status.
  void run(Batch& batch) {
    planner_.prepare();
    for (u32 begin = 0, end; begin < batch.count; begin = end) {
      end = std::min(begin + window_, batch.count);
      planner_.plan(batch, begin, end);
      Path::run([&] {
        is_large(r_.network) ? commit_window<true>(batch, begin, end)
                             : commit_window<false>(batch, begin, end);
      });
      planner_.note_committed(batch, begin, std::min(end, batch.count));
    }
    Path::run([&] { batch.count_contacts(); });
    note_batch_done(r_, batch);
  }

 private:
  static constexpr u32 STAMPS = 1 << 16;

  // Chooses the length of a window. Each window costs a few mispredicted loops, which favours long
  // ones, but its conflicts grow as its length squared over the number of nodes.
  static u32 window_for(u64 nodes) {
    u32 window = BATCH;
    while (window > 16 && u64(window) * window > nodes) window /= 2;
    return window;
  }

  template <bool IS_LARGE>
  ADN_RULE void commit_window(Batch& b, u32 begin, u32 end) {
    const Network network = r_.network;
    const u8 now = ++now_;
    for (u64 k = begin; k < end; ++k) {
      prefetch_row<Path>(network, network.rows[b.targets[k + AHEAD]], IS_LARGE);
      if (ADN_RARELY(stamp(b.sources[k]) == now || stamp(b.witnesses[k]) == now)) {
        planner_.plan_again(b, u32(k));
      }
      const u32 source = b.sources[k], target = b.targets[k];
      if (b.kinds[k] == REINFORCED) {
        reinforce_link<Path>(network, source, b.slots[k], target);
      } else if (ADN_RARELY(b.kinds[k] != CREATED || is_full(network.rows[source]) ||
                            is_full(network.rows[target]))) {
        Path::run([this, &b, k] { commit_any(b, u32(k)); });
        if (r_.progress.status != RUNNING) return;
      } else {
        create_link<Path>(network, source, target);
      }
      stamp(source) = stamp(target) = now;
    }
  }

  // Commits an event of any kind: the slow way, for deletions, idle actors and full rows.
  ADN_RULE void commit_any(Batch& b, u32 k) {
    if (!make_room_for<Path>(r_.network, b, k)) {
      r_.progress.status = OUT_OF_ROOM, b.count = k;
      return;
    }
    const Network network = r_.network;
    if (b.kinds[k] & DELETED) {
      Reader<Path>{network}.row(b.sources[k]).each([&, now = now_](u32 node) {
        stamp(node) = now;
      });
    }
    commit<Path>(network, b, k);
  }

  ADN_RULE u8& stamp(u32 node) { return stamps_[node % STAMPS]; }

  Realisation& r_;
  Planner& planner_;
  const u32 window_;
  u8 now_ = 0;  // the number of the window, which wraps round
  // A node's stamp is `now_` if this window has changed its row. Nodes share stamps, and `now_`
  // repeats, so a few others match too, which only costs a second plan.
  u8 stamps_[STAMPS] = {};
};

}  // namespace adn
