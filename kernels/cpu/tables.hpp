// What a realisation draws before its first step. gpu_adn/core/ has the same in Python.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "../rules/random.hpp"

namespace adn {

// libm's log and exp differ in the last bit between machines. These use only operations that
// IEEE 754 defines exactly, and the build forbids fusing them.
constexpr double LN2 = 0.6931471805599453;

// Each works on several numbers at once, as one alone would wait for every term of its series.
constexpr int TOGETHER = 16;
using Numbers = std::array<double, TOGETHER>;

inline Numbers exact_log(Numbers x) {
  Numbers z, series{};
  int exponent[TOGETHER];
  for (int i = 0; i < TOGETHER; ++i) x[i] = std::frexp(x[i], &exponent[i]) * 1.4142135623730951;
  for (int i = 0; i < TOGETHER; ++i) z[i] = (x[i] - 1) / (x[i] + 1);
  for (int n = 21; n > 0; n -= 2) {
    for (int i = 0; i < TOGETHER; ++i) series[i] = series[i] * (z[i] * z[i]) + 1.0 / n;
  }
  for (int i = 0; i < TOGETHER; ++i) x[i] = (exponent[i] - 0.5) * LN2 + 2 * z[i] * series[i];
  return x;
}

inline Numbers exact_exp(Numbers x) {
  Numbers exponent, series;
  series.fill(1);
  for (int i = 0; i < TOGETHER; ++i) exponent[i] = std::floor(x[i] / LN2 + 0.5);
  for (int i = 0; i < TOGETHER; ++i) x[i] -= exponent[i] * LN2;
  for (int n = 14; n > 0; --n) {
    for (int i = 0; i < TOGETHER; ++i) series[i] = series[i] * (x[i] * (1.0 / n)) + 1;
  }
  for (int i = 0; i < TOGETHER; ++i) x[i] = std::ldexp(series[i], int(exponent[i]));
  return x;
}

// eta * x, with x from F(x) ~ x^-gamma on [epsilon, 1], by inversion.
inline void draw_activities(const Stream& stream, double gamma, double epsilon, double eta,
                            double* out, u64 nodes) {
  const double log_epsilon = exact_log({epsilon})[0], power = gamma - 1;
  const double span = 1 - exact_exp({power * log_epsilon})[0];
  for (u64 first = 0; first < nodes; first += TOGETHER) {
    Numbers x;
    for (int i = 0; i < TOGETHER; ++i) {
      x[i] = double(draw(stream, first + i, ACTIVITY).low >> 11) * 0x1p-53;
    }
    if (std::abs(power) < 1e-8) {
      for (double& each : x) each = -each * log_epsilon;
    } else {
      for (double& each : x) each = 1 - each * span;
      x = exact_log(x);
      for (double& each : x) each = -each / power;
    }
    x = exact_exp(x);
    for (u64 i = first; i < std::min(first + TOGETHER, nodes); ++i) {
      out[i] = eta * std::clamp(epsilon * x[i - first], epsilon, 1.0);
    }
  }
}

// A table of `count` + 1 outcomes, each column of mass 2^32. The last outcome has `last_mass`; the
// others share the rest in proportion to their weights, each to within 1.
inline void build_alias(const u64* weights, u64 count, u64 last_mass, AliasColumn* columns) {
  constexpr u64 FULL = 1ull << 32;
  const u64 shared = (count + 1) * FULL - last_mass;
  u64 total = 0;
  for (u64 i = 0; i < count; ++i) total += weights[i];
  std::vector<u64> mass(count + 1, last_mass);
  for (u64 i = 0, sum = 0, given = 0; i < count; ++i) {
    sum += weights[i];
    mass[i] = scaled_by(sum, shared, std::max(total, 1ull)) - given;
    given += mass[i];
  }
  std::vector<u32> light, heavy;
  for (u32 i = 0; i <= count; ++i) {
    (mass[i] < FULL ? light : heavy).push_back(i);
    columns[i] = {0, i};
  }
  while (!light.empty()) {
    const u32 taker = light.back(), giver = heavy.back();
    light.pop_back();
    columns[taker] = {u32(mass[taker]), giver};
    mass[giver] -= FULL - mass[taker];
    if (mass[giver] < FULL) {
      heavy.pop_back();
      light.push_back(giver);
    }
  }
}

}  // namespace adn
