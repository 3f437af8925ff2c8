// What an activation is: who acts in a stretch of steps, and in what order.
#pragma once

#include "realisation.hpp"

// Makes an activation known to the CPU executor, which defines this again.
#define ADN_ACTIVATION(Type)

namespace adn {

enum Manner : u32 {
  ONE_BY_ONE,  // it names an actor for each event, and the contact rule says what that does
  AS_RECORDS,  // it has each event whole, as a Record
};

// In one word, which is just the node for an actor that is active and not deleted.
struct Actor {
  static constexpr u32 IS_DELETED = 1u << 31, IS_IDLE = 1u << 30;
  u32 word;

  static ADN_RULE Actor of(u32 node, bool deleted, bool active) {
    return {node | (deleted ? IS_DELETED : 0) | (active ? 0 : IS_IDLE)};
  }

  ADN_RULE u32 node() const { return word % IS_IDLE; }
  ADN_RULE bool deleted() const { return word >= IS_DELETED; }
  ADN_RULE bool active() const { return !(word & IS_IDLE); }
  ADN_RULE bool only_acts() const { return word < IS_IDLE; }
  // In the later events of its pick.
  ADN_RULE Actor again() const { return {word % IS_DELETED}; }
};

// The base of every activation. One that OPENS has a function to prepare each stretch:
//
//   open(team, r, steps)  returns a Status, and is called again once the host has seen to that
//
// The team is the threads that run the realisation, which all make the call. It has:
//
//   share(count, visit)             calls visit(k) for each k under the count, on any thread
//   repeat(count, is_due, advance)  calls advance(k) for each k that is due, until it returns false
//   sync(), leads()                 waits for all; and is true for one
//   sort(keys, spare, count)        on all threads, and then waits for all
struct Activation {
  static constexpr bool OPENS = false;
  static constexpr bool HAS_SILENCES = false;

  ADN_RULE u32 longest_stretch() const { return STRETCH; }
};

// How many of these rising values are `value` or less.
template <class T>
ADN_RULE u32 rank_of(const T* values, u32 count, T value) {
  u32 low = 0;
  for (u32 high = count; low < high;) {
    const u32 middle = (low + high) / 2;
    const bool passed = values[middle] <= value;
    low = passed ? middle + 1 : low;
    high = passed ? high : middle;
  }
  return low;
}

struct Step {
  u64 picks;
  u32 note;  // for the activation's own use
};

// A pick is `contacts` consecutive events of one node, and a deletion belongs to the first of them.
// Who acts never depends on the network. An activation of this manner has:
//
//   step(r, k, bits)            the Step k of the stretch, from its COUNT draw
//   actor(r, first, note, bits) of the pick whose first event is `first`, from that event's DRAW
struct Picking : Activation {
  static constexpr Manner MANNER = ONE_BY_ONE;
  static constexpr Purpose DRAW = PICK;
  static constexpr bool TAKES_NOTES = false;
  u64 contacts;

  ADN_RULE u64 first_of_pick(u64 event) const {
    return contacts == 1 ? event : event - event % contacts;
  }
};

// An activation of this manner has:
//
//   events_until(r, steps)  the number of events up to the end of the stretch
//   records(r, event)       that one's Record, which those of the rest of the stretch follow
//   silent_until(r)         with HAS_SILENCES, the last step before the next event
struct Recording : Activation {
  static constexpr Manner MANNER = AS_RECORDS;
};

}  // namespace adn
