// A realisation is one source of records, and the followers that read them.
//
// The source owns the network, if there is one. It is a model that picks, a model in phases, or a
// recorded list. The followers are the sets of outbreaks and the kept events, which read each batch
// of records, and the samples, which read the network between two stretches. No follower changes
// what the source does, so any number of them can share one.
//
// An executor is the loop over stretches that joins the two. Each has sources and followers of its
// own, which must meet the interfaces below.
#pragma once

#include "interface.hpp"
#include "stretch.hpp"

namespace adn {

// `Followers` is what the source passes its batches to.
template <class Source, class Followers>
struct SourceInterface {
  // The most steps that it takes in a stretch.
  ADN_REQUIRE(u32, any<const Source>().longest_stretch());
  // The last step before its next event, as far as it knows; or else the last finished step.
  ADN_REQUIRE(u64, any<const Source>().silent_until());
  // Prepares a stretch of so many steps. Unless it returns RUNNING, it is called again once the
  // host has seen to the cause.
  ADN_REQUIRE(Status, any<Source>().open(u32()));
  // The number of events up to the end of the open stretch, which has so many steps.
  ADN_REQUIRE(u64, any<Source>().events_until(u32()));
  // Runs some or all of the events before this one, and returns how many. The status says if it
  // cannot go on.
  ADN_REQUIRE(u64, any<Source>().run(u64(), any<Followers>()));
  static constexpr bool IS_MET = true;
};

// `Records` is the executor's form of a batch.
template <class Follower, class Records>
struct FollowerInterface {
  // Takes the next records, which are all of the open stretch.
  ADN_REQUIRE(void, any<Follower>().read(any<const Records>()));
  // Ends a stretch of so many steps, once it has had all of its records.
  ADN_REQUIRE(void, any<Follower>().close(u32()));
  static constexpr bool IS_MET = true;
};

}  // namespace adn
