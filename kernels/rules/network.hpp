// The model's rules: what an event changes, found by reading only. An executor makes the change.
//
// Each executor lays the network out in its own way. To the rules, `network.row(node)` is the
// node's links in order of age, each in a slot:
//
//   degree, reinforcements     of the whole row
//   id(slot)                   the neighbour
//   reinforcements_of(slot)    of one link
//   find(node)                 its slot; `degree` or more if it is no neighbour
//   count_up_to(node)          how many neighbours have this id or a lower one
//   search(rank)               a Place for the row's reinforcement of that rank; anything if none
//   search(rank, skipped, own) the same without the link in slot `skipped`, which has `own`
#pragma once

#include "schedule.hpp"

namespace adn {

// The vector paths compare running sums as signed numbers, and check once in many events.
constexpr u32 MOST_REINFORCEMENTS = 2000000000;

struct Place {
  u32 slot;
  u32 margin;  // reinforcements of the same link on the nearer side of this one
};

// A link weighs 1 and each of its reinforcements weighs delta. A ticket falls on one of them.
struct Ticket {
  bool on_link;
  u32 link;
  u32 reinforcement;  // anything if on a link
};

ADN_RULE Ticket ticket(const Model& model, u32 links, u32 reinforcements, u32 bits) {
  if (model.delta == UNIT) {  // the same result, in a third of the instructions
    const u32 point = u32(u64(bits) * (links + reinforcements) >> 32);
    return {point < links, point, point - links};
  }
  const u64 base = links * UNIT;
  const u64 point = below(bits, base + reinforcements * model.delta);
  const bool on_link = point < base;
  const u64 rest = (point - base) & (u64(on_link) - 1);
  // rest / delta, exactly: the product is short by at most 1.
  u64 rank = high_product(rest, model.delta_inverse);
  rank += rest - rank * model.delta > model.delta - 1;
  return {on_link, u32(point / UNIT), u32(rank)};
}

// A link drawn by weight. The same bits would draw it again after any `leeway` more reinforcements
// in the row, since each moves the ticket and the link's bounds forward by one at most.
struct Choice {
  u32 slot;
  u32 leeway;
};

ADN_RULE Choice choice(const Model& model, const Ticket& drawn, const Place& place) {
  return {either(drawn.on_link, drawn.link, place.slot),
          drawn.on_link ? (model.delta ? 0 : NONE) : place.margin};
}

// Whether the active node seeks a new link, from the low word of its bits.
ADN_RULE bool explores(const Model& model, u32 degree, u32 node, u64 bits) {
  const u64 known = degree * UNIT;
  return below(u32(bits), known + model.memory[node * model.memory_stride]) >= known;
}

// A neighbour by weight, from the high word. The row must have one.
template <class Row>
ADN_RULE Choice by_weight(const Model& model, const Row& row, u64 bits) {
  const Ticket drawn = ticket(model, row.degree, row.reinforcements, u32(bits >> 32));
  return choice(model, drawn, row.search(drawn.reinforcement));
}

// A neighbour other than i, by weight.
template <class Row>
ADN_RULE Choice by_weight_but(const Model& model, const Row& row, u32 i, u32 bits) {
  const u32 skipped = row.find(i), own = row.reinforcements_of(skipped);
  Ticket drawn = ticket(model, row.degree - 1, row.reinforcements - own, bits);
  drawn.link += drawn.link >= skipped;
  return choice(model, drawn, row.search(drawn.reinforcement, skipped, own));
}

ADN_RULE u32 anyone_but(const Model& model, u32 i, u64 bits) {
  const u32 rank = u32(below(bits, model.nodes - 1));
  return rank + (rank >= i);
}

// Uniform over the nodes that are not i, its neighbours or `excluded`; NONE if there are none.
template <class Row>
ADN_RULE u32 stranger(const Model& model, const Row& row, u32 i, u32 excluded, u64 bits) {
  const u64 strangers = model.nodes - 1 - row.degree - (excluded != NONE);
  if (strangers == 0) return NONE;
  // The least node that has `rank` strangers below it and is one itself.
  const u32 rank = u32(below(bits, strangers));
  for (u32 node = rank;;) {
    const u32 next = rank + (i <= node) + (excluded <= node) + row.count_up_to(node);
    if (next == node) return node;
    node = next;
  }
}

// With DELETED, the source loses its links before any contact.
//
// A change depends on the links of the actor and of `via`, and on their weights but for a leeway.
// It stays right whatever happens to any other row.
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

// A contact between two nodes that may or may not be linked. Asks the shorter row.
template <class Network>
ADN_RULE void contact(const Network& network, Change& change, u32 target) {
  change.target = target;
  change.near = network.degree(target) < network.degree(change.source) ? target : change.source;
  const auto row = network.row(change.near);
  change.slot = row.find(change.far());
  change.kind = change.slot < row.degree ? REINFORCED : CREATED;
}

// Leaves the change without a kind if no triangle is closed. Returns the third node, or NONE.
template <class Row>
ADN_RULE u32 cyclic_closure(const Model& model, const Row& row, const Row& via, Change& change,
                            u64 bits) {
  if (via.degree == 1) return NONE;
  const Choice second = by_weight_but(model, via, change.source, u32(bits));
  change.via_leeway = second.leeway;
  const u32 k = via.id(second.slot), slot = row.find(k);
  if (slot < row.degree) {
    change.reinforce(k, slot);
  } else if (bits >> 32 < model.p_triangle) {
    change.create(k);
  }
  return k;
}

// Returns the node that the change's source is still to contact, or NONE.
template <class Network>
ADN_RULE u32 plan_with_memory(const Model& model, const Network& network, Change& change, u64 own,
                              const Bits& closure) {
  const u32 i = change.source;
  const auto row = network.row(i);
  const bool exploring = explores(model, row.degree, i, own);
  u32 excluded = NONE;
  if (!exploring || (row.degree > 0 && model.closes_triangles)) {
    const Choice first = by_weight(model, row, own);
    change.leeway = first.leeway;
    if (exploring) {
      change.via = row.id(first.slot);
      excluded = cyclic_closure(model, row, network.row(change.via), change, closure.low);
    } else {
      change.reinforce(row.id(first.slot), first.slot);
    }
  }
  if (change.kind) return NONE;
  const u32 v = stranger(model, row, i, excluded, closure.high);  // a focal closure
  if (model.focal_from_neighbour && change.via != i && v != NONE) {
    change.source = change.via;
    return v;
  }
  change.create(v);
  return NONE;
}

// `own` is the high half of the event's PICK draw. Each step is written once, with no early way
// out, so that the events of a warp take it together.
template <class Network>
ADN_RULE Change plan(const Model& model, const Network& network, const Actor& actor, u64 own,
                     const Bits& closure) {
  Change change{actor.deleted ? DELETED : 0u, actor.node, NONE, actor.node};
  u32 contacted = NONE;
  if (actor.active && model.remembers && !actor.deleted) {
    contacted = plan_with_memory(model, network, change, own, closure);
  } else if (actor.active) {
    contacted = anyone_but(model, actor.node, closure.high);
  }
  if (actor.deleted) {
    change.create(contacted);
  } else if (contacted != NONE) {
    contact(network, change, contacted);
  }
  return change;
}

}  // namespace adn
