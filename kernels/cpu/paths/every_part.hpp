// Compiles every part for the `ThisPath` of the including file, and registers it as `PATH_NAME`.
// Each path has a file of its own, so that they build side by side.
#pragma once

#include "../../rules/strangers.hpp"
#include "../executor.hpp"
#include "../followers/outbreaks.hpp"
#include "../sources/actors.hpp"
#include "../sources/phases.hpp"
#include "../sources/picking.hpp"
#include "../sources/planner.hpp"
#include "../sources/recorded.hpp"
#include "../tables.hpp"

namespace adn {
namespace {

// Whether a path has words of 32 bits. Narrow words only pay where rows are short and are read one
// event at a time, so a narrow path compiles only that code. Its wide variant has the rest.
template <class Path>
constexpr bool IS_WIDE = std::is_same_v<typename Path::Block, Wide::Block>;

template <class Base, class Made, class... Arguments>
std::unique_ptr<Base> make(Realisation& r, Arguments... arguments) {
  return std::make_unique<Made>(r, std::move(arguments)...);
}

template <class Made>
OwnedSource without_actors(Realisation& r, OwnedActors) {
  return std::make_unique<Made>(r);
}

template <class Path>
bool add_executor() {
  Makers& makers = makers_on(PATH_NAME);
  makers.of_executor = make<Executor, ExecutorOf<Path>, OwnedSource, std::vector<OwnedFollower>>;
  makers.draw_activities = draw_activities<Path>;
  if constexpr (IS_WIDE<Path>) {
    makers.sift = passing_coins<Path>;
    makers.of_set = [](Realisation& r, u32 number) {
      return with_layout(r.outbreaks.sets[number], [&](auto layout) {
        return make<Follower, SetFollower<Path, typename decltype(layout)::Type>>(r, number);
      });
    };
  }
  return true;
}

template <class Path, class A>
bool add_activation([[maybe_unused]] const char* name) {
  static_assert(ActivationInterface<A>::IS_MET);
  if constexpr (IS_WIDE<Path> && A::MANNER == ONE_BY_ONE) {
    makers_on(PATH_NAME).of_actors[name] = make<Actors, ActorsOf<Path, A>>;
  } else if constexpr (IS_WIDE<Path> && A::MANNER == AS_RECORDS) {
    makers_on(PATH_NAME).without_network[name] = without_actors<RecordedSource<A>>;
  }
  return true;
}

template <class Path, class Rule, class Strangers>
void add_picking(const std::string& name) {
  makers_on(PATH_NAME).with_network[name] = [](Realisation& r, OwnedActors actors) {
    return make<Source, WithNetwork<Path>>(r, std::move(actors),
                                           make<Planner, PlannerOf<Path, Rule, Strangers>>(r));
  };
  if constexpr (!Rule::READS_NETWORK) {
    makers_on(PATH_NAME).without_network[name] =
        make<Source, WithoutNetwork<Path, Rule, Strangers>, OwnedActors>;
  }
}

template <class Path, class Rule>
bool add_contact_rule([[maybe_unused]] const std::string& name) {
  static_assert(ContactInterface<Rule>::IS_MET);
#define ADD(Way) add_picking<Path, Rule, Way>(name + #Way);
  if constexpr (Rule::MANNER == IN_PHASES) {
    if constexpr (IS_WIDE<Path>) {
      makers_on(PATH_NAME).with_network[name] = without_actors<PhasedSource<Path, Rule>>;
    }
  } else if constexpr (IS_WIDE<Path> || Rule::MOSTLY_RETURNS) {
    ADN_STRANGERS(ADD)
  }
#undef ADD
  return true;
}

const bool executor_is_added = add_executor<ThisPath>();

}  // namespace
}  // namespace adn

#undef ADN_ACTIVATION
#undef ADN_CONTACT_RULE
#define ADN_ACTIVATION(Type) const bool Type##_is_added = add_activation<ThisPath, Type>(#Type);
#define ADN_CONTACT_RULE(Type) const bool Type##_is_added = add_contact_rule<ThisPath, Type>(#Type);
#include "../../rules/parts.hpp"
