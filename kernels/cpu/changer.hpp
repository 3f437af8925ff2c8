// Changes the network by a batch of events, one after another, under any contact rule.
#pragma once

#include <vector>

#include "arrears.hpp"
#include "changes.hpp"
#include "portable.hpp"

namespace adn {

constexpr u32 AHEAD = 12;  // events between fetching an actor's row and using it

// Consecutive events, from the realisation's next.
struct Batch {
  BatchBits picks, closures;
  alignas(64) u32 sources[BATCH + LANES] = {};  // at first, the words of the actors
  u32 firsts[BATCH + AHEAD];                    // of the actors' rows, only to fetch them
  u32 targets[BATCH];
  Kind kinds[BATCH];
  Arrears arrears;
  std::vector<Gains> gains;  // these two for phases
  std::vector<u32> twins;
};

// Stops short of `count` events only if the status says why.
using ChangeNetwork = void (*)(Realisation&, Batch&, u32 count);

template <class Path, class Rule, class Strangers>
class Changer {
 public:
  static void run(Realisation& r, Batch& batch, u32 count) {
    if (r.contact.as<Rule>().is_usual()) {
      Path::apart([&] { Changer(r, batch, true).change(count); });
    } else {
      Path::apart([&] { Changer(r, batch, false).change(count); });
    }
  }

 private:
  static constexpr u64 CACHED_BLOCKS = (16 << 20) / sizeof(Block);

  Changer(Realisation& r, Batch& batch, bool usual)
      : r_(r), b_(batch), rule_(r.contact.as<Rule>()), network_(r.network) {
    if (usual) rule_.assume_usual();
  }

  void change(u32 count) {
    std::fill_n(b_.kinds, BATCH, REINFORCED);
    const u32 last = u32(r_.nodes) - 1;
    for (u32 k = 0; k < count + AHEAD; ++k) {
      b_.firsts[k] = network_.rows[std::min(Actor{b_.sources[k]}.node(), last)].first;
    }
    for (u32 k = 0; k < AHEAD; ++k) fetch_block(network_.blocks + b_.firsts[k]);
    if (Rule::MOSTLY_RETURNS && network_.blocks_used > CACHED_BLOCKS) rehearse(count);
    u32 k = 0;
    while ((k = run_returns(k, count)) < count && apply(k)) ++k;
    settle();
    r_.progress.event += k;
    r_.progress.reinforced += k;
  }

  u32 neighbour_slot(const Row& row, u32 k) const {
    return rule_.neighbour(RowReader<Path>(network_, row), u32(b_.picks.high[k] >> 32)).slot;
  }

  Change planned(u32 k) const {
    const Bits closure{b_.closures.low[k], b_.closures.high[k]};
    const Dice dice = dice_of(r_.stream, r_.progress.event + k, b_.picks.high[k], closure);
    const Strangers& strangers = r_.strangers.as<Strangers>();
    return plan(rule_, strangers, Reader<Path>{network_}, Actor{b_.sources[k]}, dice);
  }

  // In a network far larger than the cache, each step from a node to the next waits on memory.
  // This takes those steps for a whole batch at once, and only fetches what they lead to.
  void rehearse(u32 count) {
    u32 explorers[BATCH], found = 0;
    for (u32 k = 0; k < count; ++k) fetch_block(network_.blocks + b_.firsts[k]);
    for (u32 k = 0; k < count; ++k) {
      const Actor actor{b_.sources[k]};
      const Row row = network_.rows[actor.node()];
      const Block* blocks = blocks_of(network_, row);
      b_.targets[k] = row.degree ? id_at(blocks, neighbour_slot(row, k)) : actor.node();
      __builtin_prefetch(network_.rows + b_.targets[k]);
      explorers[found] = k;
      found += actor.only_acts() & !rule_.returns(actor.node(), row.degree, u32(b_.picks.high[k]));
    }
    for (u32 k = 0; k < count; ++k) fetch_row(network_, b_.targets[k]);
    for (u32 n = 0; n < found; ++n) {
      explorers[n] = std::min(planned(explorers[n]).target, u32(r_.nodes) - 1);
      __builtin_prefetch(network_.rows + explorers[n]);
    }
    for (u32 n = 0; n < found; ++n) fetch_row(network_, explorers[n]);
  }

  // Most actors return to a neighbour, as the rule says. Stops at the first that may not.
  u32 run_returns(u64 k, u64 count) {
    Arrears::End* owed = b_.arrears.end;
    for (; k < count; ++k) {
      fetch_block(network_.blocks + b_.firsts[k + AHEAD]);
      const u32 i = b_.sources[k];
      if (!Actor{i}.only_acts()) break;
      const Row row = network_.rows[i];
      if (!rule_.returns(i, row.degree, u32(b_.picks.high[k])) || b_.arrears.concern(i)) break;
      if (row.reinforcements >= MOST_REINFORCEMENTS) break;
      const u32 j = b_.targets[k] = by_length(row, [&](bool is_short) {
        const u32 slot = neighbour_slot(row, u32(k));
        Block* blocks = blocks_of(network_, row);
        Path::reinforce(blocks, row.degree, slot);
        return is_short ? blocks->ids[slot] : id_at(blocks, slot);
      });
      network_.rows[i].reinforcements = row.reinforcements + 1;
      fetch_row(network_, j);
      owed = b_.arrears.add(owed, j, i);
    }
    b_.arrears.end = owed;
    return u32(k);
  }

  void settle() {
    Path::apart([&r = r_, &arrears = b_.arrears] {
      if (!arrears.settle<Path>(r.network)) r.progress.status = OUT_OF_RANGE;
    });
  }

  // Any event.
  bool apply(u32 k) {
    __builtin_prefetch(network_.rows + below(b_.closures.high[k], r_.nodes));  // near any stranger
    const Actor actor{b_.sources[k]};
    if (actor.deleted()) {
      const RowReader<Path> row(network_, network_.rows[actor.node()]);
      for (u32 slot = 0; slot < row.degree; ++slot) fetch_row(network_, row.id(slot));
    }
    Change change;
    for (;;) {
      change = planned(k);
      const bool stale = b_.arrears.concern(actor.node()) | b_.arrears.concern(change.via);
      if (stale | actor.deleted()) settle();
      if (!stale) break;
    }
    if (!fits(network_, change)) {
      const Status status = make_fit(r_.network, change);
      if (status != RUNNING) {
        r_.progress.status = status;
        return false;
      }
    }
    commit<Path>(network_, change);
    b_.sources[k] = change.source, b_.targets[k] = change.target, b_.kinds[k] = Kind(change.kind);
    r_.progress.created += change.kind & CREATED;
    r_.progress.reinforced -= !(change.kind & REINFORCED);
    return true;
  }

  Realisation& r_;
  Batch& b_;
  Rule rule_;
  const Network network_;
};

}  // namespace adn
