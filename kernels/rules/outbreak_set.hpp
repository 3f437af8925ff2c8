// A set of outbreaks: its nodes' states, in either of two layouts, and its results so far.
#pragma once

#include "interventions.hpp"

namespace adn {

enum Stage : u64 {
  UNSEEDED,  // the host has yet to choose its initial nodes, from the network at its start
  SEEDED,
  DOSING,  // only doses can still change it, so it needs no records
  OVER,    // nothing more can change in any of its outbreaks
};

// The rows of `OutbreakSet::course`, which follow the number of carriers from step to step.
enum Course : u32 { HALF_STEP, PEAK, PEAK_STEP };

struct OutbreakSet {
  Process process;
  const Outbreak* outbreaks;
  u64 size;
  u64 stride;  // entries in a row that has one for each outbreak; padded for vectors
  u64 stage;
  u64 has_interventions;

  // The layout of `NodesOfOne`, or null.
  u8* state;
  u32* expiry;
  u8* next;  // null if it is always UNDECIDED
  // The layout of `NodesOfMany`, or null.
  u64* heads;
  Timer* timers;
  u32* carrier_step;  // [node][outbreak]: when it first became one, or NONE. Many may go without.
  // For each node, the outbreaks whose attack rate counts it. Null if those are the ones that have
  // visited it.
  Mask* attacked;

  // A stretch's changes are booked under their steps, and added to the totals when it closes.
  i32* bookings;            // [step of the stretch][state][outbreak]: see VISITS
  u32* totals;              // [column][outbreak]: each state, then carriers, then nodes visited
  u32* course;              // [Course][outbreak]
  u32* samples;             // [sample][column][outbreak]; those after it is OVER are left out
  const u32* sample_steps;  // ends with NONE
  u64 sample;
  u64 unsettled;  // whether an event has acted since a stretch was last closed
  u64 next_due;   // no timer that was running then expires before this step

  Interventions interventions;

  ADN_RULE Mask everyone() const { return ~0ull >> (MOST_IN_SET - size); }
  ADN_RULE bool has_one_stream() const { return outbreaks[0].same_draws == everyone(); }
  ADN_RULE u32 carrier_column() const { return u32(process.states); }
  ADN_RULE u32 visited_column() const { return u32(process.states) + 1; }
  ADN_RULE u32 columns() const { return u32(process.states) + 2; }
  ADN_RULE i32* booked(u32 step_of_stretch, u32 state) const {
    return bookings + (step_of_stretch * u32(process.states) + state) * u32(stride);
  }
};
ADN_MEMBERS(OutbreakSet, process, outbreaks, size, stride, stage, has_interventions, state, expiry,
            next, heads, timers, carrier_step, attacked, bookings, totals, course, samples,
            sample_steps, sample, unsettled, next_due, interventions)

// The row of bookings that counts first visits. It takes the place of the first state's, whose
// changes follow from the others'.
constexpr u32 VISITS = 0;

// What a node that is booked into a state adds to a column of the totals.
ADN_RULE i32 weight_in(const OutbreakSet& set, u32 column, u32 state) {
  if (state == VISITS || column == set.visited_column()) {
    return state == VISITS && column == set.visited_column();
  }
  if (column != set.carrier_column()) return i32(column == state) - i32(column == 0);
  return i32(set.process.is_carrier(state)) - i32(set.process.is_carrier(0));
}

// Brings an outbreak's course up to the end of a step.
ADN_RULE void note_carriers(u32& half_step, u32& peak, u32& peak_step, u32 nodes, u32 carriers,
                            u32 step) {
  half_step = either((half_step == NONE) & (carriers >= nodes - nodes / 2), step, half_step);
  peak_step = either(carriers > peak, step, peak_step);
  peak = either(carriers > peak, carriers, peak);
}

// Whether anything but a dose can still change an outbreak, by its totals at the end of `step`.
ADN_RULE bool can_change(const OutbreakSet& set, u32 outbreak, u32 step) {
  const Process& p = set.process;
  const auto total = [&](u32 state) { return set.totals[state * set.stride + outbreak]; };
  bool can = false;
  ADN_KEEP_LOOP
  for (u32 state = 0; state < p.states; ++state) can |= (p.restless >> state & 1) && total(state);
  ADN_KEEP_LOOP
  for (u32 k = 0; k < p.pair_count; ++k) {
    const Pair pair = p.pairs[k];
    can |= step < pair.last_step && total(pair.caller) &&
           total(pair.callee) > u32(pair.caller == pair.callee);
  }
  return can;
}

// The stage of a set in none of whose outbreaks `can_change` holds at the end of `step`.
ADN_RULE Stage last_stage(const OutbreakSet& set, u32 step) {
  return step < set.interventions.last_dose ? DOSING : OVER;
}

constexpr u32 TIMER_GROUP = 4;  // the timers in a cache line

// The nodes of a set, with a mask for each state, and a short list of timers.
//
// Outbreaks that share a stream mostly change a node together, and one timer then serves them all.
// A node's head is followed by its masks. Its timers lie in groups of a cache line, and the first
// groups of all nodes come first, so the memory that is in use stays dense.
class NodesOfMany {
 public:
  static constexpr bool IS_ONE = false, HAS_INTERVENTIONS = false;

