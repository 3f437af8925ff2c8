// Consecutive events in shared memory: drawn ahead, and then replaced by what they did.
#pragma once

#include "../rules/stretch.hpp"
#include "threads.hpp"

namespace adn {

constexpr u32 BATCH = 768;

struct alignas(16) Drawn {
  Actor actor;
  u64 own;  // the high half of its PICK draw
};

union Event {
  Drawn drawn;
  Record record;  // its step is set only where it is needed
};

// The steps that are being run, and their events.
template <class A, Manner = A::MANNER>
struct Stretch {
  u64 ends[STRETCH];
  u32 notes[A::TAKES_NOTES ? STRETCH : 1];
  u32 steps;

  // For all threads. Returns the number of events up to its end.
  ADN_RULE u64 count(Realisation& r, u32 length) {
    const A& activation = r.activation.as<A>();
    share(length, [&](u32 k) {
      const Step step = activation.step(r, k, draw(r.stream, r.progress.step + 1 + k, COUNT));
      ends[k] = step.picks * activation.contacts;
      if (A::TAKES_NOTES) notes[k] = step.note;
    });
    if (threadIdx.x == 0) steps = length;
    __syncthreads();  // every step is counted
    if (warp() == 0) accumulate(ends, length, r.progress.stretch_event);
    __syncthreads();  // the counts are summed
    return ends[length - 1];
  }

  ADN_RULE u32 step_of(Realisation& r, u64 event) const {
    return u32(r.progress.step) + 1 + rank_of(ends, steps, event);
  }

  ADN_RULE void load(Realisation& r, u64 event, Event& loaded) const {
    const A& activation = r.activation.as<A>();
    const Bits own = draw(r.stream, event, PICK);
    const u64 first = activation.first_of_pick(event);
    const Bits bits = A::DRAW == PICK && first == event ? own : draw(r.stream, first, A::DRAW);
    const u32 note = A::TAKES_NOTES ? notes[rank_of(ends, steps, event)] : 0;
    const Actor actor = activation.actor(r, first, note, bits);
    loaded.drawn = {first == event ? actor : actor.again(), own.high};
  }
};

template <class A>
struct Stretch<A, AS_RECORDS> {
  ADN_RULE u64 count(Realisation& r, u32 length) {
    return r.activation.as<A>().events_until(r, length);
  }

  ADN_RULE u32 step_of(Realisation& r, u64 event) const {
    return r.activation.as<A>().records(r, event)->step;
  }

  ADN_RULE void load(Realisation& r, u64 event, Event& loaded) const {
    loaded.record = *r.activation.as<A>().records(r, event);
  }
};

}  // namespace adn
