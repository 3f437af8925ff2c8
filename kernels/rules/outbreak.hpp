// The one rule of every contact process, for all the outbreaks of a set at once.
// docs/processes.md states the order of all that happens within a step.
//
// A node draws how long it will stay when it enters a state, and catches up with its spontaneous
// transitions only when an event touches it or a stretch ends. Each change is booked under the step
// at which it was due, so totals are exact at every step whatever the order of catching up.
//
// Under the snapshot update, a change by contact is booked at once, and is then due like any other.
#pragma once

#include "confinement.hpp"
#include "realisation.hpp"

namespace adn {

// Applies records and timers to one set. `Nodes` is a layout of outbreak_set.hpp.
// `Ledger::add(row, outbreaks, amount, stride)` adds to those outbreaks' entries in a row of
// bookings, in the executor's own way.
template <class Nodes, class Ledger>
class Spreading {
 public:
  // `set` is the realisation's set of that number, or a copy of it.
  ADN_RULE Spreading(Realisation& r, const OutbreakSet& set, u32 number)
      : nodes(set, u32(r.nodes)),
        confinement(set, u32(r.nodes)),
        set_(set),
        p_(set.process),
        changes_(r.changes),
        base_(u32(r.progress.step)),
        number_(number),
        all_visited_(Nodes::IS_ONE && set.totals[set.visited_column()] == r.nodes) {}

  const Nodes nodes;
  const Confinement confinement;  // only if the nodes have interventions

  // Whether `apply` may do anything to a contact of these two.
  ADN_RULE bool may_act(u32 caller, u32 callee, u32 step) const {
    const bool is_due = p_.has_timers() && least(nodes.due(caller), nodes.due(callee)) < step;
    return is_due | bool(nodes.meeting(caller, callee));
  }

  // Whether a deletion may do anything to the node.
  ADN_RULE bool may_reinsert(u32 node) const {
    if constexpr (Nodes::IS_ONE) return p_.snapshot || nodes.is_in(node, p_.restless);
    return true;
  }

  // Whether any contact in this step may change the node, in a set of one outbreak.
  ADN_RULE bool may_change(u32 node, u32 step) const {
    return (p_.has_timers() && nodes.due(node) < step) | nodes.is_in(node, p_.susceptible);
  }

  ADN_RULE Stream stream_of(u32 outbreak) const { return set_.outbreaks[outbreak].stream(); }

  // Applies a record, and touches only its two nodes. The executor draws in its own way, through:
  //
  //   hopeful(caller, callee)  the outbreaks, but for any in which the contact is sure to fail
  //   coin(outbreak)           for one of those, the `coin_of` the event's CONTACT draw
  //   entered(Entry)           takes a timer that the contact starts, and must `start` it before
  //                            the rule next meets that node
  template <class Draws>
  ADN_RULE void apply(const Record& record, u64 event, Draws& draws) const {
    ADN_EXPECT(base_ < record.step && record.step - base_ <= STRETCH);
    const u32 ends = is_contact(record.kind) ? 2 : record.kind & DELETED ? 1 : 0;
    ADN_KEEP_LOOP
    for (u32 end = 0; p_.has_timers() && end < ends; ++end) {
      catch_up(end ? record.target : record.source, record.step - 1);
    }
    if (record.kind & DELETED) reinsert(record.source, record.step, event);
    if (ends == 2) meet(record.source, record.target, record.step, event, draws);
  }

  // Makes the changes that were due by the end of `step`.
  ADN_RULE void catch_up(u32 node, u32 step) const {
    if (nodes.due(node) > step) return;
    nodes.take_timers(node, step, [&](const Timer& timer) {
      const bool is_dose = Nodes::HAS_INTERVENTIONS && timer.next == DOSED;
      const Transition* way = p_.transitions + *p_.ways_out(timer.state);
      for (Mask left = timer.who; left; ++way) {
        Mask who = left;
        u32 next = is_dose ? u32(p_.states) - 1 : timer.next;  // the last state is the immune
        if (next == UNDECIDED) {
          next = way->caller,
          who = taking(*way, left, [&](u32 outbreak) {
            return draw(stream_of(outbreak), u64(timer.expiry) << 32 | node, WAIT).high >> 1;
          });
        }
        if (!who) continue;
        left &= ~who;
        const u64 order = is_dose ? by_dose(node) : by_itself(node);
        if (next < BOOKED) note({who, order, timer.expiry, node, NONE}, timer.state, next);
        enter(node, who, timer.state, next % BOOKED, timer.expiry);
      }
    });
  }

  // Catches up all the nodes that share an alarm. Returns a step before which none of them has
  // another timer.
  ADN_RULE u32 catch_up_alarm(u32 alarm, u32 node_count, u32 step) const {
    u32& earliest = set_.interventions.alarms[alarm];
    if (earliest > step) return earliest;
    const u32 first = alarm * NODES_IN_ALARM, stop = u32(least(first + NODES_IN_ALARM, node_count));
    u32 due = NONE;
    ADN_KEEP_LOOP
    for (u32 node = first; node < stop; ++node) {
      if (ADN_RARELY(nodes.due(node) <= step)) catch_up(node, step);
      due = u32(least(due, nodes.due(node)));
    }
    return earliest = due;
  }

