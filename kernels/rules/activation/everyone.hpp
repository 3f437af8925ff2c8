// Everyone acts once a step, in the phases of the contact rule.
#pragma once

#include "../phases.hpp"

namespace adn {

struct Everyone : Phasing {
  static constexpr Manner MANNER = IN_PHASES;
};

ADN_ACTIVATION(Everyone)

}  // namespace adn
