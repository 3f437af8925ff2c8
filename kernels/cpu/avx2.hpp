// The operations of portable.hpp with AVX2: half a block of a row is one register.
#pragma once

#include "portable.hpp"

#define ADN_AVX2 ADN_TARGET("avx2,bmi,bmi2,popcnt")

namespace adn {

struct Avx2 : Portable {
  static bool is_available() {
    constexpr u32 POPCNT_OSXSAVE_AVX = 1 << 23 | 1 << 27 | 1 << 28, XMM_YMM = 6;
    constexpr u32 BMI_AVX2_BMI2 = 1 << 3 | 1 << 5 | 1 << 8;
    return identify_processor(0).eax >= 7 && !(~identify_processor(1).ecx & POPCNT_OSXSAVE_AVX) &&
           !(~identify_processor(7).ebx & BMI_AVX2_BMI2) && !(~saved_registers() & XMM_YMM);
  }

  template <class Loop>
  ADN_AVX2 ADN_OWN_FUNCTION static void run(Loop loop) {
    loop();
  }

  ADN_AVX2 static u32 equal(const u32* words, u32 value) {
    return bits(_mm256_cmpeq_epi32(load(words), all(value))) |
           bits(_mm256_cmpeq_epi32(load(words + 8), all(value))) << 8;
  }

  ADN_AVX2 static u32 above(const u32* words, u32 value) {
    return bits(_mm256_cmpgt_epi32(load(words), all(value))) |
           bits(_mm256_cmpgt_epi32(load(words + 8), all(value))) << 8;
  }

  ADN_AVX2 static u32 first_of(u64 bits) { return u32(_tzcnt_u64(bits)); }

  ADN_AVX2 static void reinforce(Block& block, u32 element) {
    const u32* later = elements_from(element);
    store(block.sums, _mm256_sub_epi32(load(block.sums), load(later)));
    store(block.sums + 8, _mm256_sub_epi32(load(block.sums + 8), load(later + 8)));
  }

  ADN_AVX2 static void shift(u32* words, u32 element, u32 next, u32 amount) {
    const __m256i low = load(words), high = load(words + 8);
    const __m256i rotated = _mm256_permutevar8x32_epi32(_mm256_blend_epi32(high, all(next), 1),
                                                        _mm256_setr_epi32(1, 2, 3, 4, 5, 6, 7, 0));
    const u32* moved = elements_from(element);
    store(words,
          _mm256_blendv_epi8(low, _mm256_sub_epi32(load(words + 1), all(amount)), load(moved)));
    store(words + 8,
          _mm256_blendv_epi8(high, _mm256_sub_epi32(rotated, all(amount)), load(moved + 8)));
  }

  ADN_AVX2 static u32 add_gains(Block& block, u32* gains) {
    __m256i before = all(0);
    for (u32 half = 0; half < BLOCK_SLOTS; half += 8) {
      __m256i sums = load(gains + half);
      store(gains + half, all(0));
      sums = _mm256_add_epi32(sums, _mm256_slli_si256(sums, 4));
      sums = _mm256_add_epi32(sums, _mm256_slli_si256(sums, 8));
      const __m128i fourth = _mm256_castsi256_si128(_mm256_shuffle_epi32(sums, 0xff));
      sums = _mm256_add_epi32(sums, _mm256_inserti128_si256(all(0), fourth, 1));
      sums = _mm256_add_epi32(sums, before);
      store(block.sums + half, _mm256_add_epi32(load(block.sums + half), sums));
      before = _mm256_permutevar8x32_epi32(sums, all(7));
    }
    return _mm_cvtsi128_si32(_mm256_castsi256_si128(before));
  }

  // Counts the shared bits four at a time, by looking them up in the table `ones`.
  ADN_AVX2 static u32 intersect(const u64* first, const u64* second, u64 words, u64* shared,
                                const u64* next) {
    const __m256i ones =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    __m256i sums = all(0);
    for (u64 k = 0; k < words; k += 8) {
      prefetch(next + k);
      __m256i bytes = all(0);
      for (u64 n = k; n < k + 8; n += 4) {
        const __m256i both = _mm256_and_si256(load(first + n), load(second + n));
        store(shared + n, both);
        for (const __m256i half : {both, _mm256_srli_epi16(both, 4)}) {
          bytes = _mm256_add_epi8(
              bytes, _mm256_shuffle_epi8(ones, _mm256_and_si256(half, all(0x0f0f0f0f))));
        }
      }
      sums = _mm256_add_epi64(sums, _mm256_sad_epu8(bytes, all(0)));
    }
    u64 elements[4];
    store(elements, sums);
    return u32(elements[0] + elements[1] + elements[2] + elements[3]);
  }

