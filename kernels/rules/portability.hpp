// All that compilers and systems spell differently. Every other kernel file is standard C++17, with
// the vector intrinsics or the CUDA of its own path.
//
// On Windows, every compiler takes what it has of Microsoft's intrinsics, so MinGW tries them too.
#pragma once

// Names the members of a struct that Python sets. cpu/layouts.cpp defines it to report their
// places.
#ifndef ADN_MEMBERS
#define ADN_MEMBERS(Type, ...)
#endif

#if defined(__CUDACC__)
#define ADN_RULE __device__ __forceinline__
#define ADN_KEEP_LOOP _Pragma("unroll 1")  // where unrolling makes the kernel spill registers
#define ADN_RARELY(condition) (condition)
#define ADN_UNROLL _Pragma("unroll")  // where an array has to stay in registers
#else
#define ADN_KEEP_LOOP
#define ADN_UNROLL

#if defined(_MSC_VER) && !defined(__clang__)
#define ADN_RULE __forceinline
#define ADN_OWN_FUNCTION __declspec(noinline)
#define ADN_APART __declspec(noinline)
#define ADN_TARGET(features)
#define ADN_RARELY(condition) (condition)
#define ADN_VECTOR_LOOP
#else
#ifdef __clang__  // whose `flatten` goes one call deep
#define ADN_RULE __attribute__((always_inline)) inline
#define ADN_VECTOR_LOOP
#else
#define ADN_RULE inline
#define ADN_VECTOR_LOOP _Pragma("GCC unroll 1")  // or a short loop is unrolled, and stays scalar
#endif
#define ADN_OWN_FUNCTION __attribute__((noinline, flatten))
#define ADN_APART __attribute__((noinline))
#define ADN_TARGET(features) __attribute__((target(features)))
#define ADN_RARELY(condition) __builtin_expect(bool(condition), false)
#endif

#if defined(__x86_64__) || defined(_M_X64)
#define ADN_X86_64
#include <immintrin.h>
#elif (defined(__aarch64__) && !defined(__AARCH64EB__)) || defined(_M_ARM64)
#define ADN_ARM64
#endif

#if defined(_WIN32)
#include <intrin.h>
#elif defined(ADN_X86_64)
#include <cpuid.h>
#endif
#ifdef __linux__
#include <sys/mman.h>
#endif
#endif

// A precondition. Only the builds for the tests define ADN_CHECKS.
#ifdef ADN_CHECKS
#include <cstdio>
#include <cstdlib>
#define ADN_EXPECT(condition) ((condition) ? void() : adn::broken(#condition, __FILE__, __LINE__))
namespace adn {
[[noreturn]] inline void broken(const char* condition, const char* file, int line) {
  std::fprintf(stderr, "%s:%d: expected %s\n", file, line, condition);
  std::abort();
}
}  // namespace adn
#else
#define ADN_EXPECT(condition) void()
#endif

