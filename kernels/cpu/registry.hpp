// The executor's code for every part, on every path that this processor can run.
//
// Activations, contact rules and followers call each other once in many events, so they compile
// separately: A + R + F instantiations, not A × R × F.
#pragma once

#include <map>
#include <string>

#include "sources/batch.hpp"

namespace adn {

// An executor keeps scratch memory and threads between calls. All of the state is in the
// Realisation.
struct Executor {
  virtual ~Executor() = default;

  // Does about `budget` events' worth of work, and never more events than that.
  virtual void advance(u64 budget, u32 threads) = 0;
};

using OwnedExecutor = std::unique_ptr<Executor>;
using OwnedActors = std::unique_ptr<Actors>;
using OwnedSource = std::unique_ptr<Source>;
using OwnedFollower = std::unique_ptr<Follower>;
using Sift = decltype(&passing_coins<Portable>);

// The maps go by the names of the parts' structs.
struct Makers {
  using OfSource = OwnedSource (*)(Realisation&, OwnedActors);

  std::map<std::string, OwnedActors (*)(Realisation&)> of_actors;
  // A contact rule's name is followed by that of its way to draw strangers. A source that has no
  // contact rule goes by its activation.
  std::map<std::string, OfSource> with_network, without_network;
  OwnedFollower (*of_set)(Realisation&, u32 number);
  OwnedExecutor (*of_executor)(Realisation&, OwnedSource, std::vector<OwnedFollower>);
  void (*draw_activities)(const Stream&, double gamma, double epsilon, double eta, double* out,
                          u64 nodes);
  Sift sift;
};

// The files of paths/ fill these in as the program starts.
Makers& makers_on(const std::string& path);

// The makers of a path's wide twin, if it has one, which does all that reads no row.
const Makers& wide_makers_on(const std::string& path);

// Fastest first. One whose name ends in "-wide" never narrows the network.
std::vector<std::string> vector_paths();

// "" is a part that the model lacks.
OwnedExecutor executor_of(Realisation& r, const std::string& path, const std::string& activation,
                          const std::string& contact, const std::string& strangers);

}  // namespace adn
