// The rule of confinement, and of the interventions that confine: see docs/interventions.md.
#pragma once

#include "outbreak_set.hpp"

namespace adn {

class Confinement {
 public:
  ADN_RULE Confinement(const OutbreakSet& set, u32 nodes)
      : set_(set), own_(set.interventions), nodes_(nodes) {}

  // The outbreaks among `who` in which a contact is missed.
  ADN_RULE Mask missing(u32 node, u32 other, u32 step, u64 event, Mask who) const {
    if (!own_.policy_count) return 0;
    Mask missed = 0;
    ADN_KEEP_LOOP
    for (who &= own_.by_group | own_.ever_confined[node] | own_.ever_confined[other]; who;
         who &= who - 1) {
      const u32 outbreak = trailing_zeros(who);
      missed |= Mask(is_missed(node, other, outbreak, step, event)) << outbreak;
    }
    return missed;
  }

  // Isolates or reports a node that has entered a state. It writes to no other node.
  ADN_RULE void entered(u32 node, Mask who, u32 state, u32 step) const {
    ADN_KEEP_LOOP
    for (who = own_.on >> state & 1 ? who : 0; who; who &= who - 1) {
      const u32 outbreak = trailing_zeros(who);
      ADN_KEEP_LOOP
      for (u32 number = 0; number < own_.policy_count; ++number) {
        const Policy& p = policy(outbreak, number);
        if (!(p.on >> state & 1)) continue;
        if (p.reaction != ISOLATE) {
          report(node, outbreak, number, step);
        } else if (u32(cause_bits(node, outbreak, number, step)) < p.probability) {
          confine(node, outbreak, p, step);
        }
      }
    }
  }

  // Reacts to an outbreak's reports, which are all within the lag from step `first` on. Every
  // timer of their steps must have been taken. `Contacts` has the `for_contacts` of a History.
  template <class Contacts>
  ADN_RULE void react(u32 outbreak, u32 first, const Contacts& contacts) const {
    u32* const list = reports_of(outbreak);
    // Each pass takes the reports of the step `first + now`, and any whose order cannot matter.
    for (u32 count = own_.report_count[outbreak], now = 0, next; count; now = next) {
      u32 waiting = 0;
      next = LONGEST_LAG;
      ADN_KEEP_LOOP
      for (u32 k = 0; k < count; ++k) {
        const u32 node = list[k] / MOST_POLICIES, number = list[k] % MOST_POLICIES;
        const bool traces = policy(outbreak, number).reaction == TRACE;
        for (u64& steps = reported(node, outbreak, number); steps;) {
          const u32 late = trailing_zeros(counted_from(first, steps));
          if (!traces && late > now && may_close(node, outbreak, number)) {
            list[waiting++] = list[k], next = u32(least(next, late));
            break;
          }
          steps ^= 1ull << (first + late) % 64;
          if (traces) {
            trace(node, outbreak, number, first + late, contacts);
          } else {
            --closure_of(node, outbreak, number).reports;
            count_case(node, outbreak, number, first + late);
          }
        }
      }
      count = waiting;
    }
    own_.report_count[outbreak] = 0;
  }

  // Counts and drops a node's spells that end before a step. No step after `end` counts.
  ADN_RULE void drop_before(u32 node, u32 outbreak, u64 step, u32 end) const {
    drop_earlier(node, outbreak, step, end);
    Spell& latest = standing(node, outbreak).latest;
    if (!latest.last || latest.last >= step) return;
    count(latest, node, outbreak, end), latest = {};
  }

 protected:
  ADN_RULE const Policy& policy(u32 outbreak, u32 number) const {
    return own_.policies[outbreak * u32(own_.policy_count) + number];
  }
  ADN_RULE Standing& standing(u32 node, u32 outbreak) const {
    return own_.standings[node * set_.size + outbreak];
  }
  ADN_RULE Spell& spell(u32 node, u32 outbreak, u32 place) const {
    return own_.spells[(u64(place) * nodes_ + node) * set_.size + outbreak];
  }
  ADN_RULE u64& reported(u32 node, u32 outbreak, u32 number) const {
    return own_.reported[(node * own_.policy_count + number) * set_.size + outbreak];
  }
  // The bits of a node's reports, turned so that the lowest is for the step `first`.
  static ADN_RULE u64 counted_from(u32 first, u64 steps) {
    return steps >> first % 64 | steps << (0 - first) % 64;
  }
  ADN_RULE u32* reports_of(u32 outbreak) const {
    return own_.reports + outbreak * own_.policy_count * nodes_;
  }
  ADN_RULE Closure& closure_of(u32 node, u32 outbreak, u32 number) const {
    return own_.closures[(own_.group[node] * own_.policy_count + number) * set_.size + outbreak];
  }

