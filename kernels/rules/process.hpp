// The table of a process, and the draws that decide its transitions.
//
// One table serves a set of up to 64 outbreaks, which have the same states and transitions. They
// may differ in their probabilities, their waits and their random streams.
#pragma once

#include "random.hpp"

namespace adn {

// Some outbreaks of a set, with a bit for each.
using Mask = u64;
constexpr u32 MOST_IN_SET = 64;

constexpr u64 CERTAIN = 1ull << 63;
constexpr u32 WAIT_BITS = 31;
constexpr u32 DWELL_BITS = 24;  // after the point, in a number of steps

// The 63 random bits that decide a contact in an outbreak, which are called its coin.
ADN_RULE u64 coin_of(u64 low_half) { return low_half >> 1; }

// One way out of a state, or out of a pair of states that meet.
struct alignas(16) Transition {
  u32 first_bound;  // its place in `Process::bounds`
  u32 bounds;       // how many different probabilities the outbreaks give it
  u32 caller;       // the new state of the caller, or of a node that changes by itself
  u32 callee;
};

// The states of a caller and a callee whose contact can change either.
struct alignas(16) Pair {
  u32 caller;
  u32 callee;
  u32 last_step;  // after which a schedule has stopped their transitions for good, or NONE
};

// A piece of a law of waiting times, within which they are uniform.
struct Bin {
  u64 start;
  u64 width;
};

// A spontaneous transition whose wait has a law of its own. If it may end in several states, an
// entry with no bins follows for each further one.
struct Timed {
  u32 first;  // its first bin; or with no bins, the chance of the earlier states * 2^32
  u32 bins;
  u32 target;
};

// What sets one outbreak of a set apart.
struct Outbreak {
  u64 seed;
  Mask same_draws;   // the outbreaks with this seed and this realisation
  Mask same_timers;  // those of them that also have the same waits
  u32 waits;         // which copy of the tables of waits it uses
  u32 realisation;   // the source's own, unless many realisations share one log

  ADN_RULE Stream stream() const { return {seed, realisation}; }
};

struct Process {
  u64 states;
  u64 start;
  u64 end;       // its last step
  u64 snapshot;  // whether a change by contact takes effect only at the end of its step
  // The next four members have a bit for each state.
  u64 carriers;
  u64 waiting;      // the states that a node leaves by itself
  u64 restless;     // those, and the states that a deletion would change
  u64 susceptible;  // the states that some contact changes
  const u8* reinserted;

  const Pair* pairs;
  u64 pair_count;
  const u64* callees;  // the same pairs: for each state of the caller, a bit for each of the callee
  // Entry caller * states + callee starts the transitions of a pair; states^2 + s those of s.
  const u32* offsets;
  const Transition* transitions;
  // A schedule has another copy of the transitions for the time after each of its steps.
  const u32* switch_steps;
  u64 switches;
  u64 copy_length;
  // A transition's cumulative probabilities, times 2^63, rise and end with one that no draw
  // reaches.
  const u64* bounds;
  const Mask* reaching;  // for each bound, the outbreaks whose own is that high or higher
  u64 highest_bound;     // of any transition by contact
  u64 has_chances;       // whether any of those is less than certain

  const u64* survival;       // [waits][state][k]: the chance to stay for 2^k steps, times 2^64
  const u8* wait_bits;       // [waits][state]: how many of those are not 0
  const u32* timed_offsets;  // [waits][state], or null if no wait has a law of its own
  const Timed* timed;
  const Bin* bins;
  const u32* bin_bounds;  // the chance of the bins before each, times 2^32

  ADN_RULE bool has_timers() const { return waiting | snapshot; }
  ADN_RULE bool is_carrier(u32 state) const { return carriers >> state & 1; }
  ADN_RULE const u32* ways_out(u32 caller, u32 callee) const {
    return offsets + caller * u32(states) + callee;
  }
  ADN_RULE const u32* ways_out(u32 state) const { return ways_out(u32(states), state); }

  // The copy of the transitions that holds in a step.
  ADN_RULE const Transition* transitions_in(u32 step) const {
    if (!switches) return transitions;
    return transitions + rank_of(switch_steps, u32(switches), step - 1) * copy_length;
  }

