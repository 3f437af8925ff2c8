// The operations of portable.hpp with AVX-512: a block of a row is one register.
//
// Some intrinsics are given a mask of all ones, only because GCC warns about their unmasked forms.
#pragma once

#include "avx2.hpp"

#define ADN_AVX512 ADN_TARGET("avx512f,avx512vl,avx512dq,avx512bw,bmi,bmi2,popcnt")

namespace adn {

struct Avx512 : Avx2 {
  static bool is_available() {
    constexpr u32 F_DQ_BW_VL = 1 << 16 | 1 << 17 | 1 << 30 | 1u << 31, MASKS_ZMM = 0xe0;
    return Avx2::is_available() && !(~identify_processor(7).ebx & F_DQ_BW_VL) &&
           !(~saved_registers() & MASKS_ZMM);
  }

  template <class Loop>
  ADN_AVX512 ADN_OWN_FUNCTION static void run(Loop loop) {
    loop();
  }

  ADN_AVX512 static u32 equal(const u32* words, u32 value) {
    return _mm512_cmpeq_epi32_mask(_mm512_loadu_si512(words), all(value));
  }

  ADN_AVX512 static u32 above(const u32* words, u32 value) {
    return _mm512_cmpgt_epi32_mask(_mm512_loadu_si512(words), all(value));
  }

  ADN_AVX512 static void reinforce(Block& block, u32 element) {
    const __m512i sums = _mm512_loadu_si512(block.sums);
    _mm512_storeu_si512(block.sums, _mm512_mask_add_epi32(sums, from(element), sums, all(1)));
  }

  ADN_AVX512 static void shift(u32* words, u32 element, u32 next, u32 amount) {
    const __m512i own = _mm512_loadu_si512(words);
    const __m512i later = _mm512_maskz_alignr_epi32(0xffff, all(next), own, 1);
    _mm512_storeu_si512(words, _mm512_mask_sub_epi32(own, from(element), later, all(amount)));
  }

  ADN_AVX512 static void pick_batch(const AliasTable table, const BatchBits& bits, u32 count,
                                    u32* picked) {
    const __m512i size = all(u32(table.size));
    for (u32 k = 0; k < count; k += 8) {
      const __m512i drawn = _mm512_load_si512(bits.low + k);
      const __m512i carry =
          _mm512_maskz_srli_epi64(0xff, _mm512_maskz_mul_epu32(0xff, drawn, size), 32);
      const __m512i point =
          _mm512_add_epi64(_mm512_maskz_mul_epu32(0xff, high(drawn), size), carry);
      const __m512i own = _mm512_maskz_srli_epi64(0xff, point, 32);
      const __m512i column = _mm512_mask_i64gather_epi64(all(0), 0xff, own, table.columns, 8);
      const __m512i chosen =
          _mm512_mask_mov_epi32(high(column), _mm512_cmplt_epu32_mask(point, column), own);
      _mm512_mask_cvtepi64_storeu_epi32(picked + k, 0xff, chosen);
    }
  }

  // Runs Philox with each counter word in the low half of a 64-bit element. The high half is never
  // read.
  ADN_AVX512 static void draw_batch(const Stream& stream, u64 first, const u32* offsets, u32 count,
                                    Purpose purpose, BatchBits& out) {
    constexpr u32 GROUPS = DRAWN_TOGETHER / 8;
    for (u32 i = 0; i < count; i += DRAWN_TOGETHER) {
      __m512i c0[GROUPS], c1[GROUPS], c2[GROUPS], c3[GROUPS];
      for (u32 g = 0; g < GROUPS; ++g) {
        const __m256i eight =
            _mm256_loadu_si256(reinterpret_cast<const __m256i*>(offsets + i + 8 * g));
        c0[g] =
            _mm512_add_epi64(_mm512_set1_epi64(first), _mm512_maskz_cvtepu32_epi64(0xff, eight));
        c1[g] = high(c0[g]), c2[g] = all(u32(stream.realisation)), c3[g] = all(purpose);
      }
      for (u32 round = 0; round < PHILOX_ROUNDS; ++round) {
        const __m512i k0 = all(u32(stream.seed) + round * PHILOX_W0);
        const __m512i k1 = all(u32(stream.seed >> 32) + round * PHILOX_W1);
        for (u32 g = 0; g < GROUPS; ++g) {
          const __m512i p0 = _mm512_maskz_mul_epu32(0xff, c0[g], all(PHILOX_M0));
          const __m512i p1 = _mm512_maskz_mul_epu32(0xff, c2[g], all(PHILOX_M1));
          c0[g] = _mm512_ternarylogic_epi64(high(p1), c1[g], k0, 0x96);  // three-way xor
          c2[g] = _mm512_ternarylogic_epi64(high(p0), c3[g], k1, 0x96);
          c1[g] = p1, c3[g] = p0;
        }
      }
      for (u32 g = 0; g < GROUPS; ++g) {
        _mm512_store_si512(out.low + i + 8 * g, _mm512_mask_mov_epi32(c0[g], 0xaaaa, high(c1[g])));
        _mm512_store_si512(out.high + i + 8 * g, _mm512_mask_mov_epi32(c2[g], 0xaaaa, high(c3[g])));
      }
    }
  }

 private:
  ADN_AVX512 static __m512i all(u32 value) { return _mm512_set1_epi32(i32(value)); }
  ADN_AVX512 static __mmask16 from(u32 element) { return __mmask16(0xffffu << element); }
  // Swaps the halves of each 64-bit element.
  ADN_AVX512 static __m512i high(__m512i pairs) {
    return _mm512_maskz_shuffle_epi32(0xffff, pairs, _MM_PERM_CDAB);
  }
};

}  // namespace adn
