// Presence: a contact happens only if the nodes that it takes are there.
#pragma once

#include "random.hpp"

namespace adn {

constexpr u32 PRESENCE_BITS = 31;  // after the point, in a share

struct Presence {
  const u32* shares;  // [interval][node]: its share of the time there; null if all always are
  u64 nodes;
  u64 intervals;
  u64 period;  // in steps

  // Whether the actor and the two ends of the contact that it brings about are all there.
  ADN_RULE bool lets_meet(const Stream& stream, u64 event, u32 step, u32 actor, u32 source,
                          u32 target) const {
    const u32* const share = shares + u64((step - 1) % u32(period)) * intervals / period * nodes;
    const Bits bits = draw(stream, event, PRESENCE);
    const auto is_there = [&](u32 node, u64 word) { return u32(word) >> 1 < share[node]; };
    return is_there(actor, bits.low) && is_there(target, bits.low >> 32) &&
           (source == actor || is_there(source, bits.high));
  }
};
ADN_MEMBERS(Presence, shares, nodes, intervals, period)

}  // namespace adn