  struct Head {
    u32 due;  // the least expiry of its timers, or NONE
    u32 timers;
    Mask visited;
  };

  ADN_RULE NodesOfMany(const OutbreakSet& set, u32 nodes) : set_(set), nodes_(nodes) {}

  ADN_RULE Head& head(u32 node) const { return *reinterpret_cast<Head*>(words(node)); }
  ADN_RULE Timer& timer(u32 node, u32 k) const {
    ADN_EXPECT(k < set_.size);
    return set_.timers[(u64(k / TIMER_GROUP) * nodes_ + node) * TIMER_GROUP + k % TIMER_GROUP];
  }
  ADN_RULE Mask& in_state(u32 node, u32 state) const { return words(node)[2 + state]; }
  ADN_RULE const u32& due(u32 node) const { return head(node).due; }

  // The addresses to fetch ahead. These two call visit(address) for what any contact of the node
  // reads, and for what else a change of it mostly touches.
  template <class Visit>
  ADN_RULE void for_read(u32 node, Visit visit) const {
    visit(words(node)), visit(words(node + 1) - 1);
  }
  template <class Visit>
  ADN_RULE void for_written(u32 node, Visit visit) const {
    if (!set_.timers) return;
    visit(&timer(node, 0)), visit(&timer(node, u32(least(head(node).timers, set_.size - 1))));
  }

  // The outbreaks in which the two are in a pair of states that has a transition.
  ADN_RULE Mask meeting(u32 caller, u32 callee) const {
    Mask any = 0;
    ADN_KEEP_LOOP
    for (u32 k = 0; k < set_.process.pair_count; ++k) {
      const Pair pair = set_.process.pairs[k];
      any |= in_state(caller, pair.caller) & in_state(callee, pair.callee);
    }
    return any;
  }

  // Calls visit(caller's state, callee's state, outbreaks) for each such pair among `left`.
  // The visitor may move the two nodes.
  template <class Visit>
  ADN_RULE void for_pairs(u32 caller, u32 callee, Mask left, Visit visit) const {
    ADN_KEEP_LOOP
    for (u32 k = 0; k < set_.process.pair_count; ++k) {
      const Pair pair = set_.process.pairs[k];
      const Mask who = left & in_state(caller, pair.caller) & in_state(callee, pair.callee);
      left &= ~who;
      if (who) visit(pair.caller, pair.callee, who);
    }
  }

  // Calls visit(state, outbreaks) for each state that the node is in. The visitor may move it.
  template <class Visit>
  ADN_RULE void for_states(u32 node, Visit visit) const {
    Mask left = ~0ull;
    ADN_KEEP_LOOP
    for (u32 state = 0; state < set_.process.states; ++state) {
      const Mask who = left & in_state(node, state);
      left &= ~who;
      if (who) visit(state, who);
    }
  }

  ADN_RULE void move(u32 node, Mask who, u32 before, u32 after) const {
    ADN_EXPECT(!(who & ~in_state(node, before)));
    in_state(node, before) &= ~who;
    in_state(node, after) |= who;
  }

  // Notes that the node is a carrier. Returns the outbreaks in which it never was one before.
  ADN_RULE Mask visit(u32 node, Mask who, u32 step) const {
    const Mask first = who & ~head(node).visited;
    head(node).visited |= who;
    ADN_KEEP_LOOP
    for (Mask left = set_.carrier_step ? first : 0; left; left &= left - 1) {
      set_.carrier_step[node * set_.size + trailing_zeros(left)] = step;
    }
    return first;
  }

  ADN_RULE void start_timer(u32 node, const Timer& started) const {
    Head& own = head(node);
    timer(node, own.timers++) = started;
    own.due = u32(least(own.due, started.expiry));
  }

