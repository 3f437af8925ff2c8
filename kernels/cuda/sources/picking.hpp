// The source whose activation picks. It draws a batch of actors at once, and then changes the
// network in rounds, if it keeps one.
#pragma once

#include "rounds.hpp"
#include "team.hpp"

namespace adn {

template <class Word, class A, class Rule, class Strangers>
class PickingSource {
 public:
  // The shared memory that it keeps through a stretch.
  struct Kept {
    u64 ends[STRETCH];  // the events up to the end of each step
    u32 notes[A::TAKES_NOTES ? STRETCH : 1];
    u32 steps;
  };
  // The shared memory that the followers may use after it.
  using Scratch = Round;

  ADN_RULE PickingSource(Realisation& r, Kept& kept, Scratch& round, Event* events)
      : r_(r), activation_(r.activation.as<A>()), kept_(kept), round_(round), events_(events) {}

  ADN_RULE u32 longest_stretch() const { return activation_.longest_stretch(); }
  ADN_RULE u64 silent_until() const { return r_.progress.step; }

  ADN_RULE Status open(u32 steps) {
    Team team;
    return activation_.open(team, r_, steps);
  }

  ADN_RULE u64 events_until(u32 steps) {
    if (threadIdx.x == 0) kept_.steps = steps;
    share(steps, [&](u32 k) {
      const Step step = activation_.step(r_, k, draw(r_.stream, r_.progress.step + 1 + k, COUNT));
      kept_.ends[k] = step.picks * activation_.contacts;
      if (A::TAKES_NOTES) kept_.notes[k] = step.note;
    });
    __syncthreads();  // every step is counted
    if (warp() == 0) accumulate(kept_.ends, steps, r_.progress.stretch_event);
    __syncthreads();  // the counts are summed
    return kept_.ends[steps - 1];
  }

  template <class Followers>
  ADN_RULE u64 run(u64 stop, Followers& followers) {
    u32 count = u32(stop - r_.progress.event);
    const bool is_read = are_records_read(r_);
    if (keeps_network() || is_read) count = make_batch(fewer(count, BATCH));
    if (is_read && count) {
      share(count, [&](u32 k) {
        events_[k].record.step = u32(r_.progress.step) + 1 + step_of(r_.progress.event + k);
      });
      __syncthreads();  // the records are whole
      followers.read({events_, count});
    }
    return note_run(r_, count);
  }

 private:
  ADN_RULE bool keeps_network() const { return Rule::READS_NETWORK || r_.keeps_network; }

  // Counted from the start of the stretch.
  ADN_RULE u32 step_of(u64 event) const { return rank_of(kept_.ends, kept_.steps, event); }

  // Returns how many events it has run. Each thread has the records of its own share of them.
  ADN_RULE u32 make_batch(u32 count) {
    const u64 first = r_.progress.event;
    share(count, [&](u32 k) { events_[k].drawn = drawn_for(first + k); });
    if constexpr (!Rule::READS_NETWORK) {
      if (!keeps_network()) {
        share(count, [&](u32 k) { events_[k].record = record_of(events_[k].drawn, first + k); });
        return count;
      }
    }
    round_.claims.clear();
    if (threadIdx.x == 0) round_.reset();
    __syncthreads();  // the batch is drawn
    count = change_network(count);
    count_contacts(count);
    return count;
  }

  ADN_RULE Drawn drawn_for(u64 event) const {
    const Bits own = draw(r_.stream, event, PICK);
    const u64 first = activation_.first_of_pick(event);
    const Bits bits = A::DRAW == PICK && first == event ? own : draw(r_.stream, first, A::DRAW);
    const u32 note = A::TAKES_NOTES ? kept_.notes[step_of(event)] : 0;
    const Actor actor = activation_.actor(r_, first, note, bits);
    return {first == event ? actor : actor.again(), own.high};
  }

  ADN_RULE Record record_of(Drawn drawn, u64 event) const {
    const Dice dice = dice_of(r_.stream, event, drawn.own, draw(r_.stream, event, CLOSURE));
    return record_without_network(r_.contact.as<Rule>(), r_.strangers.as<Strangers>(), drawn.actor,
                                  dice);
  }

  // Returns how many events it has run. A round plans about twice as many as rounds commit.
  ADN_RULE u32 change_network(u32 count) {
    Rounds<Word, Rule, Strangers> rounds(r_, round_);
    u32 done = 0;
    while (done < count && r_.progress.status == RUNNING) {
      const u32 wanted = (2 * usual_ + WARP) / WARP * WARP;
      const u32 window = fewer(fewer(wanted, count - done), fewer(blockDim.x, MOST_WINDOW));
      const u32 clear = rounds.run(events_ + done, window, r_.progress.event + done);
      done += clear;
      if (done < count) usual_ = (3 * usual_ + clear) / 4;
    }
    return done;
  }

  ADN_RULE void count_contacts(u32 count) {
    u32 created = 0, reinforced = 0;
    ADN_KEEP_LOOP
    for (u32 k = threadIdx.x; k - lane() < count; k += blockDim.x) {
      const u32 kind = k < count ? events_[k].record.kind : 0;
      created += __popc(__ballot_sync(ALL_LANES, kind & CREATED));
      reinforced += __popc(__ballot_sync(ALL_LANES, kind & REINFORCED));
    }
    if (lane() == 0) {
      add_to(r_.progress.created, u64(created));
      add_to(r_.progress.reinforced, u64(reinforced));
    }
  }

  Realisation& r_;
  A& activation_;
  Kept& kept_;
  Round& round_;
  Event* const events_;
  u32 usual_ = MOST_WINDOW / 4;  // events that a round commits
};

}  // namespace adn
