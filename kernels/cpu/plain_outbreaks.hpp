// What the host does to a set of outbreaks between stretches: it seeds, saves and loads the set,
// and lists its changes. The arrays that it exchanges are *plain*: the same for every executor.
#pragma once

#include <tuple>
#include <vector>

#include "followers/outbreaks.hpp"

namespace adn {

// The nodes of a set, in arrays that are [outbreak][node].
struct PlainNodes {
  u8* state;
  u32* carrier_step;
  u32* expiry;  // NONE where there is no timer
  u8* next;
};

// Calls visit(outbreak, node, index into a PlainNodes array) for every outbreak and node. It takes
// 512 nodes at a time, so that they stay in the cache.
template <class Visit>
void for_plain_nodes(u64 outbreaks, u64 nodes, Visit visit) {
  for (u64 first = 0; first < nodes; first += 512) {
    for (u64 outbreak = 0; outbreak < outbreaks; ++outbreak) {
      for (u64 node = first, end = least(first + 512, nodes); node < end; ++node) {
        visit(u32(outbreak), u32(node), outbreak * nodes + node);
      }
    }
  }
}

// Starts a set by moving its nodes from the first state to `states`, which is [outbreak][node]. The
// set's totals must already count those states.
inline void seed_outbreaks(Realisation& r, u32 number, const u8* states) {
  OutbreakSet& set = r.outbreaks.sets[number];
  const u32 start = u32(set.process.start), nodes = u32(r.nodes);
  with_rule(r, number, [&](const auto& rule) {
    for_plain_nodes(set.size, nodes, [&](u32 outbreak, u32 node, u64 place) {
      if (states[place]) rule.nodes.move(node, 1ull << outbreak, 0, states[place]);
    });
    for (u32 node = 0; node < nodes; ++node) {
      rule.nodes.for_states(node, [&](u32 state, Mask who) {
        if (set.process.is_carrier(state)) rule.nodes.visit(node, who, start);
        rule.enter(node, who, state, state, start);
        if (state) rule.confinement.entered(node, who, state, start);
      });
    }
    for (u32 outbreak = 0; set.interventions.lag && outbreak < set.size; ++outbreak) {
      rule.confinement.react(outbreak, start, r.history);
    }
  });
  for (u64 k = 0; k < set.size; ++k) {
    const auto course = [&](Course row) -> u32& { return set.course[row * set.stride + k]; };
    course(HALF_STEP) = NONE, course(PEAK) = 0, course(PEAK_STEP) = start;
    note_carriers(course(HALF_STEP), course(PEAK), course(PEAK_STEP), nodes,
                  set.totals[set.carrier_column() * set.stride + k], start);
  }
  sample_totals(set, start);
  set.stage = SEEDED, set.interventions.reacted = start;
  note_if_over(set, start);
}

// Restores a new set from what `save_outbreaks` gave. The realisation must be at the step where the
// set was saved.
inline void load_outbreaks(Realisation& r, u32 number, const PlainNodes& plain) {
  OutbreakSet& set = r.outbreaks.sets[number];
  with_rule(r, number, [&](const auto& rule) {
    for_plain_nodes(set.size, r.nodes, [&](u32 outbreak, u32 node, u64 place) {
      const Mask who = 1ull << outbreak;
      const u32 state = plain.state[place], first = plain.carrier_step[place];
      rule.nodes.move(node, who, 0, state);
      if (first != NONE) rule.nodes.visit(node, who, first);
      if (!(set.process.waiting >> state & 1) || plain.expiry[place] == NONE) return;
      Timer own{who, plain.expiry[place], u16(state), plain.next[place]};
      rule.nodes.for_timers(node, [&](Timer& other) {
        const bool is_alike = other.who & set.outbreaks[outbreak].same_timers &&
                              std::tie(other.expiry, other.state, other.next) ==
                                  std::tie(own.expiry, own.state, own.next);
        if (is_alike) other.who |= std::exchange(own.who, 0);
      });
      if (own.who) rule.nodes.start_timer(node, own);
    });
  });
  set.stage = SEEDED, set.interventions.reacted = r.progress.step;
  note_if_over(set, u32(r.progress.step));
}

// Copies a set's nodes out, between two stretches. If the set does not keep the step at which each
// node first became a carrier, every node that has been one gets the start of the process.
inline void save_outbreaks(Realisation& r, u32 number, const PlainNodes& plain) {
  const OutbreakSet& set = r.outbreaks.sets[number];
  with_rule(r, number, [&](const auto& rule) {
    for (u32 node = 0; node < r.nodes; ++node) {
      const auto for_each = [&](Mask who, auto visit) {
        for (; who; who &= who - 1)
          visit(trailing_zeros(who), trailing_zeros(who) * r.nodes + node);
      };
      for_each(set.everyone(), [&](u32 outbreak, u64 place) {
        plain.expiry[place] = NONE, plain.next[place] = UNDECIDED;
        plain.carrier_step[place] =
            set.carrier_step ? set.carrier_step[node * set.size + outbreak]
            : NodesOfMany(set, u32(r.nodes)).head(node).visited >> outbreak & 1
                ? u32(set.process.start)
                : NONE;
      });
      rule.nodes.for_states(node, [&](u32 state, Mask who) {
        for_each(who, [&](u32, u64 place) { plain.state[place] = u8(state); });
      });
      if (!set.process.has_timers()) continue;
      rule.nodes.for_timers(node, [&](const Timer& timer) {
        for_each(timer.who, [&](u32, u64 place) {
          plain.expiry[place] = timer.expiry, plain.next[place] = u8(timer.next);
        });
      });
    }
  });
}

// Counts and drops a set's confinements: all of them if it has ended, and otherwise those that no
// longer matter at the end of the realisation's last step.
inline void drop_confinements(Realisation& r, u32 number, bool has_ended) {
  const OutbreakSet& set = r.outbreaks.sets[number];
  const Interventions& own = set.interventions;
  const Confinement confinement(set, u32(r.nodes));
  for (u32 node = 0; node < r.nodes; ++node) {
    for (Mask left = own.ever_confined[node]; left; left &= left - 1) {
      const u32 outbreak = trailing_zeros(left);
      const u64 step = r.progress.step, memory = own.policies[outbreak * own.policy_count].memory;
      confinement.drop_before(node, outbreak, has_ended ? ~0ull : step - least(step, memory),
                              u32(set.process.end));
    }
  }
}

// A change of one node's state in one outbreak.
struct PlainChange {
  u32 step, node, other, before, after, cause;
  u32 outbreak;
};

// Expands a list of changes, which it sorts in place, into a row for each outbreak of each change.
// The rows go by step, then by outbreak, and then in the order in which they happened. `numbers` is
// [set][MOST_IN_SET], and gives each outbreak its number in the rows.
inline std::vector<PlainChange> plain_changes(StateChange* changes, u64 count, const u32* numbers) {
  std::sort(changes, changes + count, [](const StateChange& a, const StateChange& b) {
    return std::tie(a.step, a.order) < std::tie(b.step, b.order);
  });
  const auto by_outbreak = [](const PlainChange& a, const PlainChange& b) {
    return a.outbreak < b.outbreak;
  };
  std::vector<PlainChange> rows;
  for (u64 k = 0, step_start = 0; k < count; ++k) {
    const StateChange& c = changes[k];
    for (Mask who = c.who; who; who &= who - 1) {
      const u32 outbreak = numbers[c.set * MOST_IN_SET + trailing_zeros(who)];
      rows.push_back({c.step, c.node, c.other, c.before, c.after, c.cause(), outbreak});
    }
    if (k + 1 < count && changes[k + 1].step == c.step) continue;
    const auto first = rows.begin() + std::exchange(step_start, rows.size());
    if (!std::is_sorted(first, rows.end(), by_outbreak)) {
      std::stable_sort(first, rows.end(), by_outbreak);
    }
  }
  return rows;
}

}  // namespace adn
