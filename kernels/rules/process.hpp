// The one rule of every contact process.
//
// A node draws how long it will stay when it enters a state, and catches up with its spontaneous
// transitions only when an event touches it or a stretch ends. Each change is booked under the step
// at which it was due, so totals are exact at every step whatever the order of catching up.
//
// Under the snapshot update, a change by contact is booked at once, and is then due like any other.
#pragma once

#include "activation.hpp"

namespace adn {

constexpr u64 CERTAIN = 1ull << 63;

ADN_RULE u32 carrier_column(const Process& p) { return u32(p.states); }
ADN_RULE u32 visited_column(const Process& p) { return u32(p.states) + 1; }
ADN_RULE u32 columns(const Process& p) { return u32(p.states) + 2; }
ADN_RULE bool is_carrier(const Process& p, u32 state) { return p.carriers >> state & 1; }

// When a node that enters a state in `step` leaves it: after a geometric wait of 1 step or more,
// found one binary digit at a time.
ADN_RULE u32 expiry_of(const Process& p, const Stream& stream, u32 node, u32 state, u32 step) {
  const u32* own = p.offsets + p.states * p.states + state;
  if (own[0] == own[1]) return NONE;
  const u64 bits = draw(stream, u64(step) << 32 | node, WAIT).low;
  u64 stays = ~0ull;
  u32 wait = 0;
  ADN_KEEP_LOOP
  for (u32 digit = p.wait_bits[state]; digit--;) {
    const u64 longer = high_product(stays, p.survival[state * WAIT_BITS + digit]);
    const u64 survives = 0ull - u64(bits < longer);
    stays ^= (stays ^ longer) & survives;
    wait = 2 * wait - u32(survives);
  }
  return step + 1 + wait;
}

// In `next`: a state, plus BOOKED if a contact has brought it about; or UNDECIDED.
constexpr u32 BOOKED = 64, UNDECIDED = 128;

// A wait * 2^32, plus random bits that break ties. It is rounded at random, to keep its mean.
ADN_RULE u64 timed_wait(const Process& p, const Timed& law, const Bits& bits) {
  const Bin bin =
      p.bins[law.first + rank_of(p.bin_bounds + law.first, law.bins, u32(bits.low)) - 1];
  const u64 time = bin.start + high_product(bin.width, bits.low >> 32 << 32);
  const u64 steps = (time + (u32(bits.high) >> (32 - DWELL_BITS))) >> DWELL_BITS;
  return (steps + !steps) << 32 | bits.high >> 32;
}

// For a node that enters a state in `step`. Each way out with a law of its own draws a wait, the
// others draw one together, and the shortest counts.
ADN_RULE void set_clock(const Process& p, const Stream& stream, u32 node, u32 state, u32 step) {
  const u32 expiry = p.expiry[node] = expiry_of(p, stream, node, state, step);
  if (!p.next) return;
  p.next[node] = UNDECIDED;
  if (!p.timed_offsets) return;
  u64 shortest = u64(expiry - step) << 32 | 1u << 31;
  ADN_KEEP_LOOP
  for (u32 first = p.timed_offsets[state], k = first; k < p.timed_offsets[state + 1]; ++k) {
    const Bits bits = draw(stream, u64(step) << 32 | node, Purpose(DWELL + 256 * (k - first)));
    if (const u64 wait = timed_wait(p, p.timed[k], bits); wait < shortest) {
      shortest = wait, p.expiry[node] = step + u32(wait >> 32),
      p.next[node] = u8(p.timed[k].target);
    }
  }
}

enum Cause : u32 { BY_CONTACT, BY_DELETION, BY_ITSELF };

struct NoWitness {
  ADN_RULE void operator()(u32, u32, u32, u32, u32, Cause) const {}
};

// The process during the stretch that follows step `base`. The witness is told of each change:
// (step, node, the other end or NONE, state before, state after, cause).
template <class Witness = NoWitness>
struct Spreading {
  const Process& p;
  const Stream& stream;
  u32 base;
  Witness witness;

  ADN_RULE void book(u32 column, u32 step, i32 amount) const {
    add_to(p.changes[column * STRETCH + (step - base - 1)], amount);
  }

  ADN_RULE void note(u32 node, u32 before, u32 state, u32 step, u32 other, Cause cause) const {
    if (state == before) return;
    witness(step, node, other, before, state, cause);
    book(before, step, -1);
    book(state, step, 1);
    book(carrier_column(p), step, i32(is_carrier(p, state)) - i32(is_carrier(p, before)));
    if (is_carrier(p, state) & (p.carrier_step[node] == NONE)) {
      p.carrier_step[node] = step;
      book(visited_column(p), step, 1);
    }
  }

  ADN_RULE void enter(u32 node, u32 state, u32 step) const {
    p.state[node] = u8(state);
    if (p.spontaneous) set_clock(p, stream, node, state, step);
  }

