// The operations of portable.hpp with NEON, which every 64-bit ARM processor has: a quarter of a
// block of a row is one register.
#pragma once

#include <arm_neon.h>

#include "portable.hpp"

namespace adn {

struct Neon : Portable {
  static u32 equal(const u32* words, u32 value) {
    const uint32x4_t wanted = vdupq_n_u32(value);
    return bits(words, [=](uint32x4_t four) { return vceqq_u32(four, wanted); });
  }

  static u32 above(const u32* words, u32 value) {
    const int32x4_t bound = vdupq_n_s32(i32(value));
    return bits(words,
                [=](uint32x4_t four) { return vcgtq_s32(vreinterpretq_s32_u32(four), bound); });
  }

  static void reinforce(Block& block, u32 element) {
    const u32* later = elements_from(element);
    uint32x4_t sums[4];
    for (u32 k = 0; k < 4; ++k) {
      sums[k] = vsubq_u32(vld1q_u32(block.sums + 4 * k), vld1q_u32(later + 4 * k));
    }
    for (u32 k = 0; k < 4; ++k) vst1q_u32(block.sums + 4 * k, sums[k]);
  }

  static void shift(u32* words, u32 element, u32 next, u32 amount) {
    const u32* moved = elements_from(element);
    uint32x4_t own[5];
    for (u32 k = 0; k < 4; ++k) own[k] = vld1q_u32(words + 4 * k);
    own[4] = vdupq_n_u32(next);
    for (u32 k = 0; k < 4; ++k) {
      const uint32x4_t later = vsubq_u32(vextq_u32(own[k], own[k + 1], 1), vdupq_n_u32(amount));
      vst1q_u32(words + 4 * k, vbslq_u32(vld1q_u32(moved + 4 * k), later, own[k]));
    }
  }

  static u32 add_gains(Block& block, u32* gains) {
    const uint32x4_t zeros = vdupq_n_u32(0);
    uint32x4_t before = zeros;
    for (u32 k = 0; k < BLOCK_SLOTS; k += 4) {
      uint32x4_t sums = vld1q_u32(gains + k);
      vst1q_u32(gains + k, zeros);
      sums = vaddq_u32(sums, vextq_u32(zeros, sums, 3));
      sums = vaddq_u32(vaddq_u32(sums, vextq_u32(zeros, sums, 2)), before);
      vst1q_u32(block.sums + k, vaddq_u32(vld1q_u32(block.sums + k), sums));
      before = vdupq_laneq_u32(sums, 3);
    }
    return vgetq_lane_u32(before, 0);
  }

  // Runs Philox on four draws at once, with a register for each of the counter's four words.
  static void draw_batch(const Stream& stream, u64 first, const u32* offsets, u32 count,
                         Purpose purpose, BatchBits& out) {
    constexpr u32 GROUPS = 2;
    const Stream own = stream;
    const uint32x4_t m0 = vdupq_n_u32(PHILOX_M0), m1 = vdupq_n_u32(PHILOX_M1);
    for (u32 i = 0; i < count; i += 4 * GROUPS) {
      uint32x4_t c0[GROUPS], c1[GROUPS], c2[GROUPS], c3[GROUPS];
      for (u32 g = 0; g < GROUPS; ++g) {
        const uint32x4_t four = vld1q_u32(offsets + i + 4 * g);
        c0[g] = vaddq_u32(vdupq_n_u32(u32(first)), four);
        c1[g] = vsubq_u32(vdupq_n_u32(u32(first >> 32)), vcltq_u32(c0[g], four));  // the carry
        c2[g] = vdupq_n_u32(u32(own.realisation)), c3[g] = vdupq_n_u32(purpose);
      }
      for (u32 round = 0; round < PHILOX_ROUNDS; ++round) {
        const uint32x4_t k0 = vdupq_n_u32(u32(own.seed) + round * PHILOX_W0);
        const uint32x4_t k1 = vdupq_n_u32(u32(own.seed >> 32) + round * PHILOX_W1);
        for (u32 g = 0; g < GROUPS; ++g) {
          const Product p0(c0[g], m0), p1(c2[g], m1);
          c0[g] = veorq_u32(veorq_u32(c1[g], k0), p1.high);
          c2[g] = veorq_u32(veorq_u32(c3[g], k1), p0.high);
          c1[g] = p1.low, c3[g] = p0.low;
        }
      }
      for (u32 g = 0; g < GROUPS; ++g) {
        store_pairs(out.low + i + 4 * g, c0[g], c1[g]);
        store_pairs(out.high + i + 4 * g, c2[g], c3[g]);
      }
    }
  }

  static void draw_each(const u64* seeds, const u64* realisations, const u64* indices, u32 count,
                        Purpose purpose, u64* lows) {
    const auto halves = [](const u64* from) {
      const u8* bytes = reinterpret_cast<const u8*>(from);
      return vuzpq_u32(vreinterpretq_u32_u8(vld1q_u8(bytes)),
                       vreinterpretq_u32_u8(vld1q_u8(bytes + 16)));
    };
    for (u32 i = 0; i < count; i += 4) {
      const uint32x4x2_t index = halves(indices + i), key = halves(seeds + i);
      uint32x4_t c0 = index.val[0], c1 = index.val[1], k0 = key.val[0], k1 = key.val[1];
      uint32x4_t c2 = halves(realisations + i).val[0], c3 = vdupq_n_u32(purpose);
      for (u32 round = 0; round < PHILOX_ROUNDS; ++round) {
        const Product p0(c0, vdupq_n_u32(PHILOX_M0)), p1(c2, vdupq_n_u32(PHILOX_M1));
        c0 = veorq_u32(veorq_u32(c1, k0), p1.high), c2 = veorq_u32(veorq_u32(c3, k1), p0.high);
        c1 = p1.low, c3 = p0.low;
        k0 = vaddq_u32(k0, vdupq_n_u32(PHILOX_W0)), k1 = vaddq_u32(k1, vdupq_n_u32(PHILOX_W1));
      }
      store_pairs(lows + i, c0, c1);
    }
  }

 private:
  struct Product {
    uint32x4_t low, high;

    Product(uint32x4_t a, uint32x4_t b) {
      const uint32x4_t first = vreinterpretq_u32_u64(vmull_u32(vget_low_u32(a), vget_low_u32(b)));
      const uint32x4_t second = vreinterpretq_u32_u64(vmull_high_u32(a, b));
      low = vuzp1q_u32(first, second), high = vuzp2q_u32(first, second);
    }
  };

  static void store_pairs(void* to, uint32x4_t low, uint32x4_t high) {
    vst1q_u8(static_cast<u8*>(to), vreinterpretq_u8_u32(vzip1q_u32(low, high)));
    vst1q_u8(static_cast<u8*>(to) + 16, vreinterpretq_u8_u32(vzip2q_u32(low, high)));
  }

  // Returns a bit for each of BLOCK_SLOTS words that passes the test. NEON has no instruction that
  // gathers a bit from each element, so each element is given its own bit, and they are summed.
  template <class Test>
  static u32 bits(const u32* words, Test test) {
    static constexpr uint16_t OWN[] = {1, 2, 4, 8, 16, 32, 64, 128};
    const auto eight = [&](const u32* from) {
      return vuzp1q_u16(vreinterpretq_u16_u32(test(vld1q_u32(from))),
                        vreinterpretq_u16_u32(test(vld1q_u32(from + 4))));
    };
    const uint16x8_t own = vld1q_u16(OWN), high = vandq_u16(eight(words + 8), vshlq_n_u16(own, 8));
    return vaddvq_u16(vbslq_u16(own, eight(words), high));
  }
};

}  // namespace adn
