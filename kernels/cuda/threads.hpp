// What the threads of a block do together. A block is a whole number of warps.
#pragma once

#include "../rules/portability.hpp"

namespace adn {

constexpr u32 WARP = 32, ALL_LANES = 0xffffffffu;
constexpr u32 MOST_THREADS = 512;  // also holds the compiler to 128 registers a thread

ADN_RULE u32 lane() { return threadIdx.x % WARP; }
ADN_RULE u32 warp() { return threadIdx.x / WARP; }
ADN_RULE u32 warps() { return blockDim.x / WARP; }
ADN_RULE u32 fewer(u32 a, u32 b) { return a < b ? a : b; }

// Shares the numbers under `count` among the threads of the block.
template <class Visit>
ADN_RULE void share(u32 count, Visit visit) {
  ADN_KEEP_LOOP
  for (u32 k = threadIdx.x; k < count; k += blockDim.x) visit(k);
}

// Asks for memory that will be read soon, without waiting for it.
ADN_RULE void fetch([[maybe_unused]] const void* address) {
#ifdef __CUDACC__
  asm volatile("prefetch.L1 [%0];" ::"l"(address));
#endif
}

#ifdef __CUDACC__
// In nanoseconds, the same on every multiprocessor.
ADN_RULE u64 now() {
  u64 time;
  asm volatile("mov.u64 %0, %%globaltimer;" : "=l"(time));
  return time;
}
#endif

// Replaces each value by the sum up to it, from `start`. For all the lanes of one warp.
template <class T>
ADN_RULE void accumulate(T* values, u32 count, T start) {
  ADN_KEEP_LOOP
  for (u32 first = 0; first < count; first += WARP) {
    const u32 k = first + lane();
    T sum = k < count ? values[k] : 0;
    for (u32 distance = 1; distance < WARP; distance *= 2) {
      const T lower = __shfl_up_sync(ALL_LANES, sum, distance);
      sum += lane() >= distance ? lower : 0;
    }
    if (k < count) values[k] = start + sum;
    start += __shfl_sync(ALL_LANES, sum, WARP - 1);
  }
}

}  // namespace adn