  // Loads the alias table's columns one by one, as some processors are slow to gather.
  ADN_AVX2 static void pick_batch(const AliasTable table, const BatchBits& bits, u32 count,
                                  u32* picked) {
    const __m256i size = all(u32(table.size));
    alignas(32) u64 points[BATCH];  // the column, and the fraction within it
    alignas(32) AliasColumn columns[BATCH];
    for (u32 k = 0; k < count; k += 4) {
      const __m256i drawn = load(bits.low + k);
      const __m256i carry = _mm256_srli_epi64(_mm256_mul_epu32(drawn, size), 32);
      store(points + k, _mm256_add_epi64(_mm256_mul_epu32(high(drawn), size), carry));
    }
    for (u32 k = 0; k < count; k += 4) {
      for (u32 n = k; n < k + 4; ++n) columns[n] = table.columns[points[n] >> 32];
    }
    for (u32 k = 0; k < count; k += 4) {
      const __m256i point = load(points + k), column = load(columns + k);
      const __m256i passes = _mm256_cmpeq_epi32(_mm256_max_epu32(point, column), point);
      const __m256i chosen = _mm256_blendv_epi8(point, column, high(passes));
      const __m256i odd =
          _mm256_permutevar8x32_epi32(chosen, _mm256_set_epi32(0, 0, 0, 0, 7, 5, 3, 1));
      _mm_storeu_si128(reinterpret_cast<__m128i*>(picked + k), _mm256_castsi256_si128(odd));
    }
  }

  // Runs Philox on eight draws at once, with a register for each of the counter's four words. The
  // elements of words 1 and 3 are in `swapped` order against those of words 0 and 2. Each round
  // swaps all four, so an even number of rounds restores the order.
  ADN_AVX2 static void draw_batch(const Stream& stream, u64 first, const u32* offsets, u32 count,
                                  Purpose purpose, BatchBits& out) {
    static_assert(PHILOX_ROUNDS % 2 == 0);
    constexpr u32 GROUPS = DRAWN_TOGETHER / 8;
    __m256i k0[PHILOX_ROUNDS], k1[PHILOX_ROUNDS];
    for (u32 round = 0; round < PHILOX_ROUNDS; ++round) {
      k0[round] = all(u32(stream.seed) + round * PHILOX_W0);
      k1[round] = all(u32(stream.seed >> 32) + round * PHILOX_W1);
    }
    const __m256i realisation = all(u32(stream.realisation));
    for (u32 i = 0; i < count; i += DRAWN_TOGETHER) {
      __m256i c0[GROUPS], c1[GROUPS], c2[GROUPS], c3[GROUPS];
      for (u32 g = 0; g < GROUPS; ++g) {
        const __m256i offset = _mm256_permute4x64_epi64(load(offsets + i + 8 * g), 0xd8);
        c0[g] = _mm256_add_epi32(all(u32(first)), offset);
        const __m256i no_carry = _mm256_cmpeq_epi32(_mm256_max_epu32(c0[g], offset), c0[g]);
        c1[g] = _mm256_add_epi32(all(u32(first >> 32) + 1), swapped(no_carry));
        c2[g] = realisation, c3[g] = all(purpose);
      }
      for (u32 round = 0; round < PHILOX_ROUNDS; ++round) {
        for (u32 g = 0; g < GROUPS; ++g) {
          const __m256i a = c0[g], b = c2[g];
          c0[g] = _mm256_xor_si256(_mm256_xor_si256(c1[g], k0[round]), high_products(b, PHILOX_M1));
          c2[g] = _mm256_xor_si256(_mm256_xor_si256(c3[g], k1[round]), high_products(a, PHILOX_M0));
          c1[g] = _mm256_mullo_epi32(b, all(PHILOX_M1));
          c3[g] = _mm256_mullo_epi32(a, all(PHILOX_M0));
        }
      }
      for (u32 g = 0, k = i; g < GROUPS; ++g, k += 8) {
        c1[g] = swapped(c1[g]), c3[g] = swapped(c3[g]);
        store(out.low + k, _mm256_unpacklo_epi32(c0[g], c1[g]));
        store(out.low + k + 4, _mm256_unpackhi_epi32(c0[g], c1[g]));
        store(out.high + k, _mm256_unpacklo_epi32(c2[g], c3[g]));
        store(out.high + k + 4, _mm256_unpackhi_epi32(c2[g], c3[g]));
      }
    }
  }

