// The executor's code for every part and every instruction set that this processor can run.
//
// An activation's executor calls a contact rule's changer once in a batch, so each is compiled
// apart, and their copies add up where they would multiply.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "../rules/strangers.hpp"
#include "executor.hpp"
#include "phases.hpp"

#ifdef __x86_64__
#include "avx2.hpp"
#include "avx512.hpp"
#endif

namespace adn {

// Calls visit(a Path, its name), fastest first.
template <class Visit>
void for_each_path(Visit visit) {
#ifdef __x86_64__
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) {
    if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw")) {
      visit(Avx512{}, "avx512");
    }
    visit(Avx2{}, "avx2");
  }
#endif
  visit(Portable{}, "portable");
}

using Advance = void (*)(Realisation&, ChangeNetwork, u64 budget);

// By the names of the path and the parts, with spaces between.
inline std::map<std::string, Advance> executors;
inline std::map<std::string, ChangeNetwork> changers;

template <class A>
bool add_activation(const std::string& name) {
  for_each_path([&](auto path, const std::string& on) {
    executors[on + " " + name] = Executor<decltype(path), A>::run;
  });
  return true;
}

template <class Rule>
bool add_contact_rule(const std::string& name) {
  for_each_path([&](auto path, const std::string& on) {
#define ADD(Way) changers[on + " " + name + " " #Way] = Changer<decltype(path), Rule, Way>::run;
    if constexpr (Rule::IN_PHASES) {
      changers[on + " " + name + " "] = Phases<decltype(path), Rule>::run;
    } else {
      ADN_STRANGERS(ADD)
    }
#undef ADD
  });
  return true;
}

}  // namespace adn

#undef ADN_ACTIVATION
#undef ADN_CONTACT_RULE
#define ADN_ACTIVATION(Type) inline const bool Type##_is_added = add_activation<Type>(#Type);
#define ADN_CONTACT_RULE(Type) inline const bool Type##_is_added = add_contact_rule<Type>(#Type);
#include "../rules/parts.hpp"
