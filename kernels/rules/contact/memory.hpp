// Karsai et al. (2014): a node of degree k seeks a new link with probability c / (k + c), and
// otherwise returns to a neighbour, by weight.
#pragma once

#include "../contact.hpp"

namespace adn {

struct Memory : ContactRule {
  static constexpr bool MOSTLY_RETURNS = true;
  Weights weights;
  u64 strength;          // c, times UNIT
  const u64* strengths;  // of each node, or null

  ADN_RULE bool returns(u32 i, u32 degree, u32 bits) const {
    const u64 known = degree * UNIT;
    return below(bits, known + (strengths ? strengths[i] : strength)) < known;
  }

  template <class Row>
  ADN_RULE Choice neighbour(const Row& row, u32 bits) const {
    return weights.choose(row, bits);
  }

  template <class Network, class Strangers, class Row>
  ADN_RULE u32 explore(const Network&, const Strangers& strangers, const Row& row, Choice,
                       const Dice& dice, Change& change) const {
    change.create(strangers.stranger(row, change.source, NONE, dice));
    return NONE;
  }

  ADN_RULE bool is_usual() const { return weights.delta == UNIT && !strengths; }
  ADN_RULE void assume_usual() { weights.delta = UNIT, strengths = nullptr; }
};

ADN_CONTACT_RULE(Memory)

}  // namespace adn
