// The source of an activation that has each event whole, such as the contacts of a log.
#pragma once

#include "../source.hpp"

namespace adn {

template <class A>
class RecordedSource : public Source {
 public:
  explicit RecordedSource(Realisation& r) : r_(r), activation_(r.activation.as<A>()) {}

  u32 longest_stretch() const override { return STRETCH; }
  u64 silent_until() const override { return activation_.silent_until(r_); }
  Status open(u32) override { return RUNNING; }
  u64 events_until(u32 steps) override { return activation_.events_until(r_, steps); }

  u64 run(u64 stop, Followers& followers) override {
    return pass_on(r_, activation_.records(r_.progress.event, stop), followers);
  }

 private:
  Realisation& r_;
  const A& activation_;
};

}  // namespace adn
