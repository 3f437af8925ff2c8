// Everyone acts once a step, in the phases of the contact rule.
#pragma once

#include "../phases.hpp"

namespace adn {

struct Everyone : Phasing {
  static constexpr Manner MANNER = IN_PHASES;
};
ADN_MEMBERS(Everyone, list, moves, room, counts, claims, phase, edits, committed, listed, length)

ADN_ACTIVATION(Everyone)

}  // namespace adn
