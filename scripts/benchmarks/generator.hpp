// The fast generator that the baselines use.
#pragma once

#include <cstdint>

// SplitMix64.
struct Generator {
  using result_type = uint64_t;
  uint64_t state;
  static constexpr uint64_t min() { return 0; }
  static constexpr uint64_t max() { return UINT64_MAX; }
  uint64_t operator()() {
    uint64_t z = state += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
  }
  double uniform() { return double(int64_t((*this)() >> 11)) * 0x1p-53; }
  int below(int count) { return int(((*this)() >> 32) * count >> 32); }
};