  ADN_RULE void stop_timers(u32 node, Mask who) const {
    Head& own = head(node);
    u32 kept = 0, due = NONE;
    ADN_KEEP_LOOP
    for (u32 k = 0, count = own.timers; k < count; ++k) {
      Timer each = timer(node, k);
      if (!(each.who &= ~who)) continue;
      timer(node, kept++) = each, due = u32(least(due, each.expiry));
    }
    own.timers = kept, own.due = due;
  }

  // Removes each timer that expires by the end of `step`, and calls visit(timer), which may start
  // more. An outbreak has one at a time, so their order does not matter.
  template <class Visit>
  ADN_RULE void take_timers(u32 node, u32 step, Visit visit) const {
    Head& own = head(node);
    u32 due = NONE;
    for (u32 k = 0;;) {
      const u32 count = own.timers;
      for (u32 expiry; k < count && (expiry = timer(node, k).expiry) > step; ++k) {
        due = u32(least(due, expiry));
      }
      if (k == count) break;
      const Timer taken = timer(node, k);
      timer(node, k) = timer(node, own.timers = count - 1);
      visit(taken);
    }
    own.due = due;
  }

  // Calls visit(timer) for each of a node's timers. The visitor may change a timer's states.
  template <class Visit>
  ADN_RULE void for_timers(u32 node, Visit visit) const {
    ADN_KEEP_LOOP
    for (u32 k = 0; k < head(node).timers; ++k) visit(timer(node, k));
  }

 private:
  ADN_RULE u64* words(u32 node) const {
    return set_.heads + u64(node) * (2 + u32(set_.process.states));
  }

  const OutbreakSet& set_;
  u32 nodes_;
};

// The nodes of a set of one outbreak, in a few bytes each. Its functions are those of NodesOfMany.
class NodesOfOne {
 public:
  static constexpr bool IS_ONE = true, HAS_INTERVENTIONS = false;

  ADN_RULE NodesOfOne(const OutbreakSet& set, u32) : set_(set) {}

  ADN_RULE const u32& due(u64 node) const { return set_.expiry[node]; }

  template <class Visit>
  ADN_RULE void for_read(u32 node, Visit visit) const {
    visit(set_.state + node);
    if (set_.process.has_timers()) visit(set_.expiry + node);
  }
  template <class Visit>
  ADN_RULE void for_written(u32 node, Visit visit) const {
    visit(set_.carrier_step + node);
  }

  ADN_RULE Mask meeting(u32 caller, u32 callee) const {
    return set_.process.callees[set_.state[caller]] >> set_.state[callee] & 1;
  }

  // Whether the node is in one of the states that have a bit. Only this layout has the function.
  ADN_RULE bool is_in(u32 node, u64 states) const { return states >> set_.state[node] & 1; }

  template <class Visit>
  ADN_RULE void for_pairs(u32 caller, u32 callee, Mask left, Visit visit) const {
    if (left && meeting(caller, callee)) visit(set_.state[caller], set_.state[callee], 1);
  }

  template <class Visit>
  ADN_RULE void for_states(u32 node, Visit visit) const {
    visit(set_.state[node], 1);
  }

  ADN_RULE void move(u32 node, Mask, u32, u32 after) const { set_.state[node] = u8(after); }

  ADN_RULE Mask visit(u32 node, Mask, u32 step) const {
    const u32 before = set_.carrier_step[node];
    set_.carrier_step[node] = u32(least(before, step));
    return before == NONE;
  }

  ADN_RULE void start_timer(u32 node, const Timer& started) const {
    set_.expiry[node] = started.expiry;
    if (set_.next) set_.next[node] = u8(started.next);
  }

  ADN_RULE void stop_timers(u32 node, Mask) const { set_.expiry[node] = NONE; }

  template <class Visit>
  ADN_RULE void take_timers(u32 node, u32 step, Visit visit) const {
    while (due(node) <= step) {
      const Timer taken = timer(node);
      stop_timers(node, 1), visit(taken);
    }
  }

  template <class Visit>
  ADN_RULE void for_timers(u32 node, Visit visit) const {
    if (Timer own = timer(node); own.expiry != NONE) visit(own), start_timer(node, own);
  }

 private:
  ADN_RULE Timer timer(u32 node) const {
    return {1, set_.expiry[node], set_.state[node], u16(set_.next ? set_.next[node] : UNDECIDED)};
  }

  const OutbreakSet& set_;
};

using OneWithInterventions = WithInterventions<NodesOfOne>;
using ManyWithInterventions = WithInterventions<NodesOfMany>;

}  // namespace adn
