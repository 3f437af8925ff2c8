// One copy of the executor for each instruction set, and which of them this processor can run.
#pragma once

#include <string>
#include <vector>

#include "executor.hpp"

#ifdef __x86_64__
#include "avx2.hpp"
#include "avx512.hpp"
#endif

namespace adn {

struct VectorPath {
  std::string name;
  void (*advance)(Realisation&, u64);
};

// `flatten` inlines the shared rules into each copy, so no wide instruction leaks out of it.
__attribute__((flatten)) inline void advance_portable(Realisation& r, u64 budget) {
  Executor<Portable>(r).advance(budget);
}

#ifdef __x86_64__
ADN_AVX2 __attribute__((flatten)) inline void advance_avx2(Realisation& r, u64 budget) {
  Executor<Avx2>(r).advance(budget);
}

ADN_AVX512 __attribute__((flatten)) inline void advance_avx512(Realisation& r, u64 budget) {
  Executor<Avx512>(r).advance(budget);
}
#endif

// Fastest first.
inline std::vector<VectorPath> usable_paths() {
  std::vector<VectorPath> paths;
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) {
    if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw")) {
      paths.push_back({"avx512", advance_avx512});
    }
    paths.push_back({"avx2", advance_avx2});
  }
#endif
  paths.push_back({"portable", advance_portable});
  return paths;
}

}  // namespace adn
