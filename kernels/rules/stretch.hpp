// Executors take the steps in stretches. No result depends on where one ends.
#pragma once

#include "realisation.hpp"

namespace adn {

ADN_RULE bool is_running(const Realisation& r, const OutbreakSet& set) {
  return (set.stage == SEEDED || set.stage == DOSING) && r.progress.step >= set.process.start;
}

// The last step up to which a running set has nothing to do, if no event acts.
ADN_RULE u64 rests_until(const Realisation& r, const OutbreakSet& set) {
  if (set.unsettled) return r.progress.step;
  return least(set.next_due, set.sample_steps[set.sample]) - 1;
}

// Sums up the sets for the functions below. An executor calls it as it begins, and between
// stretches.
ADN_RULE void review_outbreaks(Realisation& r) {
  Outbreaks all = r.outbreaks;
  all.running = all.reading = all.unfinished = all.need_seeds = 0,
  all.next_stop = all.rest_until = r.steps;
  ADN_KEEP_LOOP
  for (u32 k = 0; k < all.count; ++k) {
    OutbreakSet& set = all.sets[k];
    if (set.process.end == r.progress.step) set.stage = OVER;
    all.unfinished += set.stage != OVER;
    if (is_running(r, set)) {
      all.reading += set.stage == SEEDED;
      ++all.running, all.rest_until = least(all.rest_until, rests_until(r, set));
      all.next_stop = least(all.next_stop, set.process.end);
    } else if (set.stage != OVER) {
      all.need_seeds |= set.process.start == r.progress.step;
      all.next_stop = least(all.next_stop, set.process.start);
    }
  }
  r.outbreaks = all;
}

// Whether any follower reads the records of this stretch.
ADN_RULE bool are_records_read(const Realisation& r) {
  return r.events.list || r.outbreaks.reading;
}

// A stretch ends at every sample of the network, and where any outbreak starts or ends.
ADN_RULE u64 next_stop(const Realisation& r) {
  return least(r.outbreaks.next_stop, r.measures.sample_steps[r.progress.sample]);
}

// The steps of the next stretch. `longest` is the source's own limit.
ADN_RULE u32 steps_in_stretch(const Realisation& r, u32 longest) {
  return u32(least(next_stop(r) - r.progress.step, least(r.longest_stretch, longest)));
}

// How many steps can be passed over, if the source has no event until the end of `silent_until`. A
// real log has long silences.
ADN_RULE u32 silent_steps(const Realisation& r, u64 silent_until) {
  if (r.progress.opened) return 0;
  ADN_EXPECT(least(silent_until, r.outbreaks.rest_until) >= r.progress.step);
  return u32(least(least(silent_until, r.outbreaks.rest_until), next_stop(r)) - r.progress.step);
}

// How many more events surely leave room for their changes, and for those that close the stretch.
ADN_RULE u64 events_for_changes(const KeptChanges& kept) {
  if (!kept.list) return NONE;
  return (kept.room - least(kept.room, kept.count + kept.for_timers)) / kept.for_event;
}

ADN_RULE u64 events_for_history(const Realisation& r) {
  if (!r.history.ends || !r.outbreaks.reading) return NONE;
  return r.history.events_that_fit(r.progress.event, r.progress.step);
}

ADN_RULE u64 events_that_fit(const Realisation& r) {
  return least(events_for_changes(r.changes), events_for_history(r));
}

// The host takes the kept changes once fewer events than this are sure to fit.
constexpr u32 FEWEST_FITTING = 256;

// What keeps the executor from going on with the steps, or RUNNING.
ADN_RULE Status obstacle(const Realisation& r) {
  if (r.outbreaks.need_seeds) return NEEDS_SEEDS;
  if (!events_for_history(r)) return HISTORY_FULL;
  return events_for_changes(r.changes) < FEWEST_FITTING ? LIST_FULL : RUNNING;
}

ADN_RULE bool sample_is_due(const Realisation& r) {
  return r.measures.sample_steps[r.progress.sample] == r.progress.step;
}

ADN_RULE bool is_finished(const Realisation& r) {
  if (r.ends_with_outbreaks && !r.outbreaks.unfinished) return true;
  return r.progress.step == r.steps && !sample_is_due(r);
}

// The status with which an executor returns. A sample lies between two stretches, so a pause need
// not wait for its end.
ADN_RULE Status status_at_return(const Realisation& r) {
  const Status status = Status(r.progress.status);
  if (is_finished(r) && status != OUT_OF_RANGE) return DONE;
  return status == RUNNING && r.pauses && sample_is_due(r) ? PAUSED : status;
}

// The work that a stretch takes besides its events, counted in events.
ADN_RULE u32 stretch_cost(const Realisation& r, u32 steps) {
  return steps + (r.outbreaks.running ? u32(r.nodes / 16) : 0);
}

ADN_RULE void note_stretch_done(Realisation& r, u32 steps) {
  ADN_EXPECT(r.progress.step + steps <= next_stop(r));
  r.progress.step += steps;
  r.progress.stretch_event = r.progress.event;
  r.progress.opened = 0;
  review_outbreaks(r);
  if (r.pauses && r.progress.status == RUNNING) r.progress.status = PAUSED;
}

}  // namespace adn
