// Changes one large network on several threads, with the result of running its events in order.
//
// A round is some batches, and has three stages:
//
//   plan     Threads plan every event on the network as the round found it.
//   order    One thread goes through the plans in order, and gives each the rows that it writes. If
//            an event needs a row that an earlier one holds, that one is committed now, and the
//            later one is planned again if it read the row.
//   commit   No two of the remaining events share a row, so threads commit them in any order.
#pragma once

#include <vector>

#include "../../rules/stretch.hpp"
#include "batch.hpp"

namespace adn {

template <class Path>
class Rounds {
 public:
  Rounds(Realisation& r, Planner& planner) : r_(r), planner_(planner) {}

  // Returns how many batches a round should have for so many threads. The number of nodes limits
  // it, as conflicts grow with the ratio of a round's events to the nodes.
  static u32 batches_for(u64 nodes, u32 threads) {
    return u32(least(nodes / NODES_FOR_EVENT / BATCH, std::min(8 * threads, MOST_BATCHES)));
  }

  void begin(Batch* batches, u32 count) {
    batches_ = batches, count_ = count;
    states_.resize(count);
    planner_.prepare();
  }

  void plan(u32 number) {
    Batch& b = batches_[number];
    if (b.count) planner_.plan(b, 0, b.count);
    const Row* rows = r_.network.rows;
    State* states = states_[number].of;
    Path::run([&] {
      for (u32 k = 0; k < BATCH; ++k) states[k] = b.kinds[k] == REINFORCED ? PLAIN : UNUSUAL;
      u32 creations[BATCH];
      std::for_each_n(creations, list_equal<Path>(b.kinds, 0, b.count, CREATED, creations),
                      [&](u32 k) {
                        if (!is_full(rows[b.sources[k]]) && !is_full(rows[b.targets[k]]))
                          states[k] = PLAIN;
                      });
    });
  }

  // Runs the order stage. If the network runs out of room, it shortens the batches to the events
  // before that, and sets the status.
  void order() {
    clear_holders();
    Path::run([&] {
      for (u32 number = 0; number < count_; ++number) {
        Batch& b = batches_[number];
        b.count = r_.progress.status == RUNNING ? order_batch(b, number) : 0;
      }
    });
  }

  void commit(u32 number) {
    Path::run([&] {
      const Network network = r_.network;
      Batch& b = batches_[number];
      const State* states = states_[number].of;
      const auto fetch = [&](u32 k) {
        const u32 later = (k + AHEAD) % BATCH;
        prefetch(network.rows + b.sources[later]), prefetch(network.rows + b.targets[later]);
        prefetch_row<Path>(network, network.rows[b.sources[k % BATCH]]);
        // Unless this event holds the row, another thread may be changing its degree.
        const bool owns_rows = k < b.count && states[k] != COMMITTED;
        prefetch_row<Path>(network, network.rows[b.targets[k]], owns_rows);
      };
      for (u32 k = 0; k < AHEAD; ++k) fetch(k);
      for (u32 k = 0, count = b.count; k < count; ++k) {
        fetch(k + AHEAD);
        if (states[k] != COMMITTED) adn::commit<Path>(network, b, k);
      }
      b.count_contacts();
    });
  }

  void end() {
    for (u32 number = 0; number < count_; ++number) {
      planner_.note_committed(batches_[number], 0, batches_[number].count);
      note_batch_done(r_, batches_[number]);
    }
  }

 private:
  static constexpr u32 NODES_FOR_EVENT = 128, MOST_BATCHES = 128;

  // A PLAIN event is a contact for which both rows had room.
  enum State : u8 { PLAIN, UNUSUAL, COMMITTED };
  struct alignas(64) States {
    State of[BATCH];
  };

  // The latest event of the round to write a node's row, in an open hash table.
  struct Holder {
    u32 node;
    u32 event;
  };

  void clear_holders() {
    u32 size = 1 << 14;
    while (size < 8 * BATCH * count_) size *= 2;
    holders_.assign(size, {NONE, 0});
    mask_ = size - 1, free_ = size / 2 - 2 * BATCH * count_;
  }

