// The registry of the CPU's compiled code: for each vector path, the functions that make an
// executor, its source and its followers.
//
// Activations, contact rules and followers call each other once in many events, so they compile
// separately: A + R + F instantiations, not A × R × F.
#pragma once

#include <map>
#include <string>

#include "sources/batch.hpp"

namespace adn {

// Runs one realisation. Between calls it keeps only scratch memory and threads: all of the state is
// in the Realisation.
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

// The factory functions of one path. The maps' keys are the names of the parts' structs.
struct Makers {
  using OfSource = OwnedSource (*)(Realisation&, OwnedActors);

  std::map<std::string, OwnedActors (*)(Realisation&)> of_actors;
  // A source's key is the name of its contact rule followed by that of its way to draw strangers.
  // If it has no contact rule, the key is its activation's name.
  std::map<std::string, OfSource> with_network, without_network;
  OwnedFollower (*of_set)(Realisation&, u32 number);
  OwnedExecutor (*of_executor)(Realisation&, OwnedSource, std::vector<OwnedFollower>);
  void (*draw_activities)(const Stream&, double gamma, double epsilon, double eta, double* out,
                          u64 nodes);
  Sift sift;
};

// Returns a path's makers. The files of paths/ fill them in as the program starts.
Makers& makers_on(const std::string& path);

// Returns the makers of a path's "-wide" variant, or its own if it has none. Code that reads no row
// is compiled only there.
const Makers& wide_makers_on(const std::string& path);

// Lists the paths that this processor can run, fastest first. A path whose name ends in "-wide"
// never narrows the network to words of 16 bits.
std::vector<std::string> vector_paths();

// Makes the executor for a model with these parts. A part that the model lacks is given as "".
OwnedExecutor executor_of(Realisation& r, const std::string& path, const std::string& activation,
                          const std::string& contact, const std::string& strangers);

}  // namespace adn
