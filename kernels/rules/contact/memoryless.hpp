// Perra et al. (2012): an active node contacts any other.
#pragma once

#include "../contact.hpp"

namespace adn {

struct Memoryless : ContactRule {
  template <class Network, class Strangers, class Row>
  ADN_RULE u32 explore(const Network&, const Strangers& strangers, const Row&, u32,
                       const Dice& dice, Change& change) const {
    return strangers.anyone_but(change.source, dice);
  }
};

ADN_CONTACT_RULE(Memoryless)

}  // namespace adn
