// What Python passes to the kernel of case_by_case.hpp, and the arrays that it gets back.
#pragma once

#include "../rules/portability.hpp"

namespace adn {

// The roles of a process's states, as sets with a bit for each state. `roles_of` in
// gpu_adn/backends/case_by_case.py works them out.
struct StateRoles {
  u64 spreading;       // every contact that can act has an end in one of these
  u64 cases;           // initial nodes in these count as attacked; 0 if the final size serves
  const u64* settled;  // [state]: those from which a node can never come to act with that state
};

// A node that starts an outbreak in another state than the first.
struct InitialNode {
  u32 outbreak, node, state;
};

// The inputs and the results of some outbreaks of one point. Every array but `initial` has a row
// for each outbreak, and the comments describe one row.
struct OutbreakRows {
  u64 count;
  const u64* streams;          // seed and realisation
  const u32* delays;           // steps by which it starts and ends later than its process says
  const InitialNode* initial;  // in order of outbreak, up to `initial_end`
  const InitialNode* initial_end;
  u32* samples;        // [sample][column]
  u32* course;         // [Course], and then the nodes that the attack rate counts
  u8* states;          // [node], cleared; or null
  u32* carrier_steps;  // [node], all NONE; or null
  // The arrays below are null if the process does not need them, and otherwise come cleared.
  u64* confined_steps;
  u32* confined_gains;  // [sample, and one more]
  u32* by_group;        // [group][each state but the first, nodes visited, nodes attacked]
  u64 groups;
  const u32* dose_steps;  // [node], which is not cleared
};

}  // namespace adn
