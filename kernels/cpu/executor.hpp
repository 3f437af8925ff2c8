// Runs one realisation on one thread, event by event.
//
// The time goes on cache misses and mispredicted branches, so events pass in batches through short
// loops: draw, pick the actors, choose their neighbours, then apply. Each loop fetches the rows
// that the next one needs. A choice made ahead is made again if its node has changed since.
#pragma once

#include "../rules/measures.hpp"
#include "../rules/network.hpp"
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
      if (is_finished(r_)) progress.status = DONE;
    }
  }

 private:
  static constexpr u32 WINDOW = 32;
  static constexpr u32 STAMPS = 8192;

  u64 measure(u64 budget) {
    const u32 first = u32(r_.progress.measured), end = measurable_end(r_, budget, 1);
    measure_nodes<Path>(r_, first, end, 1, r_.measures.marks);
    note_measured(r_, end);
    return (end - first) * r_.measures.node_cost;
  }

  u64 run_stretch(u64 budget) {
    Progress& progress = r_.progress;
    const u32 steps = steps_in_stretch(r_);
    const u64 begin = progress.event, end = count_events(steps), stop = least(end, begin + budget);
    const Process process = r_.process;
    const Spreading<> spreading{process, r_.stream, u32(progress.step), {}};
    const bool spreads = process_runs(r_);
    for (u32 step = 0; progress.event < stop && progress.status == RUNNING;) {
      const u64 first = progress.event;
      Record* records = log_ ? log_ : records_;
      const u32 count = run_batch(u32(least(stop - first, BATCH)), records);
      if (log_) log_ += count;
      for (u32 k = 0; (spreads || log_) && k < count; ++k) {
        while (ends_[step] <= first + k) ++step;
        records[k].step = spreading.base + 1 + step;
        if (spreads) spreading.apply(records[k], first + k);
      }
    }
    if (progress.event == end) {
      if (spreads) close_stretch(r_, spreading, steps);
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

  void pick_actors(u64 first, u32 count) {
    const AliasTable table = r_.schedule.picks;
    const u64 contacts = r_.model.contacts;
    if (contacts > 1) {
      u64 position = first % contacts, bits = draw(r_.stream, first - position, PICK).low;
      for (u32 k = 0; k < count; ++k, position = (position + 1) % contacts) {
        if (position == 0) bits = picks_.low[k];
        actors_[k] = actor_of(r_, first + k, first + k - position, outcome(table, bits));
      }
      return;
    }
    // Deletions are set aside, so that the main loop has no branch.
    const Row* rows = r_.network.rows;
    const u32 nodes = u32(r_.model.nodes);
    u32 deletions[BATCH], found = 0;
    for (u32 k = 0; k < count; ++k) {
      const u32 picked = outcome(table, picks_.low[k]);
      actors_[k] = {picked, false, true};
      __builtin_prefetch(rows + picked);
      deletions[found] = k;
      found += picked == nodes;
    }
    while (found--) {
      const u64 event = first + deletions[found];
      actors_[deletions[found]] = actor_of(r_, event, event, nodes);
    }
  }

  static void fetch_row(const Network& network, u32 node) {
    const Block* block = blocks_of(network, network.rows[node]);
    __builtin_prefetch(block->ids);
    __builtin_prefetch(block->sums);
  }

  // Returns how many events it applied: fewer than `count` only if the status says why.
  u32 run_batch(u32 count, Record* records) {
    Path::draw_batch(r_.stream, r_.progress.event, count, PICK, picks_);
    Path::draw_batch(r_.stream, r_.progress.event, count, CLOSURE, closures_);
    pick_actors(r_.progress.event, count);
    const Model model = r_.model;
    const Network network = r_.network;
    u32 done = 0, created = 0, idle = 0;
    for (u32 k = 0; k < least(count, WINDOW); ++k) fetch_row(network, actors_[k].node);
    while (done < count && r_.progress.status == RUNNING) {
      const u32 end = u32(least(done + WINDOW, count));
      for (u32 k = done; model.remembers && k < end; ++k) {
        const Row& row = network.rows[actors_[k].node];
        choices_[k] = choose<Path>(model, network, actors_[k].node, picks_.high[k]);
        chosen_[k] = id_at(blocks_of(network, row), choices_[k].slot) & (0u - (row.degree > 0));
        __builtin_prefetch(network.rows + chosen_[k]);
      }
      for (u32 k = done; k < end; ++k) fetch_row(network, chosen_[k]);
      const u8 stamp = ++stamp_;
      for (; done < end; ++done) {
        const Actor actor = actors_[done];
        fetch_row(network, actors_[done + WINDOW].node);
        Choice choice = choices_[done];
        if (stamps_[actor.node % STAMPS] == stamp && model.remembers) {
          choice = choose<Path>(model, network, actor.node, picks_.high[done]);
        }
        const auto apply = [&](const Change& change) {
          if (!fits(network, change) && (r_.progress.status = make_fit(r_.network, change))) {
            return false;
          }
          for_each_written(network, change, [&](u32 node) { stamps_[node % STAMPS] = stamp; });
          commit<Path>(network, change);
          records[done] = {0, change.source, change.target, change.kind};
          created += change.kind & CREATED;
          idle += !(change.kind & (CREATED | REINFORCED));
          return true;
        };
        // Two calls, so that the routine one is compiled for a reinforcement alone.
        const Bits closure{closures_.low[done], closures_.high[done]};
        if (is_routine(model, actor, choice)) {
          if (!apply(reinforcement<Path>(network, actor.node, choice.slot, actor.node))) break;
        } else if (!apply(plan<Path>(model, network, actor, choice, closure))) {
          break;
        }
      }
    }
    r_.progress.event += done;
    r_.progress.created += created;
    r_.progress.reinforced += done - created - idle;
    return done;
  }

  Realisation& r_;
  Record* log_;
  BatchBits picks_, closures_;
  u64 ends_[STRETCH];
  Actor actors_[BATCH + WINDOW] = {};
  Choice choices_[BATCH] = {};
  u32 chosen_[BATCH] = {};
  Record records_[BATCH];
  u8 stamps_[STAMPS] = {};  // by node, modulo: the latest window that wrote to it
  u8 stamp_ = 0;
};

}  // namespace adn
