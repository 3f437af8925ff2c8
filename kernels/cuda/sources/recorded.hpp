// The source of an activation that has each event whole, such as the contacts of a log.
#pragma once

#include "../source.hpp"

namespace adn {

template <class A>
class RecordedSource {
 public:
  struct Kept {};
  struct Scratch {};

  ADN_RULE RecordedSource(Realisation& r, Kept&, Scratch&, Event* events)
      : r_(r), activation_(r.activation.as<A>()), events_(events) {}

  ADN_RULE u32 longest_stretch() const { return STRETCH; }
  ADN_RULE u64 silent_until() const { return activation_.silent_until(r_); }
  ADN_RULE Status open(u32) { return RUNNING; }
  ADN_RULE u64 events_until(u32 steps) { return activation_.events_until(r_, steps); }

  template <class Followers>
  ADN_RULE u64 run(u64 stop, Followers& followers) {
    return pass_on(r_, activation_.records(r_.progress.event, stop), events_, followers);
  }

 private:
  Realisation& r_;
  const A& activation_;
  Event* const events_;
};

}  // namespace adn
