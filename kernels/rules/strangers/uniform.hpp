// Drawing a node uniformly. Any way to draw a stranger has these two functions, which return NONE
// if there is no candidate.
#pragma once

#include "../contact.hpp"

namespace adn {

struct Uniform {
  u64 nodes;

  ADN_RULE u32 anyone_but(u32 i, const Dice& dice) const {
    const u32 rank = u32(below(dice.stranger, nodes - 1));
    return rank + (rank >= i);
  }

  // Any node but i, the neighbours in its row, and `excluded`, which may be NONE.
  template <class Row>
  ADN_RULE u32 stranger(const Row& row, u32 i, u32 excluded, const Dice& dice) const {
    ADN_EXPECT(i < nodes && 1 + row.degree + (excluded != NONE) <= nodes);
    const u64 strangers = nodes - 1 - row.degree - (excluded != NONE);
    if (strangers == 0) return NONE;
    // The least node that has `rank` strangers below it and is one itself.
    const u32 rank = u32(below(dice.stranger, strangers));
    for (u32 node = rank;;) {
      const u32 next = rank + (i <= node) + (excluded <= node) + row.count_up_to(node);
      if (next == node) return node;
      node = next;
    }
  }
};
ADN_MEMBERS(Uniform, nodes)

}  // namespace adn
