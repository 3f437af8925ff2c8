// What the threads of a block do together. A block is a whole number of warps.
#pragma once

#include "../rules/portability.hpp"

namespace adn {

constexpr u32 WARP = 32, ALL_LANES = 0xffffffffu;
constexpr u32 MOST_THREADS = 512;  // also holds the compiler to 128 registers a thread

// This thread's number in its block. From sm_100 on it is read afresh for each use, or the compiler
// would work out all that follows from it at the kernel's start, and run short of registers.
ADN_RULE u32 thread_number() {
#if __CUDA_ARCH__ >= 1000
  u32 number;
  asm volatile("mov.u32 %0, %%tid.x;" : "=r"(number));
  return number;
#else
  return threadIdx.x;
#endif
}

ADN_RULE u32 lane() { return thread_number() % WARP; }
ADN_RULE u32 warp() { return thread_number() / WARP; }
ADN_RULE u32 warps() { return blockDim.x / WARP; }
ADN_RULE u32 fewer(u32 a, u32 b) { return a < b ? a : b; }

// Shares the numbers under `count` among the threads of the block.
template <class Visit>
ADN_RULE void share(u32 count, Visit visit) {
  ADN_KEEP_LOOP
  for (u32 k = thread_number(); k < count; k += blockDim.x) visit(k);
}

// Copies a struct, on all threads. A thread copies the same words of it in every call, so two
// copies in a row need no barrier between them.
template <class T>
ADN_RULE void copy_words(const T& from, T& to) {
  share(sizeof(T) / sizeof(u64),
        [&](u32 k) { reinterpret_cast<u64*>(&to)[k] = reinterpret_cast<const u64*>(&from)[k]; });
}

// Asks for memory that will be read soon, without waiting for it.
ADN_RULE void fetch([[maybe_unused]] const void* address) {
#ifdef __CUDACC__
  asm volatile("prefetch.L1 [%0];" ::"l"(address));
#endif
}

#ifdef __CUDACC__
// The time in nanoseconds, which is the same on every multiprocessor.
ADN_RULE u64 now() {
  u64 time;
  asm volatile("mov.u64 %0, %%globaltimer;" : "=l"(time));
  return time;
}
#endif

// Returns the sum of the values of this lane and the lanes before it. A whole warp calls it.
template <class T>
ADN_RULE T sum_over_lanes(T value) {
  for (u32 distance = 1; distance < WARP; distance *= 2) {
    const T lower = __shfl_up_sync(ALL_LANES, value, distance);
    value += lane() >= distance ? lower : 0;
  }
  return value;
}

// Replaces each value by `start` plus the sum up to and including it. One whole warp calls it.
template <class T>
ADN_RULE void accumulate(T* values, u32 count, T start) {
  ADN_KEEP_LOOP
  for (u32 first = 0; first < count; first += WARP) {
    const u32 k = first + lane();
    const T sum = sum_over_lanes<T>(k < count ? values[k] : 0);
    if (k < count) values[k] = start + sum;
    start += __shfl_sync(ALL_LANES, sum, WARP - 1);
  }
}

}  // namespace adn
