// The CPU executor's network as the rules read it, and how a change is made to it.
#pragma once

#include "../rules/contact.hpp"
#include "rows.hpp"

namespace adn {

// Events run in order here, so no margin is needed.
template <class Path>
struct RowReader {
  const Block* blocks;
  u32 degree;
  u32 reinforcements;

  RowReader(const Network& network, const Row& row)
      : blocks(blocks_of(network, row)), degree(row.degree), reinforcements(row.reinforcements) {}

  u32 id(u32 slot) const { return id_at(blocks, slot); }
  u32 reinforcements_of(u32 slot) const { return sum_at(blocks, slot) - sum_before(blocks, slot); }
  u32 find(u32 node) const { return Path::find(blocks, degree, node); }
  u32 count_up_to(u32 node) const { return Path::count_up_to(blocks, degree, node); }
  template <class Visit>
  void each(Visit visit) const {
    for (u32 slot = 0; slot < degree; ++slot) visit(id(slot));
  }
  Place search(u32 rank) const { return {Path::search(blocks, degree, rank), 0}; }
  Place search(u32 rank, u32 skipped, u32 own) const {
    return search(rank + own * (rank >= sum_before(blocks, skipped)));
  }
};

template <class Path>
struct Reader {
  const Network& network;

  u32 degree(u32 node) const { return network.rows[node].degree; }
  RowReader<Path> row(u32 node) const { return {network, network.rows[node]}; }
};

inline bool fits(const Network& network, const Change& change) {
  if (!(change.kind & (CREATED | REINFORCED))) return true;
  const Row &source = network.rows[change.source], &target = network.rows[change.target];
  if (change.kind & CREATED) {
    return source.degree < source.capacity && target.degree < target.capacity;
  }
  return source.reinforcements < MOST_REINFORCEMENTS && target.reinforcements < MOST_REINFORCEMENTS;
}

// For a change that does not fit. Slots keep their numbers, so its plan stays good.
inline Status make_fit(Network& network, const Change& change) {
  if (change.kind & REINFORCED) return OUT_OF_RANGE;
  const bool made = make_room(network, change.source) && make_room(network, change.target);
  return made ? RUNNING : OUT_OF_ROOM;
}

// `own` is the link's reinforcements.
template <class Path>
void remove_end(const Network& network, u32 owner, u32 node, u32 own) {
  Row& row = network.rows[owner];
  Block* blocks = blocks_of(network, row);
  Path::remove(blocks, row.degree, Path::find(blocks, row.degree, node), own);
  row.reinforcements -= own;
  --row.degree;
}

template <class Path>
void delete_node(const Network& network, u32 node) {
  Row& own = network.rows[node];
  const Block* own_blocks = blocks_of(network, own);
  for (u32 slot = 0, before = 0; slot < own.degree; ++slot) {
    const u32 sum = sum_at(own_blocks, slot);
    remove_end<Path>(network, id_at(own_blocks, slot), node, sum - before);
    before = sum;
  }
  own.degree = own.reinforcements = 0;
}

inline void append_end(const Network& network, u32 owner, u32 node) {
  Row& row = network.rows[owner];
  const u32 slot = row.degree++;
  id_at(blocks_of(network, row), slot) = node;
  sum_at(blocks_of(network, row), slot) = row.reinforcements;
}

template <class Path>
void reinforce_end(const Network& network, u32 owner, u32 slot) {
  Row& row = network.rows[owner];
  ++row.reinforcements;
  Path::reinforce(blocks_of(network, row), row.degree, slot);
}

template <class Path>
void commit(const Network& network, const Change& change) {
  if (change.kind & DELETED) delete_node<Path>(network, change.source);
  if (change.kind & CREATED) {
    append_end(network, change.source, change.target);
    append_end(network, change.target, change.source);
  } else if (change.kind & REINFORCED) {
    const u32 far = change.far(), far_slot = Reader<Path>{network}.row(far).find(change.near);
    reinforce_end<Path>(network, change.near, change.slot);
    reinforce_end<Path>(network, far, far_slot);
  }
}

}  // namespace adn
