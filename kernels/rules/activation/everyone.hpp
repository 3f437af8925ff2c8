// Everyone acts once a step, in the phases of the contact rule.
#pragma once

#include "../phases.hpp"

namespace adn {

struct Everyone : Phasing {
  static constexpr bool OPENS = true;

  ADN_RULE u32 longest_stretch() const { return 1; }

  template <class Team>
  ADN_RULE Status open(Team& team, const Realisation&, u32) {
    return team.run_phases(*this);
  }

  ADN_RULE u64 events_until(const Realisation& r, u32) const {
    return r.progress.stretch_event + length;
  }

  ADN_RULE const Record* records(const Realisation& r, u64 event) const {
    return list + (event - r.progress.stretch_event);
  }
};

ADN_ACTIVATION(Everyone)

}  // namespace adn
