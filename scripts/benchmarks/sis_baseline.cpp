// SIS on Perra's model as a capable researcher would tune it, to measure gpu-adn against. It keeps
// no network, counts nothing on the way, and has a faster generator than one that can be replayed
// from any event.
//
//   sis_baseline every|thinned NODES STEPS SEED TRANSMISSION...    prints the mean last prevalence
//
// With "thinned", it draws only the contacts that could pass the disease on.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <random>
#include <string>
#include <vector>

#include "../../kernels/cpu/tables.hpp"
#include "generator.hpp"

using namespace adn;

constexpr double RECOVERY = 1e-3;

double last_prevalence(const AliasTable actors, u32 nodes, u32 steps, double contacts, u64 passing,
                       Generator random) {
  const float scale = float(1 / std::log1p(-RECOVERY));
  const auto illness = [&] { return 1 + u32(scale * std::log(((random() >> 40) + 1) * 0x1p-24f)); };
  std::vector<u32> ill_until(nodes);
  for (u32 node = 0; node < nodes; node += 100) ill_until[node] = illness();
  std::poisson_distribution<u32> in_stretch(contacts * 64);
  for (u32 base = 0; base < steps; base += 64) {
    const u32 count = in_stretch(random);
    const u64 pace = (64ull << 32) / std::max(count, 1u);
    for (u32 k = 0; k < count; ++k) {
      const u32 step = base + 1 + u32(k * pace >> 32), i = outcome(actors, u64(random()));
      const u64 bits = random();
      const u32 j = u32(below(u32(bits), nodes));
      const bool is_ill = ill_until[i] >= step;
      if ((bits >> 32 < passing) & (is_ill != (ill_until[j] >= step))) {
        ill_until[is_ill ? j : i] = step + illness();
      }
    }
  }
  return double(std::count_if(ill_until.begin(), ill_until.end(),
                              [&](u32 last) { return last > steps; })) /
         nodes;
}

int main(int count, char** words) {
  if (count < 6) return 2;
  const bool thins = std::string(words[1]) == "thinned";
  const u32 nodes = std::stoul(words[2]), steps = std::stoul(words[3]);
  const u64 seed = std::stoull(words[4]);
  std::vector<double> activities(nodes);
  draw_activities({seed, 0}, 2.8, 1e-3, 1, activities.data(), nodes);
  std::vector<u64> weights;
  double contacts = 0, sum = 0;
  for (const double a : activities) weights.push_back(u64(a * 0x1p32)), contacts += a;
  std::vector<AliasColumn> columns(nodes + 1);
  build_alias(weights.data(), nodes, 0, columns.data());
  for (int k = 5; k < count; ++k) {
    const double transmission = std::stod(words[k]), kept = thins ? transmission : 1;
    sum += last_prevalence({columns.data(), columns.size()}, nodes, steps, contacts * kept,
                           u64(transmission / kept * 0x1p32), {seed});
  }
  std::printf("%f\n", sum / (count - 5));
}