  // The outbreaks for which 63 random bits fall on this transition, or on an earlier way out.
  ADN_RULE Mask reached_by(const Transition& way, u64 bits) const {
    return reaching[way.first_bound + rank_of(bounds + way.first_bound, way.bounds, bits)];
  }
};
ADN_MEMBERS(Process, states, start, end, snapshot, carriers, waiting, restless, susceptible,
            reinserted, pairs, pair_count, callees, offsets, transitions, switch_steps, switches,
            copy_length, bounds, reaching, highest_bound, has_chances, survival, wait_bits,
            timed_offsets, timed, bins, bin_bounds)

// The special values of `Timer::next`. A state plus BOOKED is one that a contact has brought about
// under the snapshot update, UNDECIDED is drawn when the timer expires, and DOSED is a vaccination.
constexpr u32 BOOKED = 64;
constexpr u32 UNDECIDED = 128;
constexpr u32 DOSED = 129;

// The change that a node has ahead of it in some outbreaks.
struct alignas(16) Timer {
  Mask who;
  u32 expiry;  // the step at whose end the node leaves its state
  u16 state;
  u16 next;
};

// A node that has entered a waiting state, in some outbreaks that share their timers.
struct Entry {
  Mask who;
  u64 seed;
  u32 realisation;
  u32 node;
  u32 step;
  u16 state;
  u16 row;  // of the tables of waits

  ADN_RULE Stream stream() const { return {seed, realisation}; }
  ADN_RULE u64 index() const { return u64(step) << 32 | node; }  // of its draws
};

// Draws a wait, rounded at random to keep its mean. Returns it * 2^32, plus bits that break ties.
ADN_RULE u64 timed_wait(const Process& p, const Timed& law, const Bits& bits) {
  const Bin bin =
      p.bins[law.first + rank_of(p.bin_bounds + law.first, law.bins, u32(bits.low)) - 1];
  const u64 time = bin.start + high_product(bin.width, bits.low >> 32 << 32);
  const u64 steps = (time + (u32(bits.high) >> (32 - DWELL_BITS))) >> DWELL_BITS;
  return (steps + !steps) << 32 | bits.high >> 32;
}

// The wait that the ways out with no law of their own draw together. It is geometric, of 1 step or
// more, and is found from its highest binary digit down.
ADN_RULE u32 geometric_wait(const Process& p, const Entry& entry) {
  const u64 bits = draw(entry.stream(), entry.index(), WAIT).low;
  const u64* survival = p.survival + entry.row * WAIT_BITS;
  u64 stays = ~0ull;
  u32 wait = 0;
  ADN_KEEP_LOOP
  for (u32 digit = p.wait_bits[entry.row]; digit--;) {
    const u64 longer = high_product(stays, survival[digit]), survives = 0ull - u64(bits < longer);
    stays ^= (stays ^ longer) & survives;
    wait = 2 * wait - u32(survives);
  }
  return 1 + wait;
}

// The timer of an entry, given its geometric wait. Each way out with a law of its own draws another
// wait, and the shortest counts.
ADN_RULE Timer timer_of(const Process& p, const Entry& entry, u32 geometric) {
  const u32 *ways = p.ways_out(entry.state), step = entry.step, row = entry.row;
  Timer timer{entry.who, ways[0] != ways[1] ? step + geometric : NONE, entry.state, UNDECIDED};
  if (!p.timed_offsets) return timer;
  u64 shortest = u64(timer.expiry - step) << 32 | 1u << 31;
  u32 winner = NONE;
  ADN_KEEP_LOOP
  for (u32 k = p.timed_offsets[row], laws = 0; k < p.timed_offsets[row + 1]; ++k) {
    const Timed way = p.timed[k];
    laws += way.bins != 0;
    const Purpose purpose = Purpose((way.bins ? DWELL : SPLIT) + 256 * (laws - 1));
    const Bits bits = draw(entry.stream(), entry.index(), purpose);
    if (!way.bins) {
      if (winner == laws && u32(bits.low) >= way.first) timer.next = u16(way.target);
    } else if (const u64 wait = timed_wait(p, way, bits); wait < shortest) {
      shortest = wait, timer.expiry = step + u32(wait >> 32), timer.next = u16(way.target);
      winner = laws;
    }
  }
  return timer;
}

}  // namespace adn
