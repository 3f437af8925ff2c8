// The subset of CUDA C++ that the kernel uses, so that a host compiler builds its source unchanged.
// The including file defines `__shared__`, and the functions that are only declared here.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>

#define __global__ __attribute__((visibility("hidden")))  // glibc has an `advance` too
#define __launch_bounds__(...)
#define HERE (Site{__FILE__, __LINE__})
#define __syncthreads() (is_omitted(HERE) ? void() : wait_at_barrier(HERE))
#define __syncwarp(mask) (is_omitted(HERE) ? void() : wait_for_lanes(HERE, mask))
#define __ballot_sync(mask, vote) ballot(HERE, mask, vote)
#define __shfl_sync(mask, value, lane) shuffle(HERE, mask, value, lane)
#define __shfl_up_sync(mask, value, by) \
  shuffle(HERE, mask, value, threadIdx.x % LANES - (threadIdx.x % LANES < by ? 0 : by))
#define __ffs __builtin_ffs
#define __popc __builtin_popcount

constexpr unsigned LANES = 32;

struct Index {
  unsigned x;
};
inline thread_local Index threadIdx, blockIdx, blockDim, gridDim;

struct Site {
  const char* file;
  int line;

  bool operator==(const Site& other) const {
    return line == other.line && (file == other.file || !strcmp(file, other.file));
  }
};

// A barrier or __syncwarp that the kernel is to run without, by its file's bare name.
inline Site omitted{"", 0};

inline bool is_omitted(const Site& site) {
  return site.line == omitted.line && !strcmp(strrchr(site.file, '/') + 1, omitted.file);
}

using Offers = std::array<uint64_t, LANES>;

static void wait_at_barrier(Site site);
static void wait_for_lanes(Site site, unsigned mask);
// Returns what each lane of the mask offers. As on a card, this orders no access to memory.
static const Offers& exchange(Site site, unsigned mask, uint64_t offer);
static void report(Site site, const char* fault);
static void before_atomic();

namespace adn {
static unsigned long long now();
}

inline unsigned ballot(Site site, unsigned mask, bool vote) {
  const Offers& votes = exchange(site, mask, vote);
  unsigned bits = 0;
  for (unsigned lane = 0; lane < LANES; ++lane) bits |= unsigned(votes[lane] & 1) << lane;
  return bits & mask;
}

template <class T>
T shuffle(Site site, unsigned mask, T value, unsigned lane) {
  if (!(mask >> lane % LANES & 1)) report(site, "a lane that is not in the mask is read");
  return T(exchange(site, mask, value)[lane % LANES]);
}

// An atomic update. It is relaxed, as CUDA's atomics are: it orders no other access.
template <class T, class Update>
T atomically(T* address, Update update) {
  before_atomic();
  T old = __atomic_load_n(address, __ATOMIC_RELAXED);
  while (!__atomic_compare_exchange_n(address, &old, update(old), false, __ATOMIC_RELAXED,
                                      __ATOMIC_RELAXED)) {
  }
  return old;
}

template <class T>
T atomicAdd(T* address, T amount) {
  return atomically(address, [=](T old) { return old + amount; });
}

template <class T>
T atomicMin(T* address, T value) {
  return atomically(address, [=](T old) { return value < old ? value : old; });
}

template <class T>
T atomicOr(T* address, T bits) {
  return atomically(address, [=](T old) { return old | bits; });
}

template <class T>
T atomicExch(T* address, T value) {
  return atomically(address, [=](T) { return value; });
}
