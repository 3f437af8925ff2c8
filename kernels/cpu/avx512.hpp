// The CPU executor's operations with AVX-512: a block of a row is one register.
#pragma once

#include <immintrin.h>

#include "avx2.hpp"

#define ADN_AVX512 __attribute__((target("avx512f,avx512vl,avx512dq,avx512bw,bmi,bmi2,popcnt")))

namespace adn {

struct Avx512 : Avx2 {
  template <class Loop>
  ADN_AVX512 __attribute__((noinline, flatten)) static void apart(Loop loop) {
    loop();
  }

  ADN_AVX512 static __m512i load(const u32* slots) { return _mm512_load_si512(slots); }
  ADN_AVX512 static __m512i all(u32 value) { return _mm512_set1_epi32(i32(value)); }

  // The slots from `slot` on, in the block that starts at slot `base`.
  ADN_AVX512 static __mmask16 from(u32 slot, u32 base) {
    const __m512i lanes = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    return _mm512_cmpge_epi32_mask(lanes, all(slot - base));
  }

  ADN_AVX512 static __mmask16 first(u32 slots) {
    return __mmask16(_bzhi_u32(0xffff, slots < BLOCK_SLOTS ? slots : BLOCK_SLOTS));
  }

  ADN_AVX512 static u32 find(const Block* row, u32 degree, u32 node) {
    for (u32 base = 0;; base += BLOCK_SLOTS, ++row) {
      const u32 hits = _mm512_cmpeq_epi32_mask(load(row->ids), all(node));
      if (base + BLOCK_SLOTS >= degree || hits) return base + _tzcnt_u32(hits);
    }
  }

  ADN_AVX512 static u32 search(const Block* row, u32 degree, u32 rank) {
    for (u32 base = 0;; base += BLOCK_SLOTS, ++row) {
      const u32 hits = _mm512_cmpgt_epi32_mask(load(row->sums), all(rank));
      if (base + BLOCK_SLOTS >= degree || hits) return base + _tzcnt_u32(hits);
    }
  }

  ADN_AVX512 static void reinforce(Block* row, u32 degree, u32 slot) {
    for (u32 base = 0;; base += BLOCK_SLOTS, ++row) {
      const __m512i sums = load(row->sums);
      _mm512_store_si512(row->sums, _mm512_mask_add_epi32(sums, from(slot, base), sums, all(1)));
      if (base + BLOCK_SLOTS >= degree) return;
    }
  }

  ADN_AVX512 static void remove(Block* row, u32 degree, u32 slot, u32 own) {
    for (u32 base = 0;; base += BLOCK_SLOTS, ++row) {
      const bool last = base + BLOCK_SLOTS >= degree;
      const Block* next = row + !last;
      const __mmask16 moved = from(slot, base);
      const __m512i ids = load(row->ids), sums = load(row->sums);
      const __m512i later = _mm512_maskz_alignr_epi32(moved, load(next->sums), sums, 1);
      _mm512_store_si512(row->ids, _mm512_mask_alignr_epi32(ids, moved, load(next->ids), ids, 1));
      _mm512_store_si512(row->sums, _mm512_mask_sub_epi32(sums, moved, later, all(own)));
      if (last) return;
    }
  }

  ADN_AVX512 static u32 count_up_to(const Block* row, u32 degree, u32 node) {
    for (u32 count = 0;; degree -= BLOCK_SLOTS, ++row) {
      count +=
          _mm_popcnt_u32(_mm512_mask_cmple_epi32_mask(first(degree), load(row->ids), all(node)));
      if (degree <= BLOCK_SLOTS) return count;
    }
  }

  ADN_AVX512 static u32 count_marked(const Block* row, u32 degree, const u32* marks) {
    for (u32 count = 0;; degree -= BLOCK_SLOTS, ++row) {
      const __mmask16 used = first(degree);
      const __m512i ids = load(row->ids), index = _mm512_maskz_srli_epi32(used, ids, 5);
      const __m512i words = _mm512_mask_i32gather_epi32(all(0), used, index, marks, 4);
      count +=
          _mm_popcnt_u32(_mm512_test_epi32_mask(words, _mm512_maskz_rolv_epi32(used, all(1), ids)));
      if (degree <= BLOCK_SLOTS) return count;
    }
  }

  ADN_AVX512 static __m512i high(__m512i pairs) {
    return _mm512_maskz_shuffle_epi32(0xffff, pairs, _MM_PERM_CDAB);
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

  // A counter word sits in the low half of a 64-bit lane; the high half is never read.
  ADN_AVX512 static void draw_batch(const Stream& stream, u64 first, u32 count, Purpose purpose,
                                    BatchBits& out) {
    constexpr u32 GROUPS = LANES / 8;
    for (u32 i = 0; i < count; i += LANES) {
      __m512i c0[GROUPS], c1[GROUPS], c2[GROUPS], c3[GROUPS];
      for (u32 g = 0; g < GROUPS; ++g) {
        c0[g] = _mm512_add_epi64(_mm512_set1_epi64(first + i + 8 * g),
                                 _mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7));
        c1[g] = high(c0[g]);
        c2[g] = all(u32(stream.realisation));
        c3[g] = all(purpose);
      }
      for (u32 round = 0; round < PHILOX_ROUNDS; ++round) {
        const __m512i k0 = all(u32(stream.seed) + round * PHILOX_W0);
        const __m512i k1 = all(u32(stream.seed >> 32) + round * PHILOX_W1);
        for (u32 g = 0; g < GROUPS; ++g) {
          const __m512i p0 = _mm512_maskz_mul_epu32(0xff, c0[g], all(PHILOX_M0));
          const __m512i p1 = _mm512_maskz_mul_epu32(0xff, c2[g], all(PHILOX_M1));
          c0[g] = _mm512_ternarylogic_epi64(high(p1), c1[g], k0, 0x96);  // three-way xor
          c2[g] = _mm512_ternarylogic_epi64(high(p0), c3[g], k1, 0x96);
          c1[g] = p1;
          c3[g] = p0;
        }
      }
      for (u32 g = 0; g < GROUPS; ++g) {
        _mm512_store_si512(out.low + i + 8 * g, _mm512_mask_mov_epi32(c0[g], 0xaaaa, high(c1[g])));
        _mm512_store_si512(out.high + i + 8 * g, _mm512_mask_mov_epi32(c2[g], 0xaaaa, high(c3[g])));
      }
    }
  }
};

}  // namespace adn
