// The table in which the events of a round *claim* the nodes that they use, so that later events
// can find their conflicts. An event is known by its position in the round.
//
// Some claims commute with each other: reinforcements in the network, and reads in an outbreak.
#pragma once

#include "chains.hpp"
#include "source.hpp"

namespace adn {

constexpr u32 MOST_REMOVALS = 256;  // links that the deletions of a round take away

// The claims that earlier events of the round have on a node.
struct Earlier {
  u32 commuting = 0;     // how many of them commute
  bool changes = false;  // whether any does not commute
};

// An event has a claim for each of its ends, and a deletion one more for each link that it removes.
// The claims of removals are stored where the ends of a batch's last events would be, so a round
// that removes links must have fewer events than a batch.
class Claims {
 public:
  ADN_RULE void clear() { chains_.clear(); }

  ADN_RULE void add_end(u32 position, u32 end, u32 node, bool commutes) {
    chains_.insert(2 * position + end, node, order(position) | commutes);
  }

  // Claims a neighbour of the node that the event at `position` deletes. The claim counts as
  // earlier than those of that event's own ends.
  ADN_RULE void add_removal(u32 number, u32 position, u32 node) {
    chains_.insert(REMOVALS + number, node, order(position) - 2);
  }

  ADN_RULE u32 removal_node(u32 number) const { return chains_.key(REMOVALS + number); }
  ADN_RULE u32 removal_position(u32 number) const { return chains_.value(REMOVALS + number) / 4; }

  ADN_RULE Earlier before_event(u32 position, u32 node) { return before(order(position), node); }
  ADN_RULE Earlier before_removal(u32 number) {
    return before(chains_.value(REMOVALS + number), removal_node(number));
  }

 private:
  static constexpr u32 ENTRIES = 2 * BATCH, REMOVALS = ENTRIES - MOST_REMOVALS;

  // Returns the value of an event's claims, by which claims are ordered. The lowest bit is left for
  // whether one commutes, and the event's removals have 2 less.
  static ADN_RULE u32 order(u32 position) { return 4 * position + 2; }

  ADN_RULE Earlier before(u32 bound, u32 node) {
    u32 claims = 0, commuting = 0;
    chains_.visit(node, [&](bool same, u32 value) {
      const u32 earlier = same & (value < bound);
      claims += earlier, commuting += earlier & value;
    });
    return {commuting, claims != commuting};
  }

  Chains<1024, ENTRIES> chains_;
};

}  // namespace adn