  // Moves a node, which has no timer in these outbreaks, and starts any that its new state has.
  ADN_RULE void enter(u32 node, Mask who, u32 before, u32 after, u32 step) const {
    enter(node, who, before, after, step, [&](const Entry& entry) { start(entry); });
  }

  ADN_RULE void start(const Entry& entry) const {
    start(entry, p_.wait_bits[entry.row] ? geometric_wait(p_, entry) : 1);
  }

  // Starts an entry's timer with a geometric wait that the executor has drawn in its own way.
  ADN_RULE void start(const Entry& entry, u32 geometric) const {
    Timer timer = timer_of(p_, entry, geometric);
    if constexpr (Nodes::HAS_INTERVENTIONS) {
      if (!entry.state && set_.interventions.dose_steps) timer.who &= ~start_doses(entry, timer);
      if (!timer.who || timer.expiry == NONE) return;
    }
    start_timer(entry.node, timer);
  }

 private:
  // Where and when a change of state happens, and in which outbreaks.
  struct Occasion {
    Mask who;
    u64 order;
    u32 step, node, other;
  };

  static ADN_RULE u32 first_of(Mask who) { return Nodes::IS_ONE ? 0 : trailing_zeros(who); }

  ADN_RULE void start_timer(u32 node, const Timer& timer) const {
    nodes.start_timer(node, timer);
    if (Nodes::HAS_INTERVENTIONS && set_.interventions.alarms) {
      lower_to(set_.interventions.alarms[node / NODES_IN_ALARM], timer.expiry);
    }
  }

  // Gives a node that has entered the first state a timer for its dose, in the outbreaks where that
  // comes before its own timer. Returns those.
  ADN_RULE Mask start_doses(const Entry& entry, const Timer& own) const {
    const u32* const steps = set_.interventions.dose_steps + entry.node * set_.size;
    Mask dosed = 0;
    ADN_KEEP_LOOP
    for (Mask left = entry.who; left;) {
      const u32 step = steps[first_of(left)];
      Mask alike = 0;
      ADN_KEEP_LOOP
      for (; left && steps[first_of(left)] == step; left &= left - 1) alike |= left & (0 - left);
      if (step < entry.step || step >= own.expiry) continue;
      start_timer(entry.node, {alike, step, 0, DOSED}), dosed |= alike;
    }
    return dosed;
  }

  // The outbreaks among `who` in which a contact does change `node`: it is not missed, and it
  // passes that node's susceptibility and the other's infectivity.
  ADN_RULE Mask reaching(u32 node, u32 other, u32 step, u64 event, Mask who) const {
    const Interventions& own = set_.interventions;
    who &= ~confinement.missing(node, other, step, event, who);
    if (!own.susceptibility) return who;
    const u32 factor = u32(u64(own.susceptibility[node]) * own.infectivity[other] >> FACTOR_BITS);
    ADN_KEEP_LOOP
    for (Mask left = factor >> FACTOR_BITS ? 0 : who; left;) {
      const Outbreak& first = set_.outbreaks[first_of(left)];
      left &= ~first.same_draws;
      const u64 bits = draw(first.stream(), event, CONTACT).high >> (64 - FACTOR_BITS);
      if (bits >= factor) who &= ~first.same_draws;
    }
    return who;
  }

  template <class Entered>
  ADN_RULE void enter(u32 node, Mask who, u32 before, u32 after, u32 step, Entered entered) const {
    nodes.move(node, who, before, after);
    for (Mask left = p_.waiting >> after & 1 ? who : 0; left;) {
      const Outbreak& first = set_.outbreaks[first_of(left)];
      const Mask alike = Nodes::IS_ONE ? left : left & first.same_timers;
      left &= ~alike;
      const u32 row = first.waits * u32(p_.states) + after;
      entered(Entry{alike, first.seed, first.realisation, node, step, u16(after), u16(row)});
    }
  }

  // The outbreaks among `who` that take a transition, having passed the earlier ways out.
  template <class Draw>
  ADN_RULE Mask taking(const Transition& way, Mask who, Draw bits_of) const {
    if (p_.bounds[way.first_bound] == CERTAIN) return who;
    Mask takers = 0;
    while (who) {
      const u32 first = first_of(who);
      const Mask alike = Nodes::IS_ONE ? who : who & set_.outbreaks[first].same_draws;
      takers |= alike & p_.reached_by(way, bits_of(first));
      who &= ~alike;
    }
    return takers;
  }

