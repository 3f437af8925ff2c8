// Karsai et al. (2014): a node of degree k seeks a new link with probability c / (k + c), and
// otherwise returns to a neighbour, by weight. Ubaldi et al. (2016) raise that to a power beta.
#pragma once

#include "../contact.hpp"
#include "../powers.hpp"

namespace adn {

struct Memory : ContactRule {
  static constexpr bool MOSTLY_RETURNS = true;
  Weights weights;
  u64 strength;          // c, times UNIT
  const u64* strengths;  // of each node, or null
  const u32* roots;      // 1 / beta, times 2^LOG_BITS, and 0 for beta = 0; null for beta = 1
  u64 root_stride;       // 0 when all nodes share one
  Powers powers;

  ADN_RULE bool returns(u32 i, u32 degree, u32 bits) const {
    if (roots) bits = ~root_of(~bits, roots[i * u32(root_stride)]);
    if (strength == UNIT && !strengths) return u32(u64(bits) * (degree + 1) >> 32) < degree;
    const u64 known = degree * UNIT;
    return below(bits, known + (strengths ? strengths[i] : strength)) < known;
  }

  // A uniform u to the power 1 / beta, which is under p just when u is under p^beta.
  ADN_RULE u32 root_of(u32 uniform, u32 root) const {
    constexpr u64 TOP = u64(32 + LOG_OFFSET) << LOG_BITS;
    const u64 drop = u64((32u << LOG_BITS) - powers.log(uniform | 1)) * root >> LOG_BITS;
    const u32 rooted = u32(least(powers.power(TOP - least(drop, TOP)), NONE));
    return root == 1u << LOG_BITS ? uniform : root ? rooted : 0;
  }

  template <class Row>
  ADN_RULE Choice neighbour(const Row& row, u32 bits) const {
    return weights.choose(row, bits);
  }

  template <class Network, class Strangers, class Row>
  ADN_RULE u32 explore(const Network&, const Strangers& strangers, const Row& row, u32,
                       const Dice& dice, Change& change) const {
    change.create(strangers.stranger(row, change.source, NONE, dice));
    return NONE;
  }

  ADN_RULE bool is_usual() const {
    return weights.is_binary && strength == UNIT && !strengths && !roots;
  }
  ADN_RULE void assume_usual() {
    weights.is_binary = true, strength = UNIT, strengths = nullptr, roots = nullptr;
  }
};
ADN_MEMBERS(Memory, weights, strength, strengths, roots, root_stride, powers)

ADN_CONTACT_RULE(Memory)

}  // namespace adn
