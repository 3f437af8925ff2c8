// The interface of a contact rule, which says whom an actor contacts. A rule only reads the
// network, and an executor makes the change.
#pragma once

#include "activation.hpp"
#include "weights.hpp"

// Checks a contact rule's interface. The CPU executor defines this again, to register it as well.
#define ADN_CONTACT_RULE(Type) static_assert(ContactInterface<Type>::IS_MET);

namespace adn {

// What an event does to the network. With DELETED, the source loses its links before any contact.
//
// A change may depend on two rows only: the actor's, and that of the neighbour `via`. Its source is
// one of those two nodes. Executors plan many events at once, so a change must stay right whatever
// happens to other rows, and while each of the two has no more reinforcements than its leeway.
struct Change {
  u32 kind;
  u32 source;
  u32 target;
  u32 via;
  u32 near = NONE;  // of a reinforcement: the end in whose row the link was found,
  u32 slot = 0;     // and where
  u32 leeway = NONE;
  u32 via_leeway = NONE;

  ADN_RULE u32 far() const { return source ^ target ^ near; }

  ADN_RULE void reinforce(u32 neighbour, u32 in_slot) {
    kind = REINFORCED, target = neighbour, near = source, slot = in_slot;
  }

  ADN_RULE void create(u32 stranger) {
    target = stranger;
    kind |= stranger == NONE ? 0u : CREATED;
  }
};

// The random bits of one event.
struct Dice {
  u64 own;      // the low word is for `returns`, and the high word for `neighbour`
  u64 closure;  // for `explore`
  u64 stranger;
  const Stream& stream;
  u64 event;

  ADN_RULE Bits more(Purpose purpose) const { return draw(stream, event, purpose); }
};

// An event's dice. `own` is the high half of its PICK draw.
ADN_RULE Dice dice_of(const Stream& stream, u64 event, u64 own, const Bits& closure) {
  return {own, closure.low, closure.high, stream, event};
}

// A contact rule answers five questions about the active node i, and is asked nothing else:
//
//   returns(i, degree, bits)    whether it goes back to a neighbour; false if it has none
//   neighbour(row, bits)        the Choice of that neighbour, or any slot if it has none. It may
//                               read `degree` and `reinforcements`, and give a `search`'s slot.
//   walk(network, dice, change) with WALKS, if it does not return: the node that it finds by way of
//                               that neighbour, which is the change's `via`; or NONE
//   close(row, passed, dice, change)
//                               whether it contacts that node, in which case it fills the change in
//   explore(network, strangers, row, passed, dice, change)
//                               what it does otherwise, given what the walk returned. It fills the
//                               change in and returns NONE, or returns a node for the change's
//                               source to contact, linked to it or not.
//
// `strangers` draws a node: see strangers/uniform.hpp. A row is described in weights.hpp. This base
// answers the first four questions for a rule that has no use for them.
struct ContactRule {
  static constexpr Manner MANNER = ONE_BY_ONE;  // see phases.hpp for the other kind
  static constexpr bool READS_NETWORK = true;   // if not, it has `partner`, as Memoryless does
  static constexpr bool WALKS = false;
  static constexpr bool MOSTLY_RETURNS = false;  // a hint: if not, the CPU expects long rows

  ADN_RULE bool returns(u32, u32, u32) const { return false; }

  template <class Row>
  ADN_RULE Choice neighbour(const Row&, u32) const {
    return {0, NONE};
  }

  template <class Network>
  ADN_RULE u32 walk(const Network&, const Dice&, Change&) const {
    return NONE;
  }
  template <class Row>
  ADN_RULE void close(const Row&, u32, const Dice&, Change&) const {}