namespace adn {

// NVRTC has no <cstdint>, and CUDA's atomics take `long long`, not `long`.
using u8 = unsigned char;
using u16 = unsigned short;
using i32 = int;
using u32 = unsigned int;
using u64 = unsigned long long;

constexpr u32 NONE = 0xffffffffu;

ADN_RULE u64 high_product(u64 a, u64 b) {
#if defined(__CUDACC__)
  return __umul64hi(a, b);
#elif defined(_MSC_VER)
  return __umulh(a, b);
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

struct Halves {
  u32 low, high;
};

ADN_RULE Halves product(u32 a, u32 b) {
#ifdef __CUDACC__  // whose compiler would carry both factors in 64 bits
  return {a * b, __umulhi(a, b)};
#else
  const u64 whole = u64(a) * b;
  return {u32(whole), u32(whole >> 32)};
#endif
}

ADN_RULE u32 leading_zeros(u32 word) {
  ADN_EXPECT(word != 0);
#if defined(__CUDACC__)
  return __clz(word);
#elif defined(_WIN32)
  unsigned long highest;
  return _BitScanReverse(&highest, word), 31 - u32(highest);
#else
  return __builtin_clz(word);
#endif
}

ADN_RULE u32 trailing_zeros(u64 word) {
  ADN_EXPECT(word != 0);
#if defined(__CUDACC__)
  const u32 half = u32(word) ? u32(word) : u32(word >> 32);
  return (u32(word) ? 31 : 63) - __clz(half & (0 - half));
#elif defined(_WIN32)
  unsigned long lowest;
  return _BitScanForward64(&lowest, word), u32(lowest);
#else
  return __builtin_ctzll(word);
#endif
}

ADN_RULE u64 least(u64 a, u64 b) { return a < b ? a : b; }

// Returns `first ? a : b` by a mask, as compilers turn a conditional into a branch that cannot be
// predicted.
ADN_RULE u32 either(bool first, u32 a, u32 b) { return b ^ ((a ^ b) & (0u - u32(first))); }

// Adds to a counter that other threads of a GPU's block may be adding to. Returns what it held
// before.
template <class T>
ADN_RULE T add_to(T& counter, T amount) {
#ifdef ADN_BLOCK_EXECUTOR
  return atomicAdd(&counter, amount);
#else
  return (counter += amount) - amount;
#endif
}

#ifdef ADN_BLOCK_EXECUTOR
constexpr bool IS_IN_BLOCK = true;
#else
constexpr bool IS_IN_BLOCK = false;
#endif

// The next three functions change a word that other threads of a block may be changing.
ADN_RULE u64 exchange(u64& word, u64 value) {
#ifdef ADN_BLOCK_EXECUTOR
  return atomicExch(&word, value);
#else
  const u64 before = word;
  return word = value, before;
#endif
}

ADN_RULE void set_bits(u64& word, u64 bits) {
#ifdef ADN_BLOCK_EXECUTOR
  atomicOr(&word, bits);
#else
  word |= bits;
#endif
}

ADN_RULE void lower_to(u32& word, u32 value) {
#ifdef ADN_BLOCK_EXECUTOR
  atomicMin(&word, value);
#else
  word = u32(least(word, value));
#endif
}

#ifndef __CUDACC__

// Counts the bits that are set. It is one instruction where the function that it lands in may use
// it.
ADN_RULE u32 count_ones(u64 word) {
#if defined(_MSC_VER) && !defined(__clang__)
  word -= word >> 1 & 0x5555555555555555;
  word = (word & 0x3333333333333333) + (word >> 2 & 0x3333333333333333);
  return u32(((word + (word >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56);
#else
  return __builtin_popcountll(word);
#endif
}

// a * b / divisor, rounded down.
inline u64 scaled_by(u64 a, u64 b, u64 divisor) {
  ADN_EXPECT(high_product(a, b) < divisor);
#ifdef _WIN32
  u64 rest = high_product(a, b), quotient = a * b;
  for (u32 bit = 0; bit < 64; ++bit) {
    const bool carries = rest >> 63;
    rest = rest << 1 | quotient >> 63;
    const u64 goes = carries | (rest >= divisor);
    rest -= divisor & (0 - goes), quotient = quotient << 1 | goes;
  }
  return quotient;
#else
  return static_cast<u64>(static_cast<unsigned __int128>(a) * b / divisor);
#endif
}

// Asks for a cache line. Any address will do.
ADN_RULE void prefetch(const void* address) {
#if !defined(_MSC_VER) || defined(__clang__)
  __builtin_prefetch(address);
  asm volatile("");  // or GCC drops each call of a function that does nothing else
#elif defined(ADN_X86_64)
  _mm_prefetch(static_cast<const char*>(address), _MM_HINT_T0);
#else
  __prefetch(address);
#endif
}

// Pauses in a loop that waits for another thread.
ADN_RULE void spin() {
#ifdef ADN_X86_64
  _mm_pause();
#endif
}

// Asks for huge pages for memory that is read at random, and has not been touched yet.
inline void ask_for_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] u64 bytes) {
#ifdef MADV_HUGEPAGE
  constexpr u64 HUGE_PAGE = 1 << 21;
  const u64 skipped = (0 - reinterpret_cast<u64>(memory)) % HUGE_PAGE;
  if (bytes >= skipped + HUGE_PAGE) {
    madvise(static_cast<char*>(memory) + skipped, bytes - skipped, MADV_HUGEPAGE);
  }
#endif
}

#ifdef ADN_X86_64
struct Identification {
  u32 eax, ebx, ecx, edx;
};

inline Identification identify_processor(u32 leaf) {
#ifdef _WIN32
  int words[4];
  __cpuidex(words, int(leaf), 0);
  return {u32(words[0]), u32(words[1]), u32(words[2]), u32(words[3])};
#else
  Identification found;
  __cpuid_count(leaf, 0, found.eax, found.ebx, found.ecx, found.edx);
  return found;
#endif
}

// The registers that the system saves. The processor must have OSXSAVE.
ADN_TARGET("xsave") inline u64 saved_registers() { return _xgetbv(0); }
#endif

#endif

}  // namespace adn
