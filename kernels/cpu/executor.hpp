// Runs one realisation on one thread, event by event.
//
// The time goes on cache misses and mispredicted branches, so events pass in batches through short
// loops: draw, pick the actors, change the network, then spread.
#pragma once

#include "arrears.hpp"
#include "changes.hpp"
#include "measuring.hpp"
#include "portable.hpp"
#include "spreading.hpp"

namespace adn {

template <class Path>
class Executor {
 public:
  explicit Executor(Realisation& r) : r_(r), log_(r.log) {}

  // Does about `budget` events' worth of work, and never more events than that.
  void advance(u64 budget) {
    Progress& progress = r_.progress;
    progress.status = RUNNING;
    while (budget && progress.status == RUNNING) {
      budget -= least(budget, sample_is_due(r_) ? measure(budget) : run_stretch(budget));
      if (is_finished(r_) && progress.status == RUNNING) progress.status = DONE;
    }
  }

 private:
  static constexpr u32 AHEAD = 12;  // events between fetching an actor's row and using it

  static constexpr u64 CACHED_BLOCKS = (16 << 20) / sizeof(Block);

  static bool is_usual(const Model& m) {
    return m.remembers && !m.focal_from_neighbour && m.delta == UNIT && !m.memory_stride;
  }

  static u32 slot_by_weight(const Model& model, const Network& network, const Row& row, u64 bits) {
    return by_weight(model, RowReader<Path>(network, row), bits).slot;
  }

  u64 measure(u64 budget) {
    const u32 first = u32(r_.progress.measured), end = measurable_end(r_, budget);
    Path::apart([&] { measure_in_order<Path>(r_, first, end); });
    note_measured(r_, end);
    return (end - first) * r_.measures.node_cost;
  }

  u64 run_stretch(u64 budget) {
    Progress& progress = r_.progress;
    const u32 steps = steps_in_stretch(r_);
    const u64 begin = progress.event, end = count_events(steps), stop = least(end, begin + budget);
    step_ = 0;
    while (progress.event < stop && progress.status == RUNNING) {
      const u64 first = progress.event;
      const u32 count = u32(least(stop - first, BATCH));
      Path::apart([&] {
        Path::draw_batch(r_.stream, first, count, PICK, picks_);
        Path::draw_batch(r_.stream, first, count, CLOSURE, closures_);
      });
      Path::apart([&] { pick(first, count); });
      if (is_usual(r_.model)) {
        Path::apart([&] { change_network<true>(count); });
      } else {
        Path::apart([&] { change_network<false>(count); });
      }
      if (log_) write_log(first, u32(progress.event - first));
      if (process_runs(r_)) Path::apart([&] { spread(first, u32(progress.event - first)); });
    }
    if (progress.event == end) {
      if (process_runs(r_)) Path::apart([&] { close_stretch(r_, spreading(), steps); });
      note_stretch_done(r_, steps);
    }
    return progress.event - begin + stretch_cost(r_, steps);
  }

  u64 count_events(u32 steps) {
    static_assert(STRETCH <= BATCH);
    Path::draw_batch(r_.stream, r_.progress.step + 1, steps, COUNT, picks_);
    u64 end = r_.progress.stretch_event;
    for (u32 k = 0; k < steps; ++k) ends_[k] = end += events_in_step(r_, picks_.low[k]);
    return end;
  }

  // Leaves the outcome of each event's pick as its source.
  void pick(u64 first, u32 count) {
    const u64 contacts = r_.model.contacts;
    if (contacts > 1) {
      u64 position = first % contacts, bits = draw(r_.stream, first - position, PICK).low;
      for (u32 k = 0; k < count; ++k, position = position + 1 < contacts ? position + 1 : 0) {
        picks_.low[k] = bits = position ? bits : picks_.low[k];
      }
    }
    Path::pick_batch(r_.schedule.picks, picks_, count, sources_);
  }

  // Stops short of `count` only if the status says why. The USUAL model has its own code.
  template <bool USUAL>
  void change_network(u32 count) {
    Model model = r_.model;
    const u64 strength = model.memory[0];
    if (USUAL) {
      model.remembers = 1, model.focal_from_neighbour = 0;
      model.delta = UNIT, model.memory = &strength, model.memory_stride = 0;
    }
    const Network network = r_.network;
    std::fill_n(kinds_, BATCH, REINFORCED);
    for (u32 k = 0; k < count + AHEAD; ++k) {
      firsts_[k] = network.rows[std::min(sources_[k], u32(model.nodes) - 1)].first;
    }
    for (u32 k = 0; k < AHEAD; ++k) fetch_block(network.blocks + firsts_[k]);
    if (network.blocks_used > CACHED_BLOCKS && model.remembers) rehearse(model, network, count);
    u32 k = 0;
    while ((k = run_routine(model, network, k, count)) < count && apply(model, network, k)) ++k;
    settle();
    r_.progress.event += k;
    r_.progress.reinforced += k;
  }

