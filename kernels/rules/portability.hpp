// The few things that the host compiler and NVRTC spell differently.
#pragma once

#ifdef __CUDACC__
#define ADN_RULE __device__ __forceinline__
#define ADN_KEEP_LOOP _Pragma("unroll 1")  // where unrolling makes the kernel spill registers
#define ADN_UNROLL _Pragma("unroll")       // where an array has to stay in registers
#else
#define ADN_RULE inline
#define ADN_KEEP_LOOP
#define ADN_UNROLL
#endif

namespace adn {

// NVRTC has no <cstdint>, and CUDA's atomics take `long long`, not `long`.
using u8 = unsigned char;
using i32 = int;
using u32 = unsigned int;
using u64 = unsigned long long;

constexpr u32 NONE = 0xffffffffu;

ADN_RULE u64 high_product(u64 a, u64 b) {
#ifdef __CUDACC__
  return __umul64hi(a, b);
#else
  return static_cast<u64>(static_cast<unsigned __int128>(a) * b >> 64);
#endif
}

ADN_RULE u64 high_product(u32 a, u64 b) {
#ifdef __CUDACC__
  return u64(a) * u32(b >> 32) + __umulhi(a, u32(b));
#else
  return high_product(u64(a) << 32, b);
#endif
}

// Of a word that is not 0.
ADN_RULE u32 leading_zeros(u32 word) {
#ifdef __CUDACC__
  return __clz(word);
#else
  return __builtin_clz(word);
#endif
}

ADN_RULE u64 least(u64 a, u64 b) { return a < b ? a : b; }

// By a mask, as compilers turn a conditional into a branch that cannot be predicted.
ADN_RULE u32 either(bool first, u32 a, u32 b) { return b ^ ((a ^ b) & (0u - u32(first))); }

// Adds to a counter that other threads of the same realisation may be adding to. Returns what it
// held before.
template <class T>
ADN_RULE T add_to(T& counter, T amount) {
#ifdef ADN_BLOCK_EXECUTOR
  return atomicAdd(&counter, amount);
#else
  return (counter += amount) - amount;
#endif
}

}  // namespace adn
