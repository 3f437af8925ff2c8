// The source whose activation picks. It draws a batch of actors at once, and then changes the
// network in rounds, if it keeps one.
#pragma once

#include "rounds.hpp"
#include "team.hpp"

namespace adn {

template <class Word, class A, class Rule, class Strangers>
class PickingSource {
 public:
  // The shared memory that the source keeps through a stretch.
  struct Kept {
    u64 ends[STRETCH];  // the events up to the end of each step; past the last, more than any
    u32 notes[A::TAKES_NOTES ? STRETCH : 1];
  };
  // The shared memory that the source needs only while it makes a batch. The followers reuse it.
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
    share(STRETCH, [&](u32 k) {
      if (k >= steps) return void(kept_.ends[k] = ~0ull);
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
    if (keeps_network() || is_read) count = make_batch(fewer(count, BATCH), count > BATCH);
    if (is_read && count) {
      __syncthreads();  // the records are whole
      followers.read({events_, count});
    }
    return note_run(r_, count);
  }

 private:
  ADN_RULE bool keeps_network() const { return Rule::READS_NETWORK || r_.keeps_network; }

  // An event's step, counted from the start of the stretch.
  ADN_RULE u32 step_of(u64 event) const {
    u32 step = 0;
    ADN_UNROLL
    for (u32 half = STRETCH / 2; half; half /= 2)
      step += kept_.ends[step + half - 1] <= event ? half : 0;
    return step;
  }

  // Draws and runs up to `count` events, and leaves their records. Returns how many it has run.
  ADN_RULE u32 make_batch(u32 count, bool more_follow) {
    if constexpr (!Rule::READS_NETWORK) {
      if (!keeps_network()) {
        share(count, [&](u32 k) { events_[k].record = record_of(r_.progress.event + k); });
        return count;
      }
    }
    share(count, [&](u32 k) { events_[k].drawn = drawn_for(r_.progress.event + k); });
    round_.claims.clear();
    if (threadIdx.x == 0) round_.reset();
    __syncthreads();  // the batch is drawn
    count = change_network(count, more_follow);
    count_contacts(count);
    return count;
  }

  ADN_RULE Drawn drawn_for(u64 event) const {
    const Bits own = draw(r_.stream, event, PICK);
    const u64 first = activation_.first_of_pick(event);
    const Bits bits = A::DRAW == PICK && first == event ? own : draw(r_.stream, first, A::DRAW);
    const u32 step = step_of(event);
    const Actor actor = activation_.actor(r_, first, A::TAKES_NOTES ? kept_.notes[step] : 0, bits);
    return {first == event ? actor : actor.again(), u32(r_.progress.step) + 1 + step, own.high};
  }

  // What an event does, where no network is kept.
  ADN_RULE Record record_of(u64 event) const {
    const Drawn drawn = drawn_for(event);
    const Dice dice = dice_of(r_.stream, event, drawn.own, draw(r_.stream, event, CLOSURE));
    Record record = record_without_network(r_.contact.as<Rule>(), r_.strangers.as<Strangers>(),
                                           drawn.actor, dice);
    record.step = drawn.step;
    drop_if_absent(r_, event, drawn.step, drawn.actor.node(), record);
    return record;
  }

  // Runs the drawn events in rounds, and returns how many it has run. A round plans about twice as
  // many events as recent rounds have committed. If `more_follow`, the last few are left to the
  // next batch, where they have a full round.
  ADN_RULE u32 change_network(u32 count, bool more_follow) {
    Rounds<Word, Rule, Strangers> rounds(r_, round_);
    u32 done = 0;
    while (done + (more_follow ? usual_commits_ : 0) < count && r_.progress.status == RUNNING) {
      const u32 wanted = (2 * usual_commits_ + WARP) / WARP * WARP;
      const u32 window = fewer(fewer(wanted, count - done), fewer(blockDim.x, MOST_WINDOW));
      const u32 clear = rounds.run(events_ + done, window, r_.progress.event + done);
      done += clear;
      if (done < count) usual_commits_ = (3 * usual_commits_ + clear) / 4;
    }
    return done;
  }

  ADN_RULE void count_contacts(u32 count) {
    u32 created = 0, reinforced = 0;
    ADN_KEEP_LOOP
    for (u32 k = thread_number(); k - lane() < count; k += blockDim.x) {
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
  u32 usual_commits_ = MOST_WINDOW / 4;  // a running mean of the events that a round commits
};

}  // namespace adn