  template <class Draws>
  ADN_RULE void meet(u32 caller, u32 callee, u32 step, u64 event, Draws& draws) const {
    ADN_EXPECT(caller != callee);
    const auto bits_of = [&](u32 outbreak) { return draws.coin(outbreak); };
    const auto entered = [&](const Entry& entry) { draws.entered(entry); };
    const Mask hopeful = draws.hopeful(caller, callee);
    nodes.for_pairs(caller, callee, hopeful, [&](u32 of_caller, u32 of_callee, Mask left) {
      const u32* ways = p_.ways_out(of_caller, of_callee);
      const Transition* copy = p_.transitions_in(step);
      ADN_KEEP_LOOP
      for (u32 k = ways[0]; left && k < ways[1]; ++k) {
        const Transition way = copy[k];
        Mask who = taking(way, left, bits_of);
        left &= ~who;
        u32 ends = u32(way.caller != of_caller) | u32(way.callee != of_callee) << 1;
        if (Nodes::HAS_INTERVENTIONS && who && ends) {
          // The susceptibility is that of the node that changes. If both do, it is that of the one
          // that leaves the first state, or else the callee's.
          const bool is_caller = ends == 1 || (ends == 3 && !of_caller && of_callee);
          const u32 node = either(is_caller, caller, callee);
          who = reaching(node, caller ^ callee ^ node, step, event, who);
        }
        ADN_KEEP_LOOP
        for (u32 end = 0; p_.snapshot && end < 2; ++end) {
          if (ends >> end & 1) who &= ~changed_in_step(end ? callee : caller);
        }
        for (; who && ends; ends &= ends - 1) {
          const bool is_caller = ends & 1;
          const u32 node = either(is_caller, caller, callee);
          change({who, by_contact(event, is_caller), step, node, caller ^ callee ^ node},
                 either(is_caller, of_caller, of_callee), either(is_caller, way.caller, way.callee),
                 entered);
        }
      }
    });
  }

  template <class Entered>
  ADN_RULE void change(const Occasion& at, u32 before, u32 after, Entered entered) const {
    note(at, before, after);
    if (set_.attacked && !before) set_.attacked[at.node] |= at.who;
    if (p_.waiting >> before & 1) nodes.stop_timers(at.node, at.who);
    if (!p_.snapshot) return enter(at.node, at.who, before, after, at.step, entered);
    start_timer(at.node, {at.who, at.step, u16(before), u16(BOOKED | after)});
  }

  // The outbreaks in which a contact has changed a node in this step, under the snapshot update.
  ADN_RULE Mask changed_in_step(u32 node) const {
    Mask changed = 0;
    nodes.for_timers(node, [&](Timer& timer) { changed |= timer.next & BOOKED ? timer.who : 0; });
    return changed;
  }

  // Applies a node's deletion. That acts at once under either update, also on a change that is
  // still to take effect.
  ADN_RULE void reinsert(u32 node, u32 step, u64 event) const {
    Mask changed = 0;
    if (p_.snapshot) {
      nodes.for_timers(node, [&](Timer& timer) {
        if (!(timer.next & BOOKED)) return;
        const u32 before = timer.next % BOOKED, after = p_.reinserted[before];
        note({timer.who, by_deletion(event), step, node, NONE}, before, after);
        timer.state = p_.reinserted[timer.state], timer.next = u16(BOOKED | after);
        changed |= timer.who;
      });
    }
    nodes.for_states(node, [&](u32 before, Mask who) {
      const u32 after = p_.reinserted[before];
      if (who & changed) nodes.move(node, who & changed, before, after);
      if (!(who &= ~changed)) return;
      note({who, by_deletion(event), step, node, NONE}, before, after);
      if (p_.waiting >> before & 1) nodes.stop_timers(node, who);
      enter(node, who, before, after, step);
    });
  }

  // Books a change, and lists it if changes are kept.
  ADN_RULE void note(const Occasion& at, u32 before, u32 after) const {
    if (before == after) return;
    if constexpr (Nodes::HAS_INTERVENTIONS) confinement.entered(at.node, at.who, after, at.step);
    const bool visits = p_.is_carrier(after) && !all_visited_;
    const Mask first_visits = visits ? nodes.visit(at.node, at.who, at.step) : 0;
    ADN_KEEP_LOOP
    for (u32 k = 0; k < 3; ++k) {
      const u32 state = k == 0 ? before : k == 1 ? after : VISITS;
      if (k < 2 ? !state : !first_visits) continue;
      Ledger::add(set_.booked(at.step - base_ - 1, state), k < 2 ? at.who : first_visits,
                  k ? 1 : -1, u32(set_.stride));
    }
    if (!changes_.list) return;
    const u64 place = add_to(changes_.count, 1ull);
    ADN_EXPECT(place < changes_.room);
    changes_.list[place] = {at.who,   at.order,   at.step,   at.node,
                            at.other, u8(before), u8(after), u16(number_)};
  }

  const OutbreakSet& set_;
  const Process& p_;
  KeptChanges& changes_;
  const u32 base_;  // the step that the stretch follows
  const u32 number_;
  const bool all_visited_;  // every node was visited before the stretch, so none is looked up
};

}  // namespace adn
