// Runs one realisation, under any activation.
//
// The time goes on cache misses and mispredicted branches, so events pass in batches through short
// loops: draw, pick the actors, change the network, then spread.
#pragma once

#include <memory>
#include <optional>
#include <type_traits>

#include "in_order.hpp"
#include "rounds.hpp"
#include "sampler.hpp"
#include "spreading.hpp"
#include "team.hpp"

namespace adn {

// Whether an activation has a fast path for a batch of actors.
template <class A, class = void>
constexpr bool BATCHES = false;
template <class A>
constexpr bool BATCHES<A, std::void_t<decltype(&A::template actors<Portable, BatchBits>)>> = true;

template <class Path, class A>
class ExecutorOf : public Executor {
 public:
  ExecutorOf(Realisation& r, std::unique_ptr<CompiledRule> rule)
      : r_(r), activation_(r.activation.as<A>()), rule_(std::move(rule)), sampler_(r, threads_) {
    if constexpr (A::MANNER == ONE_BY_ONE) {
      Planner& planner = dynamic_cast<Planner&>(*rule_);
      in_order_.emplace(r, planner), rounds_.emplace(r, planner), batches_.resize(1);
    }
  }

  void advance(u64 budget, u32 threads) override {
    ADN_EXPECT(threads > 0 && r_.network.rows && r_.progress.step <= r_.steps);
    threads_.use(u32(least(threads, r_.nodes / NODES_FOR_THREAD + 1)));
    log_ = r_.log;
    Progress& progress = r_.progress;
    progress.status = RUNNING;
    while (budget && progress.status == RUNNING && !is_finished(r_)) {
      if (sample_is_due(r_)) {
        sampler_.advance(budget);
      } else {
        budget -= least(budget, run_stretch(budget));
      }
    }
    if (is_finished(r_) && progress.status != OUT_OF_RANGE) progress.status = DONE;
  }

 private:
  static constexpr u32 NODES_FOR_THREAD = 8192;

