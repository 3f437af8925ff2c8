// Runs one realisation in each block, with the result of running its events in order.
//
// In a round, each thread plans one of the next events against the state at the start of the round,
// and claims the nodes that it would write. All events before the first one that touches an earlier
// event's claim are committed together. The rest are planned again.
//
// Every branch around a barrier depends only on values that all threads of the block hold alike.
#define ADN_BLOCK_EXECUTOR

#include "../rules/measures.hpp"
#include "../rules/network.hpp"
#include "../rules/process.hpp"

namespace adn {

constexpr u32 MOST_THREADS = 1024;  // also holds the compiler to 64 registers a thread

struct Shared {
  Realisation r;
  u64 ends[STRETCH];  // events up to the end of each step of the stretch
  u64 first_conflict;
  u64 logged_from;
};

// Keys fall from round to round, so an old claim loses to any new one and is never cleared.
ADN_RULE u64 key_of(u64 round, u32 position) {
  return (~0ull / MOST_THREADS - 1 - round) * MOST_THREADS + position;
}

ADN_RULE Change plan_event(const Realisation& r, u64 event, u32& node) {
  const Bits own = draw(r.stream, event, PICK);
  const u64 first = first_of_pick(r, event);
  const u64 pick = first == event ? own.low : draw(r.stream, first, PICK).low;
  const Actor actor = actor_of(r, event, outcome(r.schedule.picks, pick));
  node = actor.node;
  return plan<PlainRows>(r.model, r.network, actor, own.high, draw(r.stream, event, CLOSURE));
}

ADN_RULE bool in_conflict(const Realisation& r, const Change& change, u32 node, u64 key) {
  bool taken = r.claims[node] < key || r.claims[change.via] < key;
  for_each_written(r.network, change, [&](u32 written) { taken |= r.claims[written] < key; });
  return taken;
}

ADN_RULE u32 step_of(const Shared& s, u64 event, u32 steps) {
  u32 low = 0;
  for (u32 high = steps - 1; low < high;) {
    const u32 middle = (low + high) / 2;
    if (s.ends[middle] <= event) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return u32(s.r.progress.step) + 1 + low;
}

ADN_RULE Spreading<> spreading_of(const Realisation& r) {
  return {r.process, r.stream, u32(r.progress.step), {}};
}

ADN_RULE void commit_event(Shared& s, const Change& change, u64 event, u32 steps) {
  const Realisation& r = s.r;
  commit<PlainRows>(r.network, change);
  if (!r.log && !process_runs(r)) return;
  const Record record{step_of(s, event, steps), change.source, change.target, change.kind};
  if (r.log) r.log[event - s.logged_from] = record;
  if (process_runs(r)) spreading_of(r).apply(record, event);
}

// How far the current call of `run_rounds` has got. It counts from the realisation's progress,
// since 64-bit counters would take registers that planning needs.
struct Advance {
  u32 events;
  u32 rounds;
};

// Runs the next `count` events, or stops at one that cannot be made to fit.
ADN_RULE Advance run_rounds(Shared& s, u32 count, u32 steps) {
  Realisation& r = s.r;
  const u32 position = threadIdx.x;
  Advance done{};
  u32 created = 0, reinforced = 0;
  while (done.events < count) {
    const u32 window = u32(least(count - done.events, blockDim.x));
    const auto key = [&] { return key_of(r.progress.rounds + done.rounds, position); };
    const auto event = [&] { return r.progress.event + done.events + position; };
    Change change{};
    u32 node = 0;
    if (position < window) {
      change = plan_event(r, event(), node);
      for_each_written(r.network, change,
                       [&](u32 written) { atomicMin(&r.claims[written], key()); });
    }
    __syncthreads();  // all claims are in
    // Only the first event may move rows, and it does so in a round of its own.
    if (position < window && (!fits(r.network, change) || in_conflict(r, change, node, key()))) {
      atomicMin(&s.first_conflict, key());
    }
    __syncthreads();  // the first conflict is known, and no thread still reads a row
    const u32 clear = u32(least(s.first_conflict - (key() - position), window));
    if (position < clear) {
      commit_event(s, change, event(), steps);
      created += change.kind & CREATED;
      reinforced += (change.kind & REINFORCED) != 0;
    } else if (position == 0) {
      r.progress.status = make_fit(r.network, change);
    }
    __syncthreads();  // the commits are done
    done = {done.events + clear, done.rounds + 1};
    if (clear == 0 && r.progress.status != RUNNING) break;
  }
  add_to(r.progress.created, u64(created));
  add_to(r.progress.reinforced, u64(reinforced));
  return done;
}

ADN_RULE void count_events(Shared& s, u32 steps) {
  const Realisation& r = s.r;
  for (u32 k = threadIdx.x; k < steps; k += blockDim.x) {
    s.ends[k] = events_in_step(r, draw(r.stream, r.progress.step + 1 + k, COUNT).low);
  }
  __syncthreads();  // every step is counted
  if (threadIdx.x == 0) {
    u64 end = r.progress.stretch_event;
    for (u32 k = 0; k < steps; ++k) s.ends[k] = end += s.ends[k];
  }
  __syncthreads();  // the counts are summed
}

// Returns the process's next sample, to thread 0.
ADN_RULE u64 close_stretch(Realisation& r, u32 steps) {
  const u32 base = u32(r.progress.step);
  if (r.process.spontaneous) {
    for (u32 node = threadIdx.x; node < r.model.nodes; node += blockDim.x) {
      spreading_of(r).catch_up(node, base + steps);
    }
    __syncthreads();  // every change is booked
  }
  u64 sample = 0;
  for (u32 column = threadIdx.x; column < columns(r.process); column += blockDim.x) {
    sample = settle_column(r.process, r.model.nodes, column, base, steps);
  }
  return sample;
}

// This and `measure` return the work done, in events, and leave thread 0 updating the progress.
ADN_RULE u32 run_stretch(Shared& s, u32 budget) {
  Realisation& r = s.r;
  const u32 steps = steps_in_stretch(r);
  count_events(s, steps);
  const Advance done =
      run_rounds(s, u32(least(s.ends[steps - 1] - r.progress.event, budget)), steps);
  const bool finished = r.progress.event + done.events == s.ends[steps - 1];
  const u64 sample = finished && process_runs(r) ? close_stretch(r, steps) : r.process.sample;
  const u32 work = done.events + stretch_cost(r, steps);
  __syncthreads();  // no thread still reads the progress of this stretch
  if (threadIdx.x == 0) {
    r.progress.event += done.events;
    r.progress.rounds += done.rounds;
    r.process.sample = sample;
    if (finished) note_stretch_done(r, steps);
  }
  return work;
}

ADN_RULE u32 measure(Realisation& r, u32 budget) {
  const u32 first = u32(r.progress.measured), end = measurable_end(r, budget, blockDim.x);
  u32* marks = r.measures.marks + threadIdx.x * mark_words(r.model.nodes);
  measure_nodes<PlainRows>(r, first + threadIdx.x, end, blockDim.x, marks);
  __syncthreads();  // no thread still reads the progress of this sample
  if (threadIdx.x == 0) note_measured(r, end);
  return u32(least(budget, (end - first) * r.measures.node_cost));
}

}  // namespace adn

// Advances each realisation by about `budget` events' worth of work, and never by more events.
extern "C" __global__ void __launch_bounds__(adn::MOST_THREADS, 1)
    advance(adn::Realisation* realisations, unsigned int budget) {
  using namespace adn;
  __shared__ Shared s;
  Realisation& r = s.r;
  if (threadIdx.x == 0) {
    r = realisations[blockIdx.x];
    r.progress.status = RUNNING;
    s.first_conflict = ~0ull;
    s.logged_from = r.progress.event;
  }
  for (;;) {
    __syncthreads();  // thread 0 has set the progress
    if (budget == 0 || r.progress.status != RUNNING || is_finished(r)) break;
    budget -= u32(least(budget, sample_is_due(r) ? measure(r, budget) : run_stretch(s, budget)));
  }
  if (threadIdx.x == 0) {
    realisations[blockIdx.x] = r;
    if (is_finished(r)) realisations[blockIdx.x].progress.status = DONE;
  }
}
