// What a realisation draws before its first step. gpu_adn/core/ has the same in Python.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "../rules/random.hpp"

namespace adn {

// libm's log and exp differ in the last bit between machines. These use only operations that
// IEEE 754 defines exactly, and the build forbids fusing them.
constexpr double LN2 = 0.6931471805599453;

inline double exact_log(double x) {
  int exponent;
  const double mantissa = std::frexp(x, &exponent) * 1.4142135623730951;
  const double z = (mantissa - 1) / (mantissa + 1), square = z * z;
  double series = 0;
  for (int n = 21; n > 0; n -= 2) series = series * square + 1.0 / n;
  return (exponent - 0.5) * LN2 + 2 * z * series;
}

inline double exact_exp(double x) {
  const double exponent = std::floor(x / LN2 + 0.5), rest = x - exponent * LN2;
  double series = 1;
  for (int n = 14; n > 0; --n) series = series * (rest * (1.0 / n)) + 1;
  return std::ldexp(series, int(exponent));
}

// eta * x, with x from F(x) ~ x^-gamma on [epsilon, 1], by inversion.
inline void draw_activities(const Stream& stream, double gamma, double epsilon, double eta,
                            double* out, u64 nodes) {
  const double log_epsilon = exact_log(epsilon), power = gamma - 1;
  const double span = 1 - exact_exp(power * log_epsilon);
  const bool logarithmic = std::abs(power) < 1e-8;
  // Three loops, as one would wait on each series in turn.
  for (u64 i = 0; i < nodes; ++i) out[i] = double(draw(stream, i, ACTIVITY).low >> 11) * 0x1p-53;
  for (u64 i = 0; i < nodes; ++i) {
    out[i] = logarithmic ? -out[i] * log_epsilon : -exact_log(1 - out[i] * span) / power;
  }
  for (u64 i = 0; i < nodes; ++i) {
    out[i] = eta * std::clamp(epsilon * exact_exp(out[i]), epsilon, 1.0);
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
    mass[i] = u64(static_cast<unsigned __int128>(sum) * shared / std::max(total, 1ull)) - given;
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