  // In a network far larger than the cache, each step from a node to the next waits on memory.
  // This takes those steps for a whole batch at once, and only fetches what they lead to.
  void rehearse(const Model& model, const Network& network, u32 count) {
    u32 explorers[BATCH], found = 0;
    for (u32 k = 0; k < count; ++k) fetch_block(network.blocks + firsts_[k]);
    for (u32 k = 0; k < count; ++k) {
      const u32 i = std::min(sources_[k], u32(model.nodes) - 1);
      const Row row = network.rows[i];
      const u32 slot = row.degree ? slot_by_weight(model, network, row, picks_.high[k]) : 0;
      targets_[k] = row.degree ? id_at(blocks_of(network, row), slot) : i;
      __builtin_prefetch(network.rows + targets_[k]);
      explorers[found] = k;
      found += (i == sources_[k]) & explores(model, row.degree, i, picks_.high[k]);
    }
    for (u32 k = 0; k < count; ++k) fetch_row(network, targets_[k]);
    for (u32 n = 0; n < found; ++n) {
      const u32 k = explorers[n];
      const Bits closure{closures_.low[k], closures_.high[k]};
      const Actor actor{sources_[k], false, true};
      const u32 target = plan(model, Reader<Path>{network}, actor, picks_.high[k], closure).target;
      __builtin_prefetch(network.rows + (explorers[n] = std::min(target, u32(model.nodes) - 1)));
    }
    for (u32 n = 0; n < found; ++n) fetch_row(network, explorers[n]);
  }

  // Most events are a contact with a neighbour. Returns the first from `k` on that may not be one.
  u32 run_routine(const Model& model, const Network& network, u64 k, u64 count) {
    Arrears::End* owed = arrears_.end;
    for (; k < count; ++k) {
      fetch_block(network.blocks + firsts_[k + AHEAD]);
      const u32 i = sources_[k];
      if (i == u32(model.nodes) || !model.remembers) break;
      const Row row = network.rows[i];
      const u64 bits = picks_.high[k];
      if (explores(model, row.degree, i, bits) || arrears_.concern(i)) break;
      if (row.reinforcements >= MOST_REINFORCEMENTS) break;
      const u32 j = targets_[k] = by_length(row, [&](bool is_short) {
        const u32 slot = slot_by_weight(model, network, row, bits);
        Block* blocks = blocks_of(network, row);
        Path::reinforce(blocks, row.degree, slot);
        return is_short ? blocks->ids[slot] : id_at(blocks, slot);
      });
      network.rows[i].reinforcements = row.reinforcements + 1;
      fetch_row(network, j);
      owed = arrears_.add(owed, j, i);
    }
    arrears_.end = owed;
    return u32(k);
  }

  void settle() {
    Path::apart([this] {
      if (!arrears_.settle<Path>(r_.network)) r_.progress.status = OUT_OF_RANGE;
    });
  }

  // Any event, by the full rules.
  bool apply(const Model& model, const Network& network, u32 k) {
    const Bits closure{closures_.low[k], closures_.high[k]};
    __builtin_prefetch(network.rows + below(closure.high, model.nodes));  // near any stranger
    const Actor actor = actor_of(r_, r_.progress.event + k, sources_[k]);
    if (actor.deleted) {
      const RowReader<Path> row(network, network.rows[actor.node]);
      for (u32 slot = 0; slot < row.degree; ++slot) fetch_row(network, row.id(slot));
    }
    Change change;
    for (;;) {
      change = plan(model, Reader<Path>{network}, actor, picks_.high[k], closure);
      const bool stale = arrears_.concern(actor.node) | arrears_.concern(change.via);
      if (stale | actor.deleted) settle();
      if (!stale) break;
    }
    if (!fits(network, change)) {
      const Status status = make_fit(r_.network, change);
      if (status != RUNNING) {
        r_.progress.status = status;
        return false;
      }
    }
    commit<Path>(network, change);
    sources_[k] = change.source, targets_[k] = change.target, kinds_[k] = Kind(change.kind);
    r_.progress.created += change.kind & CREATED;
    r_.progress.reinforced -= !(change.kind & REINFORCED);
    return true;
  }

  // Events must be asked for in order.
  u32 step_of(u64 event) {
    while (ends_[step_] <= event) ++step_;
    return u32(r_.progress.step) + 1 + step_;
  }

  Record record_of(u64 first, u32 k) {
    return {step_of(first + k), sources_[k], targets_[k], kinds_[k]};
  }

  void write_log(u64 first, u32 count) {
    const u32 step = step_;
    for (u32 k = 0; k < count; ++k) *log_++ = record_of(first, k);
    if (process_runs(r_)) step_ = step;
  }

  Spreading<> spreading() const { return {r_.process, r_.stream, u32(r_.progress.step), {}}; }

  void spread(u64 first, u32 count) {
    if (!count) return;
    const Process process = r_.process;
    const Spreading<> rule{process, r_.stream, u32(r_.progress.step), {}};
    const u32 step = step_, last = step_of(first + count - 1);
    step_ = step;
    for (u64 k = 0;; ++k) {
      while (k < count && !rule.may_act({last, sources_[k], targets_[k], kinds_[k]})) ++k;
      if (k == count) return;
      Path::apart([this, first, k] { spreading().apply(record_of(first, u32(k)), first + k); });
    }
  }

  Realisation& r_;
  Record* log_;
  BatchBits picks_, closures_;
  u64 ends_[STRETCH];
  u32 step_ = 0;  // of the stretch, for `step_of`
  alignas(64) u32 sources_[BATCH + LANES] = {};
  u32 firsts_[BATCH + AHEAD];  // of the actors' rows, only to fetch them
  u32 targets_[BATCH];
  Kind kinds_[BATCH];
  Arrears arrears_;
};

}  // namespace adn