  // Runs Philox with each counter word in the low half of a 64-bit element. The high half is never
  // read.
  ADN_AVX2 static void draw_each(const u64* seeds, const u64* realisations, const u64* indices,
                                 u32 count, Purpose purpose, u64* lows) {
    constexpr u32 GROUPS = 2;
    for (u32 i = 0; i < count; i += 4 * GROUPS) {
      __m256i c0[GROUPS], c1[GROUPS], c2[GROUPS], c3[GROUPS], k0[GROUPS], k1[GROUPS];
      for (u32 g = 0; g < GROUPS; ++g) {
        c0[g] = load(indices + i + 4 * g), c1[g] = high(c0[g]);
        c2[g] = load(realisations + i + 4 * g), c3[g] = all(purpose);
        k0[g] = load(seeds + i + 4 * g), k1[g] = high(k0[g]);
      }
      for (u32 round = 0; round < PHILOX_ROUNDS; ++round) {
        for (u32 g = 0; g < GROUPS; ++g) {
          const __m256i p0 = _mm256_mul_epu32(c0[g], all(PHILOX_M0));
          const __m256i p1 = _mm256_mul_epu32(c2[g], all(PHILOX_M1));
          c0[g] = _mm256_xor_si256(_mm256_xor_si256(c1[g], k0[g]), high(p1));
          c2[g] = _mm256_xor_si256(_mm256_xor_si256(c3[g], k1[g]), high(p0));
          c1[g] = p1, c3[g] = p0;
          k0[g] = _mm256_add_epi32(k0[g], all(PHILOX_W0));
          k1[g] = _mm256_add_epi32(k1[g], all(PHILOX_W1));
        }
      }
      for (u32 g = 0; g < GROUPS; ++g) {
        store(lows + i + 4 * g, _mm256_blend_epi32(c0[g], high(c1[g]), 0xaa));
      }
    }
  }

  ADN_AVX2 static void scale(u32* words, const u32* factors) {
    for (u32 half = 0; half < BLOCK_SLOTS; half += 8) {
      const __m256i a = load(words + half), b = load(factors + half);
      const __m256i even = _mm256_mul_epu32(a, b), odd = _mm256_mul_epu32(high(a), high(b));
      store(words + half, _mm256_blend_epi32(high(even), odd, 0xaa));
    }
  }

 protected:
  // Returns the high halves of the words' products with `factor`, in `swapped` order.
  ADN_AVX2 static __m256i high_products(__m256i words, u32 factor) {
    const __m256i even = _mm256_mul_epu32(words, all(factor));
    const __m256i odd = _mm256_mul_epu32(high(words), all(factor));
    return _mm256_castps_si256(
        _mm256_shuffle_ps(_mm256_castsi256_ps(even), _mm256_castsi256_ps(odd), 0xdd));
  }
  // Exchanges the middle two of each four words.
  ADN_AVX2 static __m256i swapped(__m256i words) { return _mm256_shuffle_epi32(words, 0xd8); }

  ADN_AVX2 static __m256i load(const void* from) {
    return _mm256_loadu_si256(static_cast<const __m256i*>(from));
  }
  ADN_AVX2 static void store(void* to, __m256i values) {
    _mm256_storeu_si256(static_cast<__m256i*>(to), values);
  }
  ADN_AVX2 static __m256i all(u32 value) { return _mm256_set1_epi32(i32(value)); }
  ADN_AVX2 static u32 bits(__m256i elements) {
    return _mm256_movemask_ps(_mm256_castsi256_ps(elements));
  }
  // Swaps the halves of each 64-bit element.
  ADN_AVX2 static __m256i high(__m256i pairs) { return _mm256_shuffle_epi32(pairs, 0xb1); }
};

}  // namespace adn