  ADN_RULE Bits drawn(u32 outbreak, u64 index, u32 purpose) const {
    return draw(set_.outbreaks[outbreak].stream(), index, Purpose(purpose));
  }
  ADN_RULE u64 cause_bits(u32 node, u32 outbreak, u32 number, u32 step) const {
    return drawn(outbreak, u64(step) << 32 | node, CONFINE + 256 * number).low;
  }
  ADN_RULE bool has_app(u32 node, u32 outbreak, const Policy& p) const {
    return p.app >> 32 || u32(drawn(outbreak, node, APP).low) < p.app;
  }

  ADN_RULE bool is_missed(u32 node, u32 other, u32 outbreak, u32 step, u64 event) const {
    if (own_.by_group >> outbreak & 1) node = own_.group[node], other = own_.group[other];
    if (!(is_confined(node, outbreak, step) | is_confined(other, outbreak, step))) return false;
    const u64 leak = policy(outbreak, 0).leak;
    return !leak || u32(drawn(outbreak, event, CONTACT).high) >= leak;
  }

  ADN_RULE bool is_confined(u32 node, u32 outbreak, u32 step) const {
    // Asking `ever_confined` first spares the CPU a cache miss. A block must not ask, as other
    // threads may be setting their bits in that word.
    const bool asks_bit = !IS_IN_BLOCK && set_.size > 1;
    if (asks_bit && !(own_.ever_confined[node] >> outbreak & 1)) return false;
    const Standing own = standing(node, outbreak);
    bool is_within = (own.latest.first <= step) & (step <= own.latest.last);
    ADN_KEEP_LOOP
    for (u32 k = either(step < own.latest.first, own.earlier, 0); k--;) {
      const Spell each = spell(node, outbreak, k);
      is_within |= (each.first <= step) & (step <= each.last);
    }
    return is_within;
  }

  // Confines a node for a cause in this step.
  ADN_RULE void confine(u32 node, u32 outbreak, const Policy& p, u32 step) const {
    Spell added{u32(step + p.delay + 1), u32(least(step + p.delay + p.duration, NONE))};
    Standing& own = standing(node, outbreak);
    if (!own.latest.last) {
      set_bits(own_.ever_confined[node], 1ull << outbreak);
      own.latest = added;
      return;
    }
    if (added.first < own.latest.first) added = take_overlapping(node, outbreak, added);
    const Spell latest = own.latest;
    if (do_overlap(added, latest)) return void(own.latest = united(added, latest));
    if (own.earlier == own_.room) drop_earlier(node, outbreak, step - least(step, p.memory), NONE);
    ADN_EXPECT(own.earlier < own_.room);
    const bool is_latest = added.last > latest.last;
    spell(node, outbreak, own.earlier++) = is_latest ? latest : added;
    if (is_latest) own.latest = added;
  }

  static ADN_RULE bool do_overlap(const Spell& a, const Spell& b) {
    return (a.first <= b.last) & (b.first <= a.last);
  }
  static ADN_RULE Spell united(const Spell& a, const Spell& b) {
    return {u32(least(a.first, b.first)), ~u32(least(~a.last, ~b.last))};
  }

  // Removes those of a node's earlier spells for which taken(spell) holds.
  template <class Taken>
  ADN_RULE void take_earlier(u32 node, u32 outbreak, Taken taken) const {
    u32 &count = standing(node, outbreak).earlier, kept = 0;
    ADN_KEEP_LOOP
    for (u32 k = 0; k < count; ++k) {
      const Spell each = spell(node, outbreak, k);
      if (!taken(each)) spell(node, outbreak, kept++) = each;
    }
    count = kept;
  }

  ADN_RULE Spell take_overlapping(u32 node, u32 outbreak, Spell added) const {
    take_earlier(node, outbreak, [&](const Spell& each) {
      const bool overlaps = do_overlap(each, added);
      if (overlaps) added = united(each, added);
      return overlaps;
    });
    return added;
  }

  ADN_RULE void drop_earlier(u32 node, u32 outbreak, u64 step, u32 end) const {
    take_earlier(node, outbreak, [&](const Spell& each) {
      if (each.last < step) count(each, node, outbreak, end);
      return each.last < step;
    });
  }

