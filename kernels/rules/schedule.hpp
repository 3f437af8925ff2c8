// Who acts when. Idle picks are skipped, and nothing here depends on the network.
// A busy pick is `contacts` consecutive events; a deletion belongs to the first of them.
#pragma once

#include "realisation.hpp"

namespace adn {

struct Actor {
  u32 node;
  bool deleted;
  bool active;
};

// `bits` is the step's COUNT draw.
ADN_RULE u64 events_in_step(const Realisation& r, u64 bits) {
  return (r.schedule.fewest + outcome(r.schedule.counts, bits)) * r.model.contacts;
}

ADN_RULE u64 first_of_pick(const Realisation& r, u64 event) {
  return r.model.contacts == 1 ? event : event - event % r.model.contacts;
}

// The actor of `event`, given the outcome of its pick.
ADN_RULE Actor actor_of(const Realisation& r, u64 event, u32 picked) {
  if (picked != r.model.nodes) return {picked, false, true};
  const u64 first = first_of_pick(r, event);
  const Bits bits = draw(r.stream, first, DELETION);
  const u32 node = u32(below(bits.low, r.model.nodes));
  return {node, event == first, u32(bits.high) < r.schedule.activity[node]};
}

ADN_RULE bool process_runs(const Realisation& r) {
  return r.process.states && r.progress.step >= r.process.start;
}

// A stretch ends at every sample of the network and where the process starts.
ADN_RULE u32 steps_in_stretch(const Realisation& r) {
  u64 end = least(r.schedule.steps, r.measures.sample_steps[r.progress.sample]);
  if (r.progress.step < r.process.start) end = least(end, r.process.start);
  return u32(least(end - r.progress.step, STRETCH));
}

ADN_RULE bool sample_is_due(const Realisation& r) {
  return r.measures.sample_steps[r.progress.sample] == r.progress.step;
}

ADN_RULE bool is_finished(const Realisation& r) {
  return r.progress.step == r.schedule.steps && !sample_is_due(r);
}

// The work that a stretch takes besides its events, counted in events.
ADN_RULE u32 stretch_cost(const Realisation& r, u32 steps) {
  return steps + (process_runs(r) && r.process.spontaneous ? u32(r.model.nodes / 16) : 0);
}

ADN_RULE void note_stretch_done(Realisation& r, u32 steps) {
  r.progress.step += steps;
  r.progress.stretch_event = r.progress.event;
}

}  // namespace adn
