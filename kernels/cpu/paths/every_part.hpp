// Compiles every part for the `ThisPath` of the including file, and registers it as `PATH_NAME`.
// Each path has a file of its own, so that they build side by side.
#pragma once

#include "../../rules/strangers.hpp"
#include "../executor.hpp"
#include "../phases.hpp"
#include "../planner.hpp"

namespace adn {
namespace {

// Narrow words only pay where rows are short, and are read one event at a time.
constexpr bool IS_WIDE = std::is_same_v<ThisPath::Block, Wide::Block>;

template <class Base, class Made, class... Arguments>
std::unique_ptr<Base> make(Realisation& r, Arguments... arguments) {
  return std::make_unique<Made>(r, std::move(arguments)...);
}

template <class A>
bool add_activation([[maybe_unused]] const char* name) {
  if constexpr (IS_WIDE || A::MANNER == ONE_BY_ONE) {
    makers_on(PATH_NAME).of_executors[name] = make<Executor, ExecutorOf<ThisPath, A>, OwnedRule>;
  }
  return true;
}

template <class Rule>
bool add_contact_rule([[maybe_unused]] const std::string& name) {
  [[maybe_unused]] auto& rules = makers_on(PATH_NAME).of_rules;
#define ADD(Way) rules[name + #Way] = make<CompiledRule, PlannerOf<ThisPath, Rule, Way>>;
  if constexpr (Rule::IN_PHASES) {
    if constexpr (IS_WIDE) rules[name] = make<CompiledRule, PhasesOf<ThisPath, Rule>>;
  } else if constexpr (IS_WIDE || Rule::MOSTLY_RETURNS) {
    ADN_STRANGERS(ADD)
  }
#undef ADD
  return true;
}

}  // namespace
}  // namespace adn

#undef ADN_ACTIVATION
#undef ADN_CONTACT_RULE
#define ADN_ACTIVATION(Type) const bool Type##_is_added = add_activation<Type>(#Type);
#define ADN_CONTACT_RULE(Type) const bool Type##_is_added = add_contact_rule<Type>(#Type);
#include "../../rules/parts.hpp"
