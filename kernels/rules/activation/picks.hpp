// Independent picks, as in the appendix of Laurent et al. (2015). Idle picks are skipped.
#pragma once

#include "../activation.hpp"

namespace adn {

struct Picks : Picking {
  AliasTable picks;   // an active node, or `nodes` for a deletion
  AliasTable counts;  // busy picks in a step, less `fewest`
  u64 fewest;
  const u64* activity;  // times 2^32

  ADN_RULE Step step(const Realisation&, u32, const Bits& bits) const {
    return {fewest + outcome(counts, bits.low), 0};
  }

  ADN_RULE Actor actor(const Realisation& r, u64 first, u32, const Bits& bits) const {
    return actor_of(r, first, outcome(picks, bits.low));
  }

  // Names the actors of consecutive picks of one event each, with the CPU's vector instructions.
  template <class Path, class BatchBits>
  ADN_RULE void actors(const Realisation& r, u64 first, u32 count, const BatchBits& bits,
                       u32* words) const {
    Path::template pick_nodes<Path>(picks, bits, count, words);
    Path::template draw_where<Path>(
        words, count, u32(r.nodes), r.stream, first, DELETION,
        [&](u32 k, const Bits& own) { words[k] = deleted(r, own).word; });
  }

  ADN_RULE Actor actor_of(const Realisation& r, u64 first, u32 picked) const {
    if (picked != r.nodes) return {picked};
    return deleted(r, draw(r.stream, first, DELETION));
  }

  // Draws the actor of a deletion: a uniform node, which is active with its own probability.
  ADN_RULE Actor deleted(const Realisation& r, const Bits& bits) const {
    const u32 node = u32(below(bits.low, r.nodes));
    return Actor::of(node, true, u32(bits.high) < activity[node]);
  }
};
ADN_MEMBERS(Picks, contacts, picks, counts, fewest, activity)

ADN_ACTIVATION(Picks)

}  // namespace adn
