// The model's rules. `plan` only reads; `commit` writes what was planned.
#pragma once

#include "rows.hpp"
#include "schedule.hpp"

namespace adn {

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

// Whether the active node seeks a new link, from the low word of its bits.
ADN_RULE bool explores(const Model& model, const Row& row, u32 node, u64 bits) {
  const u64 known = row.degree * UNIT;
  return below(u32(bits), known + model.memory[node * model.memory_stride]) >= known;
}

// A neighbour by weight, from the high word. The row must have one.
template <class Rows>
ADN_RULE u32 slot_by_weight(const Model& model, const Network& network, const Row& row, u64 bits) {
  const Ticket drawn = ticket(model, row.degree, row.reinforcements, u32(bits >> 32));
  const u32 by_use = Rows::search(blocks_of(network, row), row.degree, drawn.reinforcement);
  return either(drawn.on_link, drawn.link, by_use);
}

// A neighbour of j other than i, by weight.
template <class Rows>
ADN_RULE u32 other_neighbour(const Model& model, const Network& network, u32 j, u32 i, u32 bits) {
  const Row& row = network.rows[j];
  const Block* blocks = blocks_of(network, row);
  const u32 skipped = Rows::find(blocks, row.degree, i);
  const u32 before = sum_before(blocks, skipped), own = sum_at(blocks, skipped) - before;
  const Ticket drawn = ticket(model, row.degree - 1, row.reinforcements - own, bits);
  const u32 rank = drawn.reinforcement + own * (drawn.reinforcement >= before);
  const u32 by_use = Rows::search(blocks, row.degree, rank);
  return id_at(blocks, either(drawn.on_link, drawn.link + (drawn.link >= skipped), by_use));
}

ADN_RULE u32 anyone_but(const Model& model, u32 i, u64 bits) {
  const u32 rank = u32(below(bits, model.nodes - 1));
  return rank + (rank >= i);
}

// Uniform over the nodes that are not i, its neighbours or `excluded`; NONE if there are none.
template <class Rows>
ADN_RULE u32 stranger(const Model& model, const Network& network, u32 i, u32 excluded, u64 bits) {
  const Row& row = network.rows[i];
  const u64 strangers = model.nodes - 1 - row.degree - (excluded != NONE);
  if (strangers == 0) return NONE;
  // The least node that has `rank` strangers below it and is one itself.
  const u32 rank = u32(below(bits, strangers));
  for (u32 node = rank;;) {
    const u32 next = rank + (i <= node) + (excluded <= node) +
                     Rows::count_up_to(blocks_of(network, row), row.degree, node);
    if (next == node) return node;
    node = next;
  }
}

// An event reads the rows of its actor and of `via`, and reads and writes those that
// `for_each_written` names.
struct Change {
  u32 kind;
  u32 source;
  u32 target;
  u32 source_slot;  // slots matter only to a reinforcement
  u32 target_slot;
  u32 via;
};

ADN_RULE Change creation(u32 source, u32 target, u32 via) {
  return {CREATED, source, target, 0, 0, via};
}

template <class Rows>
ADN_RULE u32 slot_of(const Network& network, u32 owner, u32 node) {
  const Row& row = network.rows[owner];
  return Rows::find(blocks_of(network, row), row.degree, node);
}

template <class Rows>
ADN_RULE Change reinforcement(const Network& network, u32 source, u32 slot, u32 via) {
  const u32 target = id_at(blocks_of(network, network.rows[source]), slot);
  return {REINFORCED, source, target, slot, slot_of<Rows>(network, target, source), via};
}

// A contact between two nodes that may or may not be linked. Asks the shorter row.
template <class Rows>
ADN_RULE Change contact(const Network& network, u32 source, u32 target, u32 via) {
  const bool swap = network.rows[target].degree < network.rows[source].degree;
  const u32 near = swap ? target : source, far = swap ? source : target;
  const u32 near_slot = slot_of<Rows>(network, near, far);
  if (near_slot >= network.rows[near].degree) return creation(source, target, via);
  const u32 far_slot = slot_of<Rows>(network, far, near);
  return {REINFORCED, source, target, swap ? far_slot : near_slot, swap ? near_slot : far_slot,
          via};
}

template <class Rows>
ADN_RULE Change focal_closure(const Model& model, const Network& network, u32 i, u32 via,
                              u32 excluded, u64 bits) {
  const u32 v = stranger<Rows>(model, network, i, excluded, bits);
  if (v == NONE) return {0, i, NONE, 0, 0, via};
  if (model.focal_from_neighbour && via != i) return contact<Rows>(network, via, v, via);
  return creation(i, v, via);
}

template <class Rows>
ADN_RULE Change cyclic_closure(const Model& model, const Network& network, u32 i, u32 j,
                               const Bits& bits) {
  u32 k = NONE;
  if (network.rows[j].degree > 1) {
    k = other_neighbour<Rows>(model, network, j, i, u32(bits.low));
    const u32 slot = slot_of<Rows>(network, i, k);
    if (slot < network.rows[i].degree) return reinforcement<Rows>(network, i, slot, j);
    if (bits.low >> 32 < model.p_triangle) return creation(i, k, j);
  }
  return focal_closure<Rows>(model, network, i, j, k, bits.high);
}

// `own` is the high half of the event's PICK draw.
template <class Rows>
ADN_RULE Change plan(const Model& model, const Network& network, const Actor& actor, u64 own,
                     const Bits& closure) {
  const u32 i = actor.node;
  if (!actor.active) return {actor.deleted ? DELETED : 0u, i, NONE, 0, 0, i};
  if (actor.deleted) return {DELETED | CREATED, i, anyone_but(model, i, closure.high), 0, 0, i};
  if (!model.remembers) return contact<Rows>(network, i, anyone_but(model, i, closure.high), i);
  const Row& row = network.rows[i];
  if (!explores(model, row, i, own)) {
    return reinforcement<Rows>(network, i, slot_by_weight<Rows>(model, network, row, own), i);
  }
  if (row.degree == 0 || !model.closes_triangles) {
    return focal_closure<Rows>(model, network, i, i, NONE, closure.high);
  }
  const u32 j = id_at(blocks_of(network, row), slot_by_weight<Rows>(model, network, row, own));
  return cyclic_closure<Rows>(model, network, i, j, closure);
}

template <class Visit>
ADN_RULE void for_each_written(const Network& network, const Change& change, Visit visit) {
  if (change.kind) visit(change.source);
  if (change.kind & (CREATED | REINFORCED)) visit(change.target);
  if (change.kind & DELETED) {
    const Row& row = network.rows[change.source];
    for (u32 slot = 0; slot < row.degree; ++slot) visit(id_at(blocks_of(network, row), slot));
  }
}

// The vector paths compare running sums as signed numbers, and check once in many events.
constexpr u32 MOST_REINFORCEMENTS = 2000000000;

ADN_RULE bool fits(const Network& network, const Change& change) {
  if (!(change.kind & (CREATED | REINFORCED))) return true;
  const Row &source = network.rows[change.source], &target = network.rows[change.target];
  if (change.kind & CREATED) {
    return source.degree < source.capacity && target.degree < target.capacity;
  }
  return source.reinforcements < MOST_REINFORCEMENTS && target.reinforcements < MOST_REINFORCEMENTS;
}

// For a change that does not fit. Slots keep their numbers, so its plan stays good.
ADN_RULE Status make_fit(Network& network, const Change& change) {
  if (change.kind & REINFORCED) return OUT_OF_RANGE;
  const bool made = make_room(network, change.source) && make_room(network, change.target);
  return made ? RUNNING : OUT_OF_BLOCKS;
}

template <class Rows>
ADN_RULE void delete_node(const Network& network, u32 node) {
  Row& own = network.rows[node];
  const Block* own_blocks = blocks_of(network, own);
  for (u32 slot = 0, before = 0; slot < own.degree; ++slot) {
    const u32 sum = sum_at(own_blocks, slot);
    Row& row = network.rows[id_at(own_blocks, slot)];
    Block* blocks = blocks_of(network, row);
    Rows::remove(blocks, row.degree, Rows::find(blocks, row.degree, node), sum - before);
    row.reinforcements -= sum - before;
    --row.degree;
    before = sum;
  }
  own.degree = own.reinforcements = 0;
}

ADN_RULE void append_end(const Network& network, u32 owner, u32 node) {
  Row& row = network.rows[owner];
  const u32 slot = row.degree++;
  id_at(blocks_of(network, row), slot) = node;
  sum_at(blocks_of(network, row), slot) = row.reinforcements;
}

template <class Rows>
ADN_RULE void reinforce_end(const Network& network, u32 owner, u32 slot) {
  Row& row = network.rows[owner];
  ++row.reinforcements;
  Rows::reinforce(blocks_of(network, row), row.degree, slot);
}

template <class Rows>
ADN_RULE void commit(const Network& network, const Change& change) {
  if (change.kind & DELETED) delete_node<Rows>(network, change.source);
  if (change.kind & CREATED) {
    append_end(network, change.source, change.target);
    append_end(network, change.target, change.source);
  } else if (change.kind & REINFORCED) {
    reinforce_end<Rows>(network, change.source, change.source_slot);
    reinforce_end<Rows>(network, change.target, change.target_slot);
  }
}

}  // namespace adn
