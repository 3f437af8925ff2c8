// The interface of an activation, which says who acts in a stretch of steps, and in what order.
#pragma once

#include "interface.hpp"
#include "realisation.hpp"

// Checks an activation's interface. The CPU executor defines this again, to register it as well.
#define ADN_ACTIVATION(Type) static_assert(ActivationInterface<Type>::IS_MET);

namespace adn {

// How an activation gives its events.
enum Manner : u32 {
  ONE_BY_ONE,  // it names an actor for each event, and the contact rule says what that does
  IN_PHASES,   // every node acts in each phase of the contact rule: see phases.hpp
  AS_RECORDS,  // it has each event whole, as a Record
};

// The actor of an event, in one word. That is just its node if it is active and not deleted.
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
  // Returns this actor as it stands in the later events of its pick.
  ADN_RULE Actor again() const { return {word % IS_DELETED}; }
};

// What an activation says of one step.
struct Step {
  u64 picks;
  u32 note;  // for the activation's own use
};

// The base of the activations that name one actor after another. A pick is `contacts` consecutive
// events of one node, and a deletion belongs to the first of them. Who acts never depends on the
// network.
//
// An activation with OPENS prepares each stretch in `open`. All the threads that run the
// realisation make that call, and are its *team*. A team has:
//
//   share(count, visit)             calls visit(k) for each k under the count, on any thread
//   repeat(count, is_due, advance)  calls advance(k) for each k that is due, until it returns false
//   sync(), leads()                 waits for all; and is true for one
//   sort(keys, spare, count)        on all threads, and then waits for all
struct Picking {
  static constexpr Manner MANNER = ONE_BY_ONE;
  static constexpr Purpose DRAW = PICK;
  static constexpr bool TAKES_NOTES = false;
  static constexpr bool OPENS = false;
  u64 contacts;

  ADN_RULE u32 longest_stretch() const { return STRETCH; }

  template <class Team>
  ADN_RULE Status open(Team&, const Realisation&, u32) {
    return RUNNING;
  }

  ADN_RULE u64 first_of_pick(u64 event) const {
    return contacts == 1 ? event : event - event % contacts;
  }
};

template <class A, Manner = A::MANNER>
struct ActivationInterface {
  static constexpr bool IS_MET = true;
};

template <class A>
struct ActivationInterface<A, ONE_BY_ONE> {
  // A Step, from its number within the stretch and its COUNT draw.
  ADN_REQUIRE(Step, any<const A>().step(any<const Realisation>(), u32(), Bits()));
  // The actor of a pick, from its first event, its step's note and that event's DRAW.
  ADN_REQUIRE(Actor, any<const A>().actor(any<const Realisation>(), u64(), u32(), Bits()));
  static constexpr bool IS_MET = true;
};

template <class A>
struct ActivationInterface<A, AS_RECORDS> {
  // The number of events up to the end of a stretch of so many steps.
  ADN_REQUIRE(u64, any<const A>().events_until(any<const Realisation>(), u32()));
  // The records of some or all of the events from the first number up to the second.
  ADN_REQUIRE(RecordList, any<const A>().records(u64(), u64()));
  // The last step before the next event.
  ADN_REQUIRE(u64, any<const A>().silent_until(any<const Realisation>()));
  static constexpr bool IS_MET = true;
};

}  // namespace adn