  // Adds a spell, up to the step `end`, to the outbreak's results.
  ADN_RULE void count(const Spell& counted, u32 node, u32 outbreak, u32 end) const {
    if (counted.first > end) return;
    const u32 before = counted.first - 1, last = u32(least(counted.last, end));
    const u32* const members = own_.by_group >> outbreak & 1 ? own_.group_starts + node : nullptr;
    const u32 size = members ? members[1] - members[0] : 1;
    add_to(own_.confined_steps[outbreak], u64(last - before) * size);
    add_to(own_.confined_gains[samples_until(before) * set_.size + outbreak], size);
    add_to(own_.confined_gains[samples_until(last) * set_.size + outbreak], 0 - size);
  }

  // How many samples there are up to the end of a step. Its search has no branch to mispredict.
  ADN_RULE u32 samples_until(u32 step) const {
    const u32* const steps = set_.sample_steps;
    u32 first = 0;
    step -= u32(own_.delay);
    ADN_KEEP_LOOP
    for (u32 left = u32(own_.sample_count), half; (half = left / 2); left -= half) {
      first += half & (0u - (steps[first + half] <= step));
    }
    return first + (steps[first] <= step);
  }

  // Notes that a node has set off a tracing or a closure in this step, for `react` to take up.
  ADN_RULE void report(u32 node, u32 outbreak, u32 number, u32 step) const {
    u64& steps = reported(node, outbreak, number);
    if (steps >> step % 64 & 1) return;
    if (!steps) {
      reports_of(outbreak)[add_to(own_.report_count[outbreak], 1u)] = node * MOST_POLICIES + number;
    }
    steps |= 1ull << step % 64;
    if (policy(outbreak, number).reaction == CLOSE) {
      add_to(closure_of(node, outbreak, number).reports, 1u);
    }
  }

  ADN_RULE bool may_close(u32 node, u32 outbreak, u32 number) const {
    const Closure& closure = closure_of(node, outbreak, number);
    return closure.cases + closure.reports >= policy(outbreak, number).cases;
  }

  // The steps that a node's tracing looks back, the present one included. It is 0 with no app.
  ADN_RULE u32 steps_traced(u32 node, u32 outbreak, const Policy& p, u32 step) const {
    const u32 length = u32(least(p.window, step - set_.process.start - own_.delay));
    return length && has_app(node, outbreak, p) ? length : 0;
  }

  // Whether a tracing finds a node that was met. Each has one draw, under the tracing's own seed.
  ADN_RULE bool is_found(u64 seed, u32 other, u32 outbreak, const Policy& p) const {
    return (p.probability >> 32 || u32(draw({seed, 0}, other, CONFINE).low) < p.probability) &&
           has_app(other, outbreak, p);
  }

  // Confines the recent contacts of a node that its tracing finds.
  template <class Contacts>
  ADN_RULE void trace(u32 node, u32 outbreak, u32 number, u32 step, const Contacts& all) const {
    const Policy& p = policy(outbreak, number);
    const u32 length = steps_traced(node, outbreak, p, step);
    if (!length) return;
    const u64 seed = cause_bits(node, outbreak, number, step);
    const u32 tracing = ++own_.tracings[outbreak];
    all.for_contacts(node, step - length + 1, step, [&](u32 other, u32 when, u64 event) {
      u32& latest = standing(other, outbreak).mark;
      if (latest == tracing || is_missed(node, other, outbreak, when, event)) return;
      latest = tracing;
      if (is_found(seed, other, outbreak, p)) confine(other, outbreak, p, step);
    });
  }

  // Counts a case in the node's group, and confines the group if that closes it.
  ADN_RULE void count_case(u32 node, u32 outbreak, u32 number, u32 step) const {
    const Policy& p = policy(outbreak, number);
    Closure& closure = closure_of(node, outbreak, number);
    if ((closure.last && step <= closure.last) || ++closure.cases < p.cases) return;
    closure.cases = 0, closure.last = u32(least(step + p.delay + p.duration, NONE));
    if (own_.by_group >> outbreak & 1) return confine(own_.group[node], outbreak, p, step);
    const u32* const bounds = own_.group_starts + own_.group[node];
    ADN_KEEP_LOOP
    for (u32 k = bounds[0]; k < bounds[1]; ++k) confine(own_.group_members[k], outbreak, p, step);
  }

  const OutbreakSet& set_;
  const Interventions& own_;
  const u32 nodes_;
};

}  // namespace adn