  ADN_RULE Holder& holder_of(u32 node) {
    u32 place = node & mask_;
    while (ADN_RARELY(holders_[place].node != NONE) && holders_[place].node != node) {
      place = (place + 1) & mask_;
    }
    return holders_[place];
  }

  // Gives each event of a batch the rows that it writes. Returns how many events have got them,
  // which is all unless the network runs out of room.
  ADN_RULE u32 order_batch(Batch& b, u32 number) {
    const State* states = states_[number].of;
    const u8* of_process = r_.outbreaks.running ? r_.outbreaks.sets[0].state : nullptr;
    for (u32 k = 0, count = b.count; k < count; ++k) {
      const u32 event = number * BATCH + k, source = b.sources[k], target = b.targets[k];
      // Only this stage leaves the memory idle, so it fetches the states of a lone outbreak.
      if (of_process) prefetch(of_process + source), prefetch(of_process + target);
      if (!ADN_RARELY(states[k] != PLAIN)) {
        Holder &near = holder_of(source), &far = holder_of(target);
        const u32 all_free = near.node & far.node & holder_of(b.witnesses[k]).node;
        if (!ADN_RARELY(all_free != NONE || &near == &far)) {
          near = {source, event}, far = {target, event};
          continue;
        }
      }
      bool has_room;
      Path::run([&] { has_room = order_any(b, k, event); });
      if (!has_room) return r_.progress.status = OUT_OF_ROOM, k;
    }
    return b.count;
  }

  // Orders an event of any kind: the slow way, for conflicts and UNUSUAL events. Returns false if
  // there is no room for its link.
  ADN_RULE bool order_any(Batch& b, u32 k, u32 event) {
    const auto is_held = [&](u32 node) { return holder_of(node).node == node; };
    if (is_held(b.sources[k]) || is_held(b.witnesses[k])) {
      bring_up_to_date(b.sources[k]), bring_up_to_date(b.witnesses[k]);
      do {
        planner_.plan_again(b, k);
      } while (bring_up_to_date(b.sources[k]) || bring_up_to_date(b.witnesses[k]));
    }
    const auto hold = [&](u32 node) {
      if (holder_of(node).event != event || !is_held(node)) bring_up_to_date(node);
      if (!free_--) enlarge_holders();
      holder_of(node) = {node, event};
    };
    if (b.kinds[k] & DELETED) Reader<Path>{r_.network}.row(b.sources[k]).each(hold);
    hold(b.sources[k]);
    if (is_contact(b.kinds[k])) hold(b.targets[k]);
    return make_room_for<Path>(r_.network, b, k);
  }

  // Commits the event that holds a node's row, if one is still waiting. Returns whether one was.
  bool bring_up_to_date(u32 node) {
    const Holder holder = holder_of(node);
    State& state = states_[holder.event / BATCH].of[holder.event % BATCH];
    if (holder.node == NONE || state == COMMITTED) return false;
    Path::run([&] {
      adn::commit<Path>(r_.network, batches_[holder.event / BATCH], holder.event % BATCH);
    });
    state = COMMITTED;
    return true;
  }

  // Doubles the hash table. No fixed size would do, as a deletion holds the rows of all the node's
  // neighbours.
  void enlarge_holders() {
    std::vector<Holder> old(2 * holders_.size(), {NONE, 0});
    old.swap(holders_);
    mask_ = 2 * mask_ + 1, free_ = old.size() / 2 - 1;
    for (const Holder& holder : old) {
      if (holder.node != NONE) holder_of(holder.node) = holder;
    }
  }

  Realisation& r_;
  Planner& planner_;
  Batch* batches_ = nullptr;
  u32 count_ = 0;
  std::vector<States> states_;
  std::vector<Holder> holders_;
  u32 mask_ = 0;
  u64 free_ = 0;  // entries that `order_any` may still take
};

}  // namespace adn
