// The executor's code for every part, on every path that this processor can run.
//
// An activation's executor calls a contact rule once in many events, so each is compiled on its
// own, and their copies add up where they would multiply.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "../rules/realisation.hpp"

namespace adn {

// It keeps scratch memory and threads between calls. All of the state is in the Realisation.
struct Executor {
  virtual ~Executor() = default;

  // Does about `budget` events' worth of work, and never more events than that.
  virtual void advance(u64 budget, u32 threads) = 0;
};

// What is compiled for a contact rule of either kind.
struct CompiledRule {
  virtual ~CompiledRule() = default;
};

using OwnedExecutor = std::unique_ptr<Executor>;
using OwnedRule = std::unique_ptr<CompiledRule>;

// By the names of the parts' structs. A rule's is followed by that of its way to draw strangers.
struct Makers {
  std::map<std::string, OwnedExecutor (*)(Realisation&, OwnedRule)> of_executors;
  std::map<std::string, OwnedRule (*)(Realisation&)> of_rules;
};

// The files of paths/ fill these in as the program starts.
Makers& makers_on(const std::string& path);

// Fastest first. One whose name ends in "-wide" never narrows the network.
std::vector<std::string> vector_paths();

// "" is a part that the model lacks.
OwnedExecutor executor_of(Realisation& r, const std::string& path, const std::string& activation,
                          const std::string& contact, const std::string& strangers);

}  // namespace adn
