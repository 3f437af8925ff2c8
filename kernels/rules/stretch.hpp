// Executors take the steps in stretches. No result depends on where one ends.
#pragma once

#include "activation.hpp"

namespace adn {

ADN_RULE bool process_runs(const Realisation& r) {
  return r.process.states && r.progress.step >= r.process.start;
}

// A stretch ends at every sample of the network and where the process starts.
ADN_RULE u64 next_stop(const Realisation& r) {
  const u64 end = least(r.steps, r.measures.sample_steps[r.progress.sample]);
  return r.progress.step < r.process.start ? least(end, r.process.start) : end;
}

template <class A>
ADN_RULE u32 steps_in_stretch(const Realisation& r, const A& activation) {
  const u64 longest = least(r.longest_stretch, activation.longest_stretch());
  return u32(least(next_stop(r) - r.progress.step, longest));
}

// The last step up to which the process has nothing to do, if no event acts.
ADN_RULE u64 process_rests_until(const Realisation& r) {
  const Process& p = r.process;
  if (!process_runs(r)) return r.steps;
  if (p.unsettled || !p.next_due) return r.progress.step;
  return least(p.next_due, p.sample_steps[p.sample]) - 1;
}

// How many steps can be passed over. A real log has long silences.
template <class A>
ADN_RULE u32 silent_steps(const Realisation& r, const A& activation) {
  if constexpr (A::HAS_SILENCES) {
    const u64 end = least(activation.silent_until(r), process_rests_until(r));
    return u32(least(end, next_stop(r)) - r.progress.step);
  } else {
    return 0;
  }
}

template <class A>
ADN_RULE bool needs_closing(const Realisation& r, u32 steps) {
  return A::HAS_SILENCES ? process_rests_until(r) < r.progress.step + steps : process_runs(r);
}

ADN_RULE bool sample_is_due(const Realisation& r) {
  return r.measures.sample_steps[r.progress.sample] == r.progress.step;
}

ADN_RULE bool is_finished(const Realisation& r) {
  return r.progress.step == r.steps && !sample_is_due(r);
}

// The work that a stretch takes besides its events, counted in events.
ADN_RULE u32 stretch_cost(const Realisation& r, u32 steps) {
  return steps + (process_runs(r) && r.process.spontaneous ? u32(r.nodes / 16) : 0);
}

ADN_RULE void note_stretch_done(Realisation& r, u32 steps) {
  ADN_EXPECT(r.progress.step + steps <= next_stop(r));
  r.progress.step += steps;
  r.progress.stretch_event = r.progress.event;
  r.progress.opened = 0;
  if (r.pauses && r.progress.status == RUNNING) r.progress.status = PAUSED;
}

}  // namespace adn
