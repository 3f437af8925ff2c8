// Drawing a neighbour by weight.
//
// Each executor lays the network out in its own way. To the rules, `network.row(node)` is the
// node's links in order of age, each in a slot:
//
//   degree, reinforcements     of the whole row
//   id(slot)                   the neighbour
//   reinforcements_of(slot)    of one link
//   find(node)                 its slot; `degree` or more if it is no neighbour
//   count_up_to(node)          how many neighbours have this id or a lower one
//   each(visit)                calls visit(neighbour) for each
//   search(rank)               a Place for the row's reinforcement of that rank; anything if none
//   search(rank, skipped, own) the same without the link in slot `skipped`, which has `own`
#pragma once

#include "realisation.hpp"

namespace adn {

// The most reinforcements in a row. It leaves a margin under 2^31, as the CPU executor compares
// running sums as signed numbers, and checks the limit only once in many events.
constexpr u32 MOST_REINFORCEMENTS = 2000000000;

// Where one of a row's reinforcements lies.
struct Place {
  u32 slot;
  u32 before = 0, after = 0;  // reinforcements of the same link on either side of this one
};

// A chosen link. The same bits would choose this link again after any `leeway` more reinforcements
// in the row.
struct Choice {
  u32 slot;
  u32 leeway;
};

// The weights of links: a link weighs 1, and each of its reinforcements adds delta.
struct Weights {
  u64 delta;
  u64 delta_inverse;  // (2^64 - 1) / delta, or 0
  // If `is_binary`, delta is step / 2^shift with a step of 0, 1 or 2, and 32 bits hold any total.
  u64 is_binary;
  u64 step;
  u64 shift;

  // Draws a link by weight. It gives any slot if the row has no link.
  template <class Row>
  ADN_RULE Choice choose(const Row& row, u32 bits) const {
    const Ticket drawn = ticket(row.degree, row.reinforcements, bits);
    const Ticket next = ticket(row.degree, row.reinforcements + 1, bits);
    return choice(drawn, next, row.search(drawn.reinforcement));
  }

  // Draws by weight among all links but the one in slot `skipped`.
  template <class Row>
  ADN_RULE Choice choose_but(const Row& row, u32 skipped, u32 bits) const {
    ADN_EXPECT(skipped < row.degree);
    const u32 own = row.reinforcements_of(skipped);
    Ticket drawn = ticket(row.degree - 1, row.reinforcements - own, bits);
    Ticket next = ticket(row.degree - 1, row.reinforcements - own + 1, bits);
    drawn.link += drawn.link >= skipped, next.link += next.link >= skipped;
    return choice(drawn, next, row.search(drawn.reinforcement, skipped, own));
  }

 private:
  // A draw by weight, which falls on one of the links, or on one of the reinforcements.
  struct Ticket {
    u32 on_link;
    u32 link;
    u32 reinforcement;  // anything if on a link
  };

  ADN_RULE Ticket ticket(u32 links, u32 reinforcements, u32 bits) const {
    if (is_binary) {  // the same result, in half the instructions
      const u32 base = links << shift;
      const u32 point = u32(u64(bits) * (base + reinforcements * u32(step)) >> 32);
      return {point < base, point >> shift, (point - base) >> step / 2};
    }
    const u64 base = links * UNIT;
    const u64 point = below(bits, base + reinforcements * delta);
    const bool on_link = point < base;
    const u64 rest = (point - base) & (u64(on_link) - 1);
    // rest / delta, exactly: the product is short by at most 1.
    u64 rank = high_product(rest, delta_inverse);
    rank += rest - rank * delta > delta - 1;
    return {on_link, u32(point / UNIT), u32(rank)};
  }

  // The link that a ticket falls on, with its leeway. `next` is the ticket that the same bits would
  // draw after one more reinforcement in the row. Each moves the ticket and the link's bounds
  // forward by one at most.
  ADN_RULE Choice choice(const Ticket& drawn, const Ticket& next, const Place& place) const {
    const u32 moves = next.reinforcement != drawn.reinforcement;
    const u32 before = place.before + moves, after = place.after + 1 - moves;
    const u32 on_link = delta ? u32(next.on_link & (next.link == drawn.link)) : NONE;
    return {either(drawn.on_link, drawn.link, place.slot), drawn.on_link    ? on_link
                                                           : before < after ? before
                                                                            : after};
  }
};
ADN_MEMBERS(Weights, delta, delta_inverse, is_binary, step, shift)

}  // namespace adn
