// Perra et al. (2012): an active node contacts any other.
#pragma once

#include "../contact.hpp"

namespace adn {

struct Memoryless : ContactRule {
  static constexpr bool READS_NETWORK = false;

  template <class Strangers>
  ADN_RULE u32 partner(const Strangers& strangers, u32 i, const Dice& dice) const {
    return strangers.anyone_but(i, dice);
  }

  template <class Network, class Strangers, class Row>
  ADN_RULE u32 explore(const Network&, const Strangers& strangers, const Row&, u32,
                       const Dice& dice, Change& change) const {
    return partner(strangers, change.source, dice);
  }
};

ADN_CONTACT_RULE(Memoryless)

}  // namespace adn
