// What a capable researcher would write for the paper's point, to measure gpu-adn against.
// No baseline takes a measure or runs a process, and each has a fast random generator.
//
//   baselines appendix|events|floor|kumpula NODES STEPS SEED    prints seconds and the mean degree
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <random>
#include <string>
#include <vector>

#include "../../kernels/cpu/portable.hpp"
#include "generator.hpp"

#ifdef __x86_64__
#include "../../kernels/cpu/avx2.hpp"
#include "../../kernels/cpu/avx512.hpp"
#endif

namespace {

constexpr double GAMMA = 2.8, EPSILON = 1e-3, P_TRIANGLE = 0.5, DELTA = 1, P_DELETE = 5e-5;

struct Link {
  int node;
  float weight;
};

struct Simulation {
  int nodes;
  Generator random;
  std::vector<double> activity;
  std::vector<std::vector<Link>> links;

  Simulation(int nodes, uint64_t seed) : nodes(nodes), random{seed}, activity(nodes), links(nodes) {
    const double lowest = std::pow(EPSILON, 1 - GAMMA);
    for (double& a : activity)
      a = std::pow(lowest + random.uniform() * (1 - lowest), 1 / (1 - GAMMA));
  }

  Link* find(int i, int j) {
    for (Link& link : links[i]) {
      if (link.node == j) return &link;
    }
    return nullptr;
  }

  void contact(int i, int j) {
    if (Link* link = find(i, j)) {
      find(j, i)->weight = link->weight += DELTA;
    } else {
      links[i].push_back({j, 1});
      links[j].push_back({i, 1});
    }
  }

  int by_weight(int i, int skipped) {
    double total = 0;
    for (const Link& link : links[i]) total += link.node == skipped ? 0 : link.weight;
    double point = random.uniform() * total;
    int chosen = -1;
    for (const Link& link : links[i]) {
      if (link.node == skipped) continue;
      chosen = link.node;
      if ((point -= link.weight) < 0) break;
    }
    return chosen;
  }

  void focal_closure(int i, int excluded) {
    if (int(links[i].size()) + 1 + (excluded >= 0) >= nodes) return;
    int v = i;
    while (v == i || v == excluded || find(i, v)) v = random.below(nodes);
    contact(i, v);
  }

  void activate(int i) {
    const double degree = links[i].size();
    if (random.uniform() * (degree + 1) < degree) return contact(i, by_weight(i, -1));
    const int k = degree ? by_weight(by_weight(i, -1), i) : -1;
    if (k >= 0 && (find(i, k) || random.uniform() < P_TRIANGLE)) return contact(i, k);
    focal_closure(i, k);
  }

  void remove(int i) {
    for (const Link& link : links[i]) {
      *find(link.node, i) = links[link.node].back();
      links[link.node].pop_back();
    }
    links[i].clear();
  }

  // Simulates every pick, as the paper's appendix does.
  void run_appendix(int steps) {
    for (int64_t pick = int64_t(steps) * nodes; pick--;) {
      const int i = random.below(nodes);
      if (random.uniform() < P_DELETE) remove(i);
      if (random.uniform() < activity[i]) activate(i);
    }
  }

  std::vector<double> busy_sums() const {
    std::vector<double> sums;
    double sum = 0;
    for (double a : activity) sums.push_back(sum += P_DELETE + a - P_DELETE * a);
    return sums;
  }

  // Simulates only the picks that delete or activate a node, and finds each by binary search.
  void run_events(int steps) {
    const std::vector<double> sums = busy_sums();
    std::binomial_distribution<int> busy(nodes, sums.back() / nodes);
    while (steps--) {
      for (int picks = busy(random); picks--;) {
        const double point = random.uniform() * sums.back();
        const int i = int(std::upper_bound(sums.begin(), sums.end() - 1, point) - sums.begin());
        const double a = activity[i];
        const bool deleted = random.uniform() * (P_DELETE + a - P_DELETE * a) < P_DELETE;
        if (deleted) remove(i);
        if (!deleted || random.uniform() < a) activate(i);
      }
    }
  }

  // Kumpula's model at its defaults. In each phase all choose, and then the choices are applied.
  void run_kumpula(int steps) {
    std::vector<std::pair<int, int>> created, reinforced;
    const auto commit = [&] {
      for (const auto& [i, j] : reinforced) contact(i, j);
      for (const auto& [i, j] : created) {
        if (!find(i, j)) contact(i, j);
      }
      created.clear(), reinforced.clear();
    };
    while (steps--) {
      for (int i = 0; i < nodes; ++i) {
        if (!links[i].empty() && random.uniform() >= 0.0005) continue;
        int j = i;
        while (j == i || find(i, j)) j = random.below(nodes);
        created.push_back({i, j});
      }
      commit();
      for (int i = 0; i < nodes; ++i) {
        const int j = by_weight(i, -1), k = by_weight(j, i);
        reinforced.push_back({i, j});
        if (k < 0) continue;
        reinforced.push_back({j, k});
        if (find(i, k)) {
          reinforced.push_back({i, k});
        } else if (random.uniform() < 0.05) {
          created.push_back({i, k});
        }
      }
      commit();
      for (int i = 0; i < nodes; ++i) {
        if (random.uniform() < 0.001) remove(i);
      }
    }
  }

  // A lower bound on the time, with no model. For each of the model's events it makes one Philox
  // draw, and one write to the row of each end.
  template <class Path>
  void run_floor(int steps) {
    std::vector<adn::Wide::Block> rows(nodes);
    adn::BatchBits bits;
    const adn::u64 events = adn::u64(busy_sums().back() * steps);
    for (adn::u64 first = 0; first < events; first += adn::BATCH) {
      adn::draw_in_turn<Path>({random.state, 0}, first, adn::BATCH, adn::PICK, bits);
      for (adn::u32 k = 0; k < adn::BATCH; ++k) {
        ++rows[adn::below(bits.low[k], nodes)].sums[bits.low[k] % 16];
        ++rows[adn::below(bits.high[k], nodes)].sums[bits.high[k] % 16];
      }
    }
    asm volatile("" : : "r"(rows.data()) : "memory");
  }
};

void run_floor(Simulation& simulation, int steps) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512dq")) return simulation.run_floor<adn::Avx512>(steps);
  if (__builtin_cpu_supports("avx2")) return simulation.run_floor<adn::Avx2>(steps);
#endif
  simulation.run_floor<adn::Portable>(steps);
}

}  // namespace

int main(int count, char** words) {
  if (count != 5) return 2;
  const std::string program = words[1];
  const int steps = std::stoi(words[3]);
  const auto began = std::chrono::steady_clock::now();
  Simulation simulation(std::stoi(words[2]), std::stoull(words[4]));
  if (program == "appendix") simulation.run_appendix(steps);
  if (program == "events") simulation.run_events(steps);
  if (program == "kumpula") simulation.run_kumpula(steps);
  if (program == "floor") run_floor(simulation, steps);
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - began;
  double ends = 0;
  for (const std::vector<Link>& row : simulation.links) ends += row.size();
  std::printf("%f %f\n", seconds.count(), ends / simulation.nodes);
}
