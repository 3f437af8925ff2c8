// Runs one realisation on one thread, under any activation.
//
// The time goes on cache misses and mispredicted branches, so events pass in batches through short
// loops: draw, pick the actors, change the network, then spread.
#pragma once

#include <type_traits>

#include "changer.hpp"
#include "measuring.hpp"
#include "spreading.hpp"
#include "team.hpp"

namespace adn {

// Whether an activation has a fast path for a batch of actors.
template <class A, class = void>
constexpr bool BATCHES = false;
template <class A>
constexpr bool BATCHES<A, std::void_t<decltype(&A::template actors<Portable, BatchBits>)>> = true;

template <class Path, class A>
class Executor {
 public:
  // Does about `budget` events' worth of work, and never more events than that.
  static void run(Realisation& r, ChangeNetwork change, u64 budget) {
    Path::apart([&] { Executor(r, change).advance(budget); });
  }

 private:
  Executor(Realisation& r, ChangeNetwork change)
      : r_(r), activation_(r.activation.as<A>()), change_(change), log_(r.log) {}

  void advance(u64 budget) {
    Progress& progress = r_.progress;
    progress.status = RUNNING;
    while (budget && progress.status == RUNNING) {
      budget -= least(budget, sample_is_due(r_) ? measure(budget) : run_stretch(budget));
      if (is_finished(r_) && progress.status == RUNNING) progress.status = DONE;
    }
  }

  u64 measure(u64 budget) {
    const u32 first = u32(r_.progress.measured), end = measurable_end(r_, budget);
    measure_apart<Path>(r_, first, end);
    note_measured(r_, end);
    return (end - first) * r_.measures.node_cost;
  }

  u64 run_stretch(u64 budget) {
    Progress& progress = r_.progress;
    if (const u32 silent = silent_steps(r_, activation_)) return note_stretch_done(r_, silent), 1;
    const u32 steps = steps_in_stretch(r_, activation_);
    if constexpr (A::OPENS) {
      Alone team{r_, batch_, change_};
      if (!progress.opened)
        Path::apart([&] { progress.status = activation_.open(team, r_, steps); });
      if (!(progress.opened = progress.status == RUNNING)) return 0;
    }
    const u64 begin = progress.event, end = count_events(steps), stop = least(end, begin + budget);
    while (progress.event < stop && progress.status == RUNNING) {
      run_batch(u32(least(stop - progress.event, BATCH)));
    }
    u64 work = progress.event - begin + 1;
    if (progress.event == end) {
      if (needs_closing<A>(r_, steps)) {
        Path::apart([&] { close_stretch<A::HAS_SILENCES>(r_, spreading(), steps); });
      }
      work += stretch_cost(r_, steps);
      note_stretch_done(r_, steps);
    }
    return work;
  }

  u64 count_events(u32 steps) {
    if constexpr (A::MANNER == AS_RECORDS) {
      return activation_.events_until(r_, steps);
    } else {
      static_assert(STRETCH <= BATCH);
      BatchBits& bits = batch_.picks;
      Path::draw_batch(r_.stream, r_.progress.step + 1, steps, COUNT, bits);
      u64 end = r_.progress.stretch_event;
      for (u32 k = 0; k < steps; ++k) {
        const Step step = activation_.step(r_, k, {bits.low[k], bits.high[k]});
        ends_[k] = end += step.picks * activation_.contacts;
        if (A::TAKES_NOTES) notes_[k] = step.note;
      }
      step_ = 0;
      return end;
    }
  }

  void run_batch(u32 count) {
    const u64 first = r_.progress.event;
    if constexpr (A::MANNER == AS_RECORDS) {
      r_.progress.event += count;
    } else {
      Path::apart([&] {
        Path::draw_batch(r_.stream, first, count, PICK, batch_.picks);
        Path::draw_batch(r_.stream, first, count, CLOSURE, batch_.closures);
      });
      Path::apart([&] { pick(first, count); });
      change_(r_, batch_, count);
      count = u32(r_.progress.event - first);
    }
    if (log_) write_log(first, count);
    if (process_runs(r_) && count) Path::apart([&] { spread(first, count); });
  }

  void pick(u64 first, u32 count) {
    const A activation = activation_;
    if constexpr (BATCHES<A>) {
      if (activation.contacts == 1) {
        return activation.template actors<Path>(r_, first, count, batch_.picks, batch_.sources);
      }
    }
    BatchBits own;
    if (A::DRAW != PICK) Path::draw_batch(r_.stream, first, count, A::DRAW, own);
    const BatchBits& bits = A::DRAW == PICK ? batch_.picks : own;
    u32 step = step_;
    const auto actor_at = [&](u64 event, const Bits& drawn) {
      while (A::TAKES_NOTES && ends_[step] <= event) ++step;
      return activation.actor(r_, event, A::TAKES_NOTES ? notes_[step] : 0, drawn);
    };
    // A batch may begin within a pick.
    const u64 begun = activation.first_of_pick(first);
    Actor actor = begun < first ? actor_at(begun, draw(r_.stream, begun, A::DRAW)) : Actor{};
    for (u32 k = 0, place = u32(first - begun); k < count; ++k) {
      actor = place ? actor.again() : actor_at(first + k, {bits.low[k], bits.high[k]});
      batch_.sources[k] = actor.word;
      place = place + 1 < activation.contacts ? place + 1 : 0;
    }
  }

  // Events must be asked for in order.
  u32 step_of(u64 event) {
    if constexpr (A::MANNER == AS_RECORDS) {
      return activation_.records(r_, event)->step;
    } else {
      while (ends_[step_] <= event) ++step_;
      return u32(r_.progress.step) + 1 + step_;
    }
  }

  Record record_of(u64 first, u32 k, u32 step) const {
    if constexpr (A::MANNER == AS_RECORDS) {
      return activation_.records(r_, first)[k];
    } else {
      return {step, batch_.sources[k], batch_.targets[k], batch_.kinds[k]};
    }
  }

  void write_log(u64 first, u32 count) {
    const u32 step = step_;
    for (u32 k = 0; k < count; ++k) *log_++ = record_of(first, k, step_of(first + k));
    if (process_runs(r_)) step_ = step;
  }

  Spreading<> spreading() const { return {r_.process, r_.stream, u32(r_.progress.step), {}}; }

  void spread(u64 first, u32 count) {
    const Process process = r_.process;
    const Spreading<> rule{process, r_.stream, u32(r_.progress.step), {}};
    const u32 step = step_, last = step_of(first + count - 1);
    step_ = step;
    for (u32 k = 0;; ++k) {
      while (k < count && !rule.may_act(record_of(first, k, last))) ++k;
      if (k == count) return;
      r_.process.unsettled = true;
      Path::apart([this, first, k] {
        spreading().apply(record_of(first, k, step_of(first + k)), first + k);
      });
    }
  }

  Realisation& r_;
  A& activation_;
  const ChangeNetwork change_;
  Record* log_;
  u64 ends_[STRETCH];
  u32 notes_[STRETCH];
  u32 step_ = 0;  // of the stretch, for `step_of`
  Batch batch_;
};

}  // namespace adn