  // In this step, under the snapshot update.
  ADN_RULE bool has_changed(u32 node) const { return p.snapshot && p.next[node] & BOOKED; }

  ADN_RULE void change(u32 node, u32 state, u32 step, u32 other) const {
    note(node, p.state[node], state, step, other, BY_CONTACT);
    if (!p.snapshot) return enter(node, state, step);
    p.next[node] = u8(BOOKED | state), p.expiry[node] = step;
  }

  // Makes the changes that were due by the end of `step`.
  ADN_RULE void catch_up(u32 node, u32 step) const {
    while (p.expiry[node] <= step) {
      const u32 due = p.expiry[node];
      u32 next = p.next ? p.next[node] : UNDECIDED;
      if (next == UNDECIDED) {
        const Transition* exit = p.transitions + p.offsets[p.states * p.states + p.state[node]];
        if (exit->bound != CERTAIN) {
          const u64 bits = draw(stream, u64(due) << 32 | node, WAIT).high >> 1;
          while (bits >= exit->bound) ++exit;
        }
        next = exit->source;
      }
      if (next < BOOKED) note(node, p.state[node], next, due, NONE, BY_ITSELF);
      enter(node, next % BOOKED, due);
    }
  }

  ADN_RULE void meet(u32 source, u32 target, u32 step, u64 event) const {
    ADN_EXPECT(source != target && p.state[source] < p.states && p.state[target] < p.states);
    const u32* pair = p.offsets + p.state[source] * p.states + p.state[target];
    if (pair[0] == pair[1]) return;
    const Transition* copy = p.transitions;
    if (p.switches) copy += rank_of(p.switch_steps, u32(p.switches), step - 1) * p.copy_length;
    const Transition *made = copy + pair[0], *end = copy + pair[1];
    if (made->bound != CERTAIN) {
      const u64 bits = draw(stream, event, CONTACT).low >> 1;
      while (made != end && bits >= made->bound) ++made;
      if (made == end) return;
    }
    const bool of_source = made->source != p.state[source],
               of_target = made->target != p.state[target];
    if ((of_source && has_changed(source)) || (of_target && has_changed(target))) return;
    if (of_source) change(source, made->source, step, target);
    if (of_target) change(target, made->target, step, source);
  }

  // A deletion acts at once under either update, also on a change that is still to take effect.
  ADN_RULE void reinsert(u32 node, u32 step) const {
    const bool changed = has_changed(node);
    const u32 before = changed ? p.next[node] % BOOKED : p.state[node],
              state = p.reinserted[before];
    note(node, before, state, step, NONE, BY_DELETION);
    if (!changed) return enter(node, state, step);
    p.next[node] = u8(BOOKED | state), p.state[node] = p.reinserted[p.state[node]];
  }

  // False only if `apply` would do nothing. The record's step may be later than the true one.
  ADN_RULE bool may_act(const Record& record) const {
    const u32 source = record.source, target = record.target;
    if (record.kind != CREATED && record.kind != REINFORCED) return true;
    const u32* pair = p.offsets + p.state[source] * p.states + p.state[target];
    if (pair[0] != pair[1]) return true;
    return p.spontaneous && least(p.expiry[source], p.expiry[target]) < record.step;
  }

  // Reads and writes only the two nodes of the record.
  ADN_RULE void apply(const Record& record, u64 event) const {
    const u32 source = record.source, step = record.step;
    ADN_EXPECT(base < step && step - base <= STRETCH);
    if (record.kind & DELETED) {
      if (p.spontaneous) catch_up(source, step - 1);
      reinsert(source, step);
    }
    if (!(record.kind & (CREATED | REINFORCED))) return;
    if (p.spontaneous) {
      catch_up(source, step - 1);
      catch_up(record.target, step - 1);
    }
    meet(source, record.target, step, event);
  }
};

ADN_RULE void note_carriers(Course& course, u64 nodes, u32 carriers, u32 step) {
  if (course.half_step == NONE && 2 * u64(carriers) >= nodes) course.half_step = step;
  if (carriers > course.peak) {
    course.peak = carriers;
    course.peak_step = step;
  }
}

// Adds up one column's bookings, once every node has caught up with the end of the stretch. The
// caller clears them. Returns the next sample, which is the same for every column.
ADN_RULE u64 settle_column(Process& p, u64 nodes, u32 column, const i32* changes, u32 base,
                           u32 steps) {
  const bool of_carriers = column == carrier_column(p);
  Course course = of_carriers ? p.course : Course{};
  u32 total = p.totals[column];
  u64 sample = p.sample;
  for (u32 step = base + 1, due = p.sample_steps[sample]; step <= base + steps; ++step) {
    total += u32(*changes++);
    if (of_carriers) note_carriers(course, nodes, total, step);
    if (step != due) continue;
    p.samples[sample * columns(p) + column] = total;
    due = p.sample_steps[++sample];
  }
  p.totals[column] = total;
  if (of_carriers) p.course = course;
  return sample;
}

}  // namespace adn
