// The activities and the alias tables that a realisation needs before its first step. gpu_adn/core/
// has the same in Python.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <vector>

#include "portable.hpp"

namespace adn {

// libm's log and exp differ in the last bit between machines. `exact_log` and `exact_exp` use only
// operations that IEEE 754 defines exactly, and the build forbids fusing them.
//
// Both work on TOGETHER numbers at once, as one alone would wait for every term of its series. They
// take a double apart by its bits, which compilers can do in vectors.
constexpr double LN2 = 0.6931471805599453;
constexpr u32 TOGETHER = 32;
using Numbers = std::array<double, TOGETHER>;
constexpr u64 FRACTION_BITS = 52, EXPONENT_BIAS = 1023;
constexpr double WHOLE = 0x1.8p52;  // WHOLE + n has the bits of WHOLE plus n, for small whole n

template <class To, class From>
ADN_RULE To with_bits_of(From value) {
  To same;
  std::memcpy(&same, &value, sizeof same);
  return same;
}

// The logarithms of positive numbers that are not subnormal.
ADN_RULE Numbers exact_log(Numbers x) {
  Numbers exponent, z, series{};
  for (u32 i = 0; i < TOGETHER; ++i) {
    const u64 bits = with_bits_of<u64>(x[i]), power = (bits >> FRACTION_BITS) - (EXPONENT_BIAS - 1);
    const double mantissa = with_bits_of<double>(bits - (power << FRACTION_BITS));
    exponent[i] = with_bits_of<double>(with_bits_of<u64>(WHOLE) + power) - WHOLE;
    z[i] = (mantissa * 1.4142135623730951 - 1) / (mantissa * 1.4142135623730951 + 1);
  }
  for (int n = 21; n > 0; n -= 2) {
    for (u32 i = 0; i < TOGETHER; ++i) series[i] = series[i] * (z[i] * z[i]) + 1.0 / n;
  }
  for (u32 i = 0; i < TOGETHER; ++i) x[i] = (exponent[i] - 0.5) * LN2 + 2 * z[i] * series[i];
  return x;
}

// The exponentials of numbers up to 700. Those of numbers under -700 are about 1e-304.
ADN_RULE Numbers exact_exp(Numbers x) {
  Numbers exponent, series;
  for (u32 i = 0; i < TOGETHER; ++i) x[i] = std::max(x[i], -700.0), series[i] = 1;
  for (u32 i = 0; i < TOGETHER; ++i) exponent[i] = std::floor(x[i] / LN2 + 0.5);
  for (u32 i = 0; i < TOGETHER; ++i) x[i] -= exponent[i] * LN2;
  for (int n = 14; n > 0; --n) {
    for (u32 i = 0; i < TOGETHER; ++i) series[i] = series[i] * (x[i] * (1.0 / n)) + 1;
  }
  for (u32 i = 0; i < TOGETHER; ++i) {
    const u64 power = with_bits_of<u64>(exponent[i] + WHOLE) << FRACTION_BITS;
    x[i] = with_bits_of<double>(with_bits_of<u64>(series[i]) + power);
  }
  return x;
}

// Draws each node's activity eta * x, with x from F(x) ~ x^-gamma on [epsilon, 1], by inversion.
template <class Path = Portable>
void draw_activities(const Stream& stream, double gamma, double epsilon, double eta, double* out,
                     u64 nodes) {
  const double log_epsilon = exact_log({epsilon})[0], power = gamma - 1;
  const double span = 1 - exact_exp({power * log_epsilon})[0];
  Path::run([=] {
    BatchBits bits;
    for (u64 first = 0; first < nodes; first += TOGETHER) {
      Path::draw_batch(stream, first, IN_TURN.data(), TOGETHER, ACTIVITY, bits);
      Numbers x;
      for (u32 i = 0; i < TOGETHER; ++i)
        x[i] = double(static_cast<long long>(bits.low[i] >> 11)) * 0x1p-53;
      if (std::abs(power) < 1e-8) {
        for (double& each : x) each = -each * log_epsilon;
      } else {
        for (double& each : x) each = 1 - each * span;
        x = exact_log(x);
        for (double& each : x) each = -each / power;
      }
      x = exact_exp(x);
      for (double& each : x) each = eta * std::min(std::max(epsilon * each, epsilon), 1.0);
      std::copy_n(x.data(), least(TOGETHER, nodes - first), out + first);
    }
  });
}

// Builds an alias table of `count` + 1 outcomes, in which each column has a mass of 2^32. The last
// outcome has `last_mass`. The others share the rest in proportion to their weights, each to within
// 1.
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
