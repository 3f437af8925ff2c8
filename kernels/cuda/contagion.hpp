// Runs the process over a batch of finished events, with the result of taking them in order.
//
// Most events leave it as it is. In a round, those that may act claim their nodes, and all are
// applied up to the first that meets an earlier claim.
#pragma once

#include "../rules/process.hpp"
#include "rounds.hpp"

namespace adn {

ADN_RULE Spreading<> spreading_of(const Realisation& r) {
  return {r.process, r.stream, u32(r.progress.step), {}};
}

// For all threads. The first of the events is the realisation's next.
template <class A>
ADN_RULE void spread(Realisation& r, const Stretch<A>& stretch, Round& round, const Event* events,
                     u32 count) {
  const u32 position = threadIdx.x, latest = stretch.step_of(r, r.progress.event + count - 1);
  for (u32 done = 0; done < count;) {
    const u32 window = fewer(count - done, fewer(blockDim.x, MOST_WINDOW));
    Record record{};
    if (position < window) record = events[done + position].record;
    record.step = latest;
    const bool meets = record.kind & (CREATED | REINFORCED);
    const bool acts = record.kind && spreading_of(r).may_act(record);
    if (acts) round.claims.add_end(position, 0, record.source, false);
    if (acts && meets) round.claims.add_end(position, 1, record.target, false);
    if (position == 0) round.reset();
    __syncthreads();  // all claims are in
    bool spoilt = record.kind && round.claims.before_event(position, record.source).changes;
    if (meets) spoilt |= round.claims.before_event(position, record.target).changes;
    if (spoilt) atomicMin(&round.first_conflict, position);
    __syncthreads();  // the first conflict is known
    const u32 clear = fewer(round.first_conflict, window);
    round.claims.clear();
    if (acts && position < clear) {
      const u64 event = r.progress.event + done + position;
      record.step = stretch.step_of(r, event);
      spreading_of(r).apply(record, event);
      if (A::HAS_SILENCES) atomicExch(&r.process.unsettled, 1u);
    }
    done += clear;
    __syncthreads();  // the states are changed
  }
}

// A column of bookings for each warp, where one lane can read it quickly.
struct Columns {
  i32 changes[MOST_THREADS / WARP][STRETCH];
};

// For all threads. Returns the process's next sample, to thread 0.
ADN_RULE u64 close_stretch(Realisation& r, Columns& staged, u32 steps) {
  Process& p = r.process;
  const u32 base = u32(r.progress.step);
  if (p.spontaneous) {
    share(u32(r.nodes), [&](u32 node) { spreading_of(r).catch_up(node, base + steps); });
    __syncthreads();  // every change is booked
  }
  u64 sample = 0;
  i32* own = staged.changes[warp()];
  ADN_KEEP_LOOP
  for (u32 column = warp(); column < columns(p); column += warps()) {
    i32* booked = p.changes + column * STRETCH;
    for (u32 k = lane(); k < steps; k += WARP) own[k] = booked[k], booked[k] = 0;
    __syncwarp(ALL_LANES);  // the column is there
    if (lane() == 0) sample = settle_column(p, r.nodes, column, own, base, steps);
    __syncwarp(ALL_LANES);  // and has been read
  }
  return sample;
}

// For all threads, once a stretch is closed.
ADN_RULE void note_settled(Realisation& r) {
  Process& p = r.process;
  if (threadIdx.x == 0) p.unsettled = false, p.next_due = NONE;
  __syncthreads();  // the search for the next expiry can begin
  u32 earliest = NONE;
  share(p.spontaneous ? u32(r.nodes) : 0, [&](u32 k) { earliest = fewer(earliest, p.expiry[k]); });
  if (earliest != NONE) atomicMin(&p.next_due, earliest);
}

}  // namespace adn
