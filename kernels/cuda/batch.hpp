// Consecutive events in shared memory: drawn ahead, and then replaced by what they did.
#pragma once

#include "../rules/schedule.hpp"
#include "threads.hpp"

namespace adn {

constexpr u32 BATCH = 768;

struct alignas(16) Drawn {
  u32 node;
  u32 flags;  // whether it is deleted, and whether it is active
  u64 own;    // the high half of its PICK draw

  ADN_RULE Actor actor() const { return {node, (flags & 1) != 0, (flags & 2) != 0}; }
};

union Event {
  Drawn drawn;
  Record record;  // its step is set only where it is needed
};

// The steps that are being run, and where the events of each end.
struct Stretch {
  u64 ends[STRETCH];

  // For all threads.
  ADN_RULE void count(const Realisation& r, u32 steps) {
    share(steps, [&](u32 k) {
      ends[k] = events_in_step(r, draw(r.stream, r.progress.step + 1 + k, COUNT).low);
    });
    __syncthreads();  // every step is counted
    if (warp() == 0) accumulate(ends, steps, r.progress.stretch_event);
    __syncthreads();  // the counts are summed
  }

  ADN_RULE u32 step_of(const Realisation& r, u64 event) const {
    return u32(r.progress.step) + 1 + rank_of(ends, steps_in_stretch(r), event);
  }
};

ADN_RULE Drawn draw_event(const Realisation& r, u64 event) {
  const Bits own = draw(r.stream, event, PICK);
  const u64 first = first_of_pick(r, event);
  const u64 pick = first == event ? own.low : draw(r.stream, first, PICK).low;
  const Actor actor = actor_of(r, event, outcome(r.schedule.picks, pick));
  return {actor.node, actor.deleted + 2u * actor.active, own.high};
}

}  // namespace adn