  u64 run_stretch(u64 budget) {
    Progress& progress = r_.progress;
    if (const u32 silent = silent_steps(r_, activation_)) return note_stretch_done(r_, silent), 1;
    const u32 steps = steps_in_stretch(r_, activation_);
    if constexpr (A::OPENS) {
      TeamOfOne team{r_, rule_.get()};
      if (!progress.opened) Path::run([&] { progress.status = activation_.open(team, r_, steps); });
      if (!(progress.opened = progress.status == RUNNING)) return 0;
    }
    const u64 begin = progress.event, end = count_events(steps);
    run_events(least(end, begin + budget));
    u64 work = progress.event - begin + 1;
    if (progress.event == end) {
      if (needs_closing<A>(r_, steps)) {
        Path::run([&] { close_stretch<A::HAS_SILENCES>(r_, spreading(), steps); });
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
      BatchBits& bits = batches_[0].picks;
      draw_in_turn<Path>(r_.stream, r_.progress.step + 1, steps, COUNT, bits);
      u64 end = r_.progress.stretch_event;
      for (u32 k = 0; k < steps; ++k) {
        const Step step = activation_.step(r_, k, bits[k]);
        ends_[k] = end += step.picks * activation_.contacts;
        if (A::TAKES_NOTES) notes_[k] = step.note;
      }
      steps_ = steps, step_ = 0;
      return end;
    }
  }

  void run_events(u64 stop) {
    Progress& progress = r_.progress;
    if constexpr (A::MANNER == ONE_BY_ONE) {
      const u32 together = Rounds<Path>::batches_for(r_.nodes, threads_.count());
      if (threads_.count() > 1 && together > 3) return run_rounds(stop, together);
    }
    while (progress.event < stop && progress.status == RUNNING) {
      const u32 count = u32(least(stop - progress.event, BATCH));
      if constexpr (A::MANNER == AS_RECORDS) {
        const Record* records = activation_.records(r_, progress.event);
        follow(std::exchange(progress.event, progress.event + count), count,
               [=](u64 k, u32) { return records[k]; });
      } else {
        pick(batches_[0], progress.event, count);
        in_order_->run(batches_[0]);
        follow(batches_[0]);
      }
    }
  }

  // While one thread orders a round, the others follow the round before and pick for the next.
  void run_rounds(u64 stop, u32 together) {
    batches_.resize(3 * together);
    Batch *last = batches_.data(), *now = last + together, *next = now + together;
    const auto pick_round = [&](Batch* round, u64 first, u32 number) {
      first = least(first + u64(number) * BATCH, stop);
      pick(round[number], first, u32(least(stop - first, BATCH)));
    };
    const auto follow_last = [&] { std::for_each_n(last, together, [&](Batch& b) { follow(b); }); };
    for (u32 number = 0; number < together; ++number) last[number].count = 0;
    threads_.share(together, [&](u32 number, u32) { pick_round(now, r_.progress.event, number); });
    while (r_.progress.event < stop && r_.progress.status == RUNNING) {
      const u64 after = r_.progress.event + u64(together) * BATCH;
      rounds_->begin(now, together);
      threads_.share(together, [&](u32 number, u32) { rounds_->plan(number); });
      threads_.share(together + 2, [&](u32 piece, u32) {
        if (piece == 0) return rounds_->order();
        if (piece == (together + 2) / 2) return follow_last();
        pick_round(next, after, piece - 1 - (piece > (together + 2) / 2));
      });
      threads_.share(together, [&](u32 number, u32) { rounds_->commit(number); });
      rounds_->end();
      last = std::exchange(now, std::exchange(next, last));
    }
    follow_last();
  }

  void pick(Batch& batch, u64 first, u32 count) const {
    batch.first = first, batch.count = count;
    if (!count) return;
    draw_in_turn<Path>(r_.stream, first, count, PICK, batch.picks);
    Path::run([&] { name_actors(batch, first, count); });
  }

  ADN_RULE void name_actors(Batch& batch, u64 first, u32 count) const {
    const A activation = activation_;
    if constexpr (BATCHES<A>) {
      if (activation.contacts == 1) {
        return activation.template actors<Path>(r_, first, count, batch.picks, batch.actors);
      }
    }
    BatchBits own;
    if (A::DRAW != PICK) draw_in_turn<Path>(r_.stream, first, count, A::DRAW, own);
    const BatchBits& bits = A::DRAW == PICK ? batch.picks : own;
    u32 step = A::TAKES_NOTES ? rank_of(ends_, steps_, first) : 0;
    const auto actor_at = [&](u64 event, const Bits& drawn) {
      while (A::TAKES_NOTES && ends_[step] <= event) ++step;
      return activation.actor(r_, event, A::TAKES_NOTES ? notes_[step] : 0, drawn);
    };
    // A batch may begin within a pick.
    const u64 begun = activation.first_of_pick(first);
    Actor actor = begun < first ? actor_at(begun, draw(r_.stream, begun, A::DRAW)) : Actor{};
    for (u32 k = 0, place = u32(first - begun); k < count; ++k) {
      actor = place ? actor.again() : actor_at(first + k, bits[k]);
      batch.actors[k] = actor.word;
      place = place + 1 < activation.contacts ? place + 1 : 0;
    }
  }

  // Events must be asked for in order.
  ADN_RULE u32 step_of(u64 event) {
    if constexpr (A::MANNER == AS_RECORDS) {
      return activation_.records(r_, event)->step;
    } else {
      while (ends_[step_] <= event) ++step_;
      return u32(r_.progress.step) + 1 + step_;
    }
  }

  void follow(const Batch& b) {
    follow(b.first, b.count, [&b](u64 k, u32 step) { return b.record(k, step); });
  }

  // Logs events that have happened, and runs the process over them.
  template <class RecordOf>
  void follow(u64 first, u32 count, RecordOf record_of) {
    const u32 step = step_;
    for (u32 k = 0; log_ && k < count; ++k) *log_++ = record_of(k, step_of(first + k));
    if (!process_runs(r_) || !count) return;
    const u32 last = step_of(first + count - 1);
    step_ = step;
    Path::run([=] {
      const Process process = r_.process;
      const Spreading<> rule{process, r_.stream, u32(r_.progress.step), {}};
      if (are_many(r_.nodes)) fetch_states(rule, count, [&](u64 k) { return record_of(k, last); });
      for (u64 k = 0;; ++k) {
        while (k < count && !ADN_RARELY(rule.may_act(record_of(k, last)))) ++k;
        if (k == count) return;
        r_.process.unsettled = true;
        Path::run([=] { spreading().apply(record_of(k, step_of(first + k)), first + k); });
      }
    });
  }

  Spreading<> spreading() const { return {r_.process, r_.stream, u32(r_.progress.step), {}}; }

  Realisation& r_;
  A& activation_;
  const std::unique_ptr<CompiledRule> rule_;
  Threads threads_;
  Sampler<Path> sampler_;
  std::optional<InOrder<Path>> in_order_;
  std::optional<Rounds<Path>> rounds_;
  std::vector<Batch> batches_;
  Record* log_ = nullptr;
  // Of the stretch.
  u64 ends_[STRETCH];
  u32 notes_[STRETCH];
  u32 steps_ = 0;
  u32 step_ = 0;  // for `step_of`
};

}  // namespace adn
