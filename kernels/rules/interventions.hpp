// What a set of outbreaks holds for its interventions, and for nodes that differ.
// docs/interventions.md states the rules, and confinement.hpp applies them.
#pragma once

#include "process.hpp"

namespace adn {

// Tracing and closure reach other nodes than the one that sets them off. That node only makes a
// *report*, and the executor reacts to the reports of several steps together. It lags by at most
// the shortest delay plus one step, so it has always reacted before a confinement begins.
constexpr u32 LONGEST_LAG = 64;
constexpr u32 MOST_POLICIES = 16;
constexpr u32 NODES_IN_ALARM = 32;
constexpr u32 FACTOR_BITS = 31;  // after the point, in a susceptibility or an infectivity

enum Reaction : u64 { ISOLATE, TRACE, CLOSE };

// The numbers of one intervention that confines, in one outbreak. Chances are times 2^32.
struct Policy {
  u64 reaction;
  u64 on;  // a bit for each state that sets it off; 0 if it can confine nobody
  u64 probability;
  u64 delay;
  u64 duration;
  u64 window;
  u64 app;
  u64 cases;
  // `leak` and `memory` are the same in all of an outbreak's policies.
  u64 leak;
  u64 memory;  // the steps for which a confinement that has ended can still matter to tracing
};

// The steps for which a node is confined without a break. An unused spell has `last` 0.
struct alignas(8) Spell {
  u32 first, last;
};

// A node's latest spell in one outbreak, which is all that most contacts need to read.
struct alignas(16) Standing {
  Spell latest;
  u32 earlier;  // how many other spells it has in `Interventions::spells`
  u32 mark;     // scratch of the reactions, such as the number of the latest tracing that met it
};

// The count of a group's cases, which stays 0 up to the last step of its closure.
struct Closure {
  u32 cases, last;
  u32 reports;  // how many wait for their reaction
};

// The state of a set's interventions. An array is null if the set does not need it.
struct Interventions {
  const Policy* policies;  // [outbreak][policy]
  u64 policy_count;
  u64 on;     // the union of the policies' `on`
  u64 delay;  // steps by which the outbreaks run later than their samples say

  // A node's spells never overlap. They are counted when they are dropped.
  Standing* standings;  // [node][outbreak]
  Spell* spells;        // [room][node][outbreak]
  u64 room;
  Mask* ever_confined;  // [node]: the outbreaks in which it has had a spell
  // The outbreaks that only close groups. In those a group has the spells, in place of its nodes.
  u64 by_group;
  u64* confined_steps;  // [outbreak]
  u32* confined_gains;  // [sample, and one more][outbreak]: over the sample before
  u64 sample_count;

  u64 lag;            // the most steps whose reports wait together; 0 if no policy needs reports
  u64 reacted;        // the last step whose reports have had their reaction
  u32* alarms;        // for every NODES_IN_ALARM nodes, a step before which none has a timer
  u64* reported;      // [node][policy][outbreak]: bit t % 64 is for a report in step t
  u32* reports;       // [outbreak][place]: node * MOST_POLICIES + policy, if it has a bit
  u32* report_count;  // [outbreak]
  u32* tracings;      // [outbreak]

  const u32* group;          // [node]
  const u32* group_starts;   // [group, and one more]
  const u32* group_members;  // the nodes, group by group
  Closure* closures;         // [group][policy][outbreak]

  const u32* dose_steps;  // [node][outbreak]: the step of a dose that works, or NONE
  u64 last_dose;

  const u32* susceptibility;  // [node]; both are null, or neither
  const u32* infectivity;
};
ADN_MEMBERS(Interventions, policies, policy_count, on, delay, standings, spells, room,
            ever_confined, by_group, confined_steps, confined_gains, sample_count, lag, reacted,
            alarms, reported, reports, report_count, tracings, group, group_starts, group_members,
            closures, dose_steps, last_dose, susceptibility, infectivity)

// The layout of a set's nodes, marked so that the rule has the code for its interventions.
template <class Nodes>
struct WithInterventions : Nodes {
  using Nodes::Nodes;
  static constexpr bool HAS_INTERVENTIONS = true;
};

}  // namespace adn
