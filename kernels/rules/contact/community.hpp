// Laurent, Saramäki and Karsai (2015): memory, and a new link by cyclic or else by focal closure.
#pragma once

#include "memory.hpp"

namespace adn {

struct Community : Memory {
  static constexpr bool WALKS = true;
  u64 p_triangle;  // times 2^32
  u64 focal_from_neighbour;

  template <class Network, class Strangers, class Row>
  ADN_RULE u32 explore(const Network& network, const Strangers& strangers, const Row& row,
                       Choice first, const Dice& dice, Change& change) const {
    const u32 i = change.source;
    u32 excluded = NONE;
    if (row.degree) {
      change.via = row.id(first.slot);
      excluded = cyclic_closure(row, network.row(change.via), dice.closure, change);
    }
    if (change.kind) return NONE;
    const u32 v = strangers.stranger(row, i, excluded, dice);  // a focal closure
    if (focal_from_neighbour && change.via != i && v != NONE) {
      change.source = change.via;
      return v;
    }
    change.create(v);
    return NONE;
  }

  // Leaves the change without a kind if no triangle is closed. Returns the third node, or NONE.
  template <class Row>
  ADN_RULE u32 cyclic_closure(const Row& row, const Row& via, u64 bits, Change& change) const {
    if (via.degree == 1) return NONE;
    const Choice second = weights.choose_but(via, via.find(change.source), u32(bits));
    change.via_leeway = second.leeway;
    const u32 k = via.id(second.slot), slot = row.find(k);
    if (slot < row.degree) {
      change.reinforce(k, slot);
    } else if (bits >> 32 < p_triangle) {
      change.create(k);
    }
    return k;
  }

  ADN_RULE bool is_usual() const { return Memory::is_usual() && !focal_from_neighbour; }
  ADN_RULE void assume_usual() { Memory::assume_usual(), focal_from_neighbour = 0; }
};

ADN_CONTACT_RULE(Community)

}  // namespace adn
