// As much of CUDA C++ as the kernel uses, so that a host compiler builds its source unchanged.
// The including file defines `__shared__` and the two functions declared here.
#pragma once

#define __global__ __attribute__((visibility("hidden")))  // glibc has an `advance` too
#define __launch_bounds__(...)
#define __syncthreads() wait_at_barrier(__LINE__)

struct Index {
  unsigned x;
};
inline thread_local Index threadIdx, blockIdx, blockDim;

static void wait_at_barrier(int line);
static void before_atomic();

// Relaxed, as CUDA's are: they order no other access.
template <class T>
T atomicAdd(T* address, T amount) {
  before_atomic();
  return __atomic_fetch_add(address, amount, __ATOMIC_RELAXED);
}

template <class T>
T atomicMin(T* address, T value) {
  before_atomic();
  T old = __atomic_load_n(address, __ATOMIC_RELAXED);
  while (!__atomic_compare_exchange_n(address, &old, value < old ? value : old, false,
                                      __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
  }
  return old;
}
