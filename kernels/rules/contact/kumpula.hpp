// The weighted social network model of Kumpula et al. (2007), with the link deletion of Murase et
// al. (2015).
#pragma once

#include "../phases.hpp"
#include "../strangers/uniform.hpp"

namespace adn {

struct Kumpula : PhasedRule {
  static constexpr u32 GLOBAL = 0, LOCAL = 1, NODE_DELETION = 2, LINK_DELETION = 3, PHASES = 4;
  Weights weights;
  Uniform strangers;
  u64 p_random;  // the four probabilities are times 2^32
  u64 p_triangle;
  u64 p_delete;
  u64 p_link_delete;

  static ADN_RULE constexpr u32 words(u32 phase) { return phase == LOCAL ? 4 : 1; }
  static ADN_RULE constexpr u32 hops(u32 phase) { return phase == LOCAL ? 2 : 0; }

  ADN_RULE bool has(u32 phase) const {
    return phase == NODE_DELETION ? p_delete != 0 : phase != LINK_DELETION || p_link_delete != 0;
  }

  // A walk by weight to a neighbour j, and on to k, which is NONE if j knows nobody else. Everyone
  // has a link after the first phase.
  struct Walk {
    u32 j, k;
    u32 to_j, to_k;  // their slots, in the rows of i and of j
  };

  template <u32 NUMBER, u32 HOP, class Network>
  ADN_RULE void hop(const Network& network, u32 i, const PhaseDice& dice, Walk& walk) const {
    const auto row = network.row(HOP == 0 ? i : walk.j);
    if (HOP == 0) {
      walk.j = row.id(walk.to_j = weights.choose(row, dice.words[0]).slot);
      network.fetch_home(walk.j);
    } else if (row.degree > 1) {
      const u32 back = network.far_slot({i, walk.to_j}, walk.j);
      walk.k = row.id(walk.to_k = weights.choose_but(row, back, dice.words[1]).slot);
    } else {
      walk.k = NONE;
    }
  }

  template <u32 NUMBER, class Network, class Moves>
  ADN_RULE void choose(const Network& network, u32 i, const PhaseDice& dice, const Walk& walk,
                       Moves& moves) const {
    if (NUMBER == GLOBAL) attach_globally(network, i, dice, moves);
    if (NUMBER == LOCAL) attach_locally(network, i, dice, walk, moves);
    if (NUMBER == NODE_DELETION && dice.words[0] < p_delete) moves.isolate(i);
    if (NUMBER == LINK_DELETION) delete_links(network, i, dice, moves);
  }

  ADN_RULE bool is_usual() const { return weights.is_binary; }
  ADN_RULE void assume_usual() { weights.is_binary = true; }

 private:
  template <class Network, class Moves>
  ADN_RULE void attach_globally(const Network& network, u32 i, const PhaseDice& dice,
                                Moves& moves) const {
    if (dice.words[0] >= p_random && network.degree(i)) return;
    const Dice newcomer{0, 0, dice.more(NEWCOMER).low, dice.stream, dice.index};
    const u32 j = strangers.stranger(network.row(i), i, NONE, newcomer);
    if (j != NONE) moves.create(i, j);
  }

  // Local attachment: each link walked is reinforced, and so is i-k. If that does not exist, it is
  // made with probability p_triangle.
  template <class Network, class Moves>
  ADN_RULE void attach_locally(const Network& network, u32 i, const PhaseDice& dice,
                               const Walk& walk, Moves& moves) const {
    const u32 k = walk.k;
    moves.reinforce({i, walk.to_j}, walk.j);
    if (k == NONE) return;
    moves.reinforce({walk.j, walk.to_k}, k);
    const auto own = network.row(i);
    if (const u32 slot = own.find(k); slot < own.degree) {
      moves.reinforce({i, slot}, k);
    } else if (dice.words[2] < p_triangle) {
      moves.create(i, k);
    }
  }

  // Deletes the links that fail at their lower end. One draw finds the first that fails, if any.
  template <class Network, class Moves>
  ADN_RULE void delete_links(const Network& network, u32 i, const PhaseDice& dice,
                             Moves& moves) const {
    u32 bits = dice.words[0];
    if (bits >= network.degree(i) * p_link_delete) return;
    const auto row = network.row(i);
    u64 failed = 0;  // the chance that any link has failed, since the last draw
    ADN_KEEP_LOOP
    for (u32 slot = 0; slot < row.degree; ++slot) {
      failed += p_link_delete - (failed * p_link_delete >> 32);
      if (bits >= failed) continue;
      if (i < row.id(slot)) moves.unlink(i, row.id(slot));
      bits = u32(dice.more(LINK_LOSS + 256 * slot).low), failed = 0;
    }
  }
};
ADN_MEMBERS(Kumpula, weights, strangers, p_random, p_triangle, p_delete, p_link_delete)

ADN_CONTACT_RULE(Kumpula)

}  // namespace adn
