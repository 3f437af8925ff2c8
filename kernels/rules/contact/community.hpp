// Laurent, Saramäki and Karsai (2015): memory, and a new link by cyclic or else by focal closure.
#pragma once

#include "memory.hpp"

namespace adn {

struct Community : Memory {
  static constexpr bool WALKS = true;
  u64 p_triangle;  // times 2^32
  u64 focal_from_neighbour;

  // Walks on by weight from the neighbour. Returns the third node, or NONE if there is none.
  template <class Network>
  ADN_RULE u32 walk(const Network& network, const Dice& dice, Change& change) const {
    const auto via = network.row(change.via);
    if (via.degree == 1) return NONE;
    const Choice second = weights.choose_but(via, via.find(change.source), u32(dice.closure));
    change.via_leeway = second.leeway;
    return via.id(second.slot);
  }

  // Cyclic closure: a link to the third node is reinforced, or else made with chance p_triangle.
  template <class Row>
  ADN_RULE void close(const Row& row, u32 third, const Dice& dice, Change& change) const {
    change.reinforce(third, row.find(third));
    const u32 otherwise = CREATED * (dice.closure >> 32 < p_triangle);
    change.kind = either(change.slot < row.degree, REINFORCED, otherwise);
  }

  // Focal closure, with any stranger but the third node.
  template <class Network, class Strangers, class Row>
  ADN_RULE u32 explore(const Network&, const Strangers& strangers, const Row& row, u32 third,
                       const Dice& dice, Change& change) const {
    const u32 i = change.source, v = strangers.stranger(row, i, third, dice);
    if (focal_from_neighbour && change.via != i && v != NONE) {
      change.source = change.via;
      return v;
    }
    change.create(v);
    return NONE;
  }

  ADN_RULE bool is_usual() const { return Memory::is_usual() && !focal_from_neighbour; }
  ADN_RULE void assume_usual() { Memory::assume_usual(), focal_from_neighbour = 0; }
};
ADN_MEMBERS(Community, weights, strength, strengths, roots, root_stride, powers, p_triangle,
            focal_from_neighbour)

ADN_CONTACT_RULE(Community)

}  // namespace adn
