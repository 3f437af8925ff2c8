// Steps in phases: all nodes choose on the network as the phase found it, and commit together.
#pragma once

#include "contact.hpp"

namespace adn {

// The random bits of one node in one phase.
struct PhaseDice {
  u32 words[4];  // as many as the rule asks for
  const Stream& stream;
  u64 index;

  ADN_RULE Bits more(u32 purpose) const { return draw(stream, index, Purpose(purpose)); }
};

// One end of a link.
struct End {
  u32 node;
  u32 slot;
};

// A rule in phases has:
//
//   PHASES, words(phase), has(phase)   how many; 1 or 4 random words a node; whether it is run
//   Walk, hops(phase)                  what a node has found so far, and in how many hops: 0 to 2
//   hop<PHASE, HOP>(network, i, dice, walk)        looks at one row. The CPU takes many nodes
//                                                  through each hop, so that their waits overlap.
//   choose<PHASE>(network, i, dice, walk, moves)   calls these on `moves`, in the order of records:
//
//   reinforce(end, j)     a link to j; a node's moves touch a row twice at most
//   create(i, j)          once at most for a node; a link that is made twice is made by the first
//   isolate(i), unlink(i, j)   in a phase that creates nothing, and a link is unlinked from one end
//
// Its network also has `far_slot(end, j)`, the slot of a link in j's row, and the hint
// `fetch_home(j)`.
struct PhasedRule {
  static constexpr Manner MANNER = IN_PHASES;

  // The CPU compiles a copy for the usual values, as for a ContactRule.
  ADN_RULE bool is_usual() const { return false; }
  ADN_RULE void assume_usual() {}
};

struct AnyMoves;

template <class Rule>
struct ContactInterface<Rule, IN_PHASES> {
  ADN_REQUIRE(u32, Rule::words(Rule::PHASES - 1));
  ADN_REQUIRE(u32, Rule::hops(Rule::PHASES - 1));
  ADN_REQUIRE(bool, any<const Rule>().has(u32()));
  ADN_REQUIRE(void, any<const Rule>().template choose<0>(any<const AnyNetwork>(), u32(),
                                                         any<const PhaseDice>(),
                                                         any<const typename Rule::Walk>(),
                                                         any<AnyMoves>()));
  static constexpr bool IS_MET = true;
};

// A move that adds or removes links.
struct alignas(16) Edit {
  u32 kind;  // 0 once it is done
  u32 source;
  u32 target;
  u32 place;  // of its record
};

constexpr u32 MOVE_BYTES = 32;

// What an executor keeps of a step in phases. It can stop for room before or while it commits one.
struct Phasing {
  Record* list;  // the step's records; written only if a follower reads them
  void* moves;   // the phase's moves, in the executor's own form
  u64 room;      // the length of each of the two
  u32* counts;   // [node]; only the block executor uses this and `claims`
  u32* claims;   // [node]; all NONE between phases
  u64 phase;
  u64 edits;      // how many the phase has, while it is being committed,
  u64 committed;  // and how many of them the CPU executor has made
  u64 listed;     // records so far
  u64 length;     // the step's records, once it is whole

  ADN_RULE Edit* edit_list() const { return static_cast<Edit*>(moves); }
  ADN_RULE void end_phase() { ++phase, edits = committed = 0; }
  ADN_RULE void end_step() { length = listed, phase = listed = 0; }
};

}  // namespace adn