  // The CPU executor compiles a copy for the usual values, which `assume_usual` sets as constants.
  ADN_RULE bool is_usual() const { return false; }
  ADN_RULE void assume_usual() {}
};

// Stand-ins for an executor's own types, in the checks of interfaces.
struct AnyNetwork;
struct AnyRow;
struct AnyStrangers;

template <class Rule, Manner = Rule::MANNER>
struct ContactInterface {
  using Asked = const Rule;
  ADN_REQUIRE(bool, any<Asked>().returns(u32(), u32(), u32()));
  ADN_REQUIRE(Choice, any<Asked>().neighbour(any<const AnyRow>(), u32()));
  ADN_REQUIRE(u32, any<Asked>().walk(any<const AnyNetwork>(), any<const Dice>(), any<Change>()));
  ADN_REQUIRE(void,
              any<Asked>().close(any<const AnyRow>(), u32(), any<const Dice>(), any<Change>()));
  ADN_REQUIRE(u32,
              any<Asked>().explore(any<const AnyNetwork>(), any<const AnyStrangers>(),
                                   any<const AnyRow>(), u32(), any<const Dice>(), any<Change>()));
  static constexpr bool IS_MET = true;
};

// Fills in a contact between two nodes that may or may not be linked, from the shorter row.
template <class Network>
ADN_RULE void contact(const Network& network, Change& change, u32 target) {
  ADN_EXPECT(target != change.source);
  change.target = target;
  change.near = network.degree(target) < network.degree(change.source) ? target : change.source;
  const auto row = network.row(change.near);
  change.slot = row.find(change.far());
  change.kind = change.slot < row.degree ? REINFORCED : CREATED;
}

// The change of an actor that is deleted or idle. If it is active, it has just lost its links.
template <class Strangers>
ADN_RULE Change plan_without_links(const Strangers& strangers, Actor actor, const Dice& dice) {
  const u32 i = actor.node();
  Change change{actor.deleted() ? DELETED : 0u, i, NONE, i};
  if (actor.active()) change.create(strangers.anyone_but(i, dice));
  return change;
}

// Takes the contact out of a Change or a Record, unless all the nodes that it takes are there.
template <class Event>
ADN_RULE void drop_if_absent(const Realisation& r, u64 event, u32 step, u32 actor, Event& planned) {
  if (!r.presence.shares || !is_contact(planned.kind)) return;
  if (r.presence.lets_meet(r.stream, event, step, actor, planned.source, planned.target)) return;
  planned.kind &= DELETED, planned.source = actor, planned.target = NONE;
}

// What an event does where no network is kept, under a rule that reads none. The step is left out.
template <class Rule, class Strangers>
ADN_RULE Record record_without_network(const Rule& rule, const Strangers& strangers, Actor actor,
                                       const Dice& dice) {
  const u32 i = actor.node();
  const u32 j = actor.only_acts() ? rule.partner(strangers, i, dice)
                                  : plan_without_links(strangers, actor, dice).target;
  return {0, i, j, (actor.deleted() ? DELETED : 0u) | (j == NONE ? 0u : MET)};
}

// What an event changes. Each stage is written once, with no early way out, so that the events of a
// warp take it together.
template <class Rule, class Strangers, class Network>
ADN_RULE Change plan(const Rule& rule, const Strangers& strangers, const Network& network,
                     Actor actor, const Dice& dice) {
  const u32 i = actor.node();
  Change change{0, i, NONE, i};
  if (actor.only_acts()) {
    const auto row = network.row(i);
    const bool returning = rule.returns(i, row.degree, u32(dice.own));
    const bool walks = Rule::WALKS && row.degree;
    Choice first{0, NONE};
    if (returning || walks) first = rule.neighbour(row, u32(dice.own >> 32));
    change.leeway = first.leeway;
    if (returning) {
      change.reinforce(row.id(first.slot), first.slot);
    } else {
      u32 passed = NONE;
      if (walks) change.via = row.id(first.slot), passed = rule.walk(network, dice, change);
      if (passed != NONE) rule.close(row, passed, dice, change);
      const u32 v =
          change.kind ? NONE : rule.explore(network, strangers, row, passed, dice, change);
      if (v != NONE) contact(network, change, v);
    }
  } else {
    change = plan_without_links(strangers, actor, dice);
  }
  return change;
}

}  // namespace adn
