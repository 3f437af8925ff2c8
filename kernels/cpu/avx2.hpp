// The CPU executor's operations with AVX2: a block of a row is two registers.
#pragma once

#include <immintrin.h>

#include "portable.hpp"

#define ADN_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))

namespace adn {

struct Avx2 : Portable {
  template <class Loop>
  ADN_AVX2 __attribute__((noinline, flatten)) static void apart(Loop loop) {
    loop();
  }

  ADN_AVX2 static __m256i load(const u32* slots) {
    return _mm256_load_si256(reinterpret_cast<const __m256i*>(slots));
  }
  ADN_AVX2 static void store(void* to, __m256i values) {
    _mm256_store_si256(static_cast<__m256i*>(to), values);
  }
  ADN_AVX2 static __m256i all(u32 value) { return _mm256_set1_epi32(i32(value)); }
  ADN_AVX2 static u32 bits(__m256i lanes) { return _mm256_movemask_ps(_mm256_castsi256_ps(lanes)); }

  // All ones in the slots from `slot` on, in the half block that starts at slot `base`.
  ADN_AVX2 static __m256i from(u32 slot, u32 base) {
    return _mm256_cmpgt_epi32(_mm256_setr_epi32(1, 2, 3, 4, 5, 6, 7, 8), all(slot - base));
  }

  ADN_AVX2 static u32 above(const u32* slots, u32 value) {
    return bits(_mm256_cmpgt_epi32(load(slots), all(value))) |
           bits(_mm256_cmpgt_epi32(load(slots + 8), all(value))) << 8;
  }

  ADN_AVX2 static u32 equal(const u32* slots, u32 value) {
    return bits(_mm256_cmpeq_epi32(load(slots), all(value))) |
           bits(_mm256_cmpeq_epi32(load(slots + 8), all(value))) << 8;
  }

  // No branch asks whether a row has one block or two.
  struct ForLongRows : PlainRows {
    ADN_AVX2 static u32 find(const Block* row, u32 degree, u32 node) {
      if (__builtin_expect(degree > 2 * BLOCK_SLOTS, false)) return Avx2::find(row, degree, node);
      const Block* last = row + (degree > BLOCK_SLOTS);
      return _tzcnt_u32(equal(row->ids, node) | equal(last->ids, node) << BLOCK_SLOTS);
    }

    ADN_AVX2 static u32 search(const Block* row, u32 degree, u32 rank) {
      if (__builtin_expect(degree > 2 * BLOCK_SLOTS, false)) return Avx2::search(row, degree, rank);
      const u32 block = (degree > BLOCK_SLOTS) & (row->sums[BLOCK_SLOTS - 1] <= rank);
      return block * BLOCK_SLOTS + _tzcnt_u32(above(row[block].sums, rank));
    }
  };

  ADN_AVX2 static u32 find(const Block* row, u32 degree, u32 node) {
    for (u32 base = 0;; base += BLOCK_SLOTS, ++row) {
      const u32 hits = equal(row->ids, node);
      if (base + BLOCK_SLOTS >= degree || hits) return base + _tzcnt_u32(hits);
    }
  }

  ADN_AVX2 static u32 search(const Block* row, u32 degree, u32 rank) {
    for (u32 base = 0;; base += BLOCK_SLOTS, ++row) {
      const u32 hits = above(row->sums, rank);
      if (base + BLOCK_SLOTS >= degree || hits) return base + _tzcnt_u32(hits);
    }
  }

  ADN_AVX2 static void reinforce(Block* row, u32 degree, u32 slot) {
    for (u32 base = 0;; base += BLOCK_SLOTS, ++row) {
      store(row->sums, _mm256_sub_epi32(load(row->sums), from(slot, base)));
      store(row->sums + 8, _mm256_sub_epi32(load(row->sums + 8), from(slot, base + 8)));
      if (base + BLOCK_SLOTS >= degree) return;
    }
  }

  ADN_AVX2 static u32 add_gains(Block* row, u32 degree, Gains* gains) {
    __m256i before = all(0);
    for (u32 base = 0;; base += BLOCK_SLOTS, ++row, ++gains) {
      for (u32 half = 0; half < BLOCK_SLOTS; half += 8) {
        __m256i sums = load(gains->slots + half);
        store(gains->slots + half, all(0));
        sums = _mm256_add_epi32(sums, _mm256_slli_si256(sums, 4));
        sums = _mm256_add_epi32(sums, _mm256_slli_si256(sums, 8));
        const __m256i fourth = _mm256_shuffle_epi32(sums, 0xff);
        sums = _mm256_add_epi32(sums,
                                _mm256_inserti128_si256(all(0), _mm256_castsi256_si128(fourth), 1));
        sums = _mm256_add_epi32(sums, before);
        store(row->sums + half, _mm256_add_epi32(load(row->sums + half), sums));
        before = _mm256_permutevar8x32_epi32(sums, all(7));
      }
      if (base + BLOCK_SLOTS >= degree) return _mm256_cvtsi256_si32(before);
    }
  }

  // In the `moved` lanes, each of eight slots takes its successor's value, less `own`.
  ADN_AVX2 static void shift(u32* slots, const u32* next, __m256i moved, u32 own) {
    const __m256i later = _mm256_permutevar8x32_epi32(
        _mm256_blend_epi32(load(slots), load(next), 1), _mm256_setr_epi32(1, 2, 3, 4, 5, 6, 7, 0));
    store(slots, _mm256_blendv_epi8(load(slots), _mm256_sub_epi32(later, all(own)), moved));
  }

  ADN_AVX2 static void remove(Block* row, u32 degree, u32 slot, u32 own) {
    for (u32 base = 0;; base += BLOCK_SLOTS, ++row) {
      const bool last = base + BLOCK_SLOTS >= degree;
      const Block* next = row + !last;
      shift(row->ids, row->ids + 8, from(slot, base), 0);
      shift(row->ids + 8, next->ids, from(slot, base + 8), 0);
      shift(row->sums, row->sums + 8, from(slot, base), own);
      shift(row->sums + 8, next->sums, from(slot, base + 8), own);
      if (last) return;
    }
  }

  ADN_AVX2 static u32 count_up_to(const Block* row, u32 degree, u32 node) {
    u32 count = 0;
    for (; degree > BLOCK_SLOTS; degree -= BLOCK_SLOTS, ++row) {
      count += BLOCK_SLOTS - _mm_popcnt_u32(above(row->ids, node));
    }
    return count + _mm_popcnt_u32(_bzhi_u32(~above(row->ids, node), degree));
  }

  ADN_AVX2 static u32 count_marked(const Block* row, u32 degree, const u32* marks) {
    u32 count = 0;
    for (u32 base = 0; base < degree; base += 8) {
      const __m256i used = _mm256_xor_si256(from(degree, base), all(NONE));
      const __m256i ids = load(&id_at(row, base));
      const __m256i words = _mm256_mask_i32gather_epi32(all(0), reinterpret_cast<const i32*>(marks),
                                                        _mm256_srli_epi32(ids, 5), used, 4);
      count += _mm_popcnt_u32(bits(_mm256_sllv_epi32(words, _mm256_andnot_si256(ids, all(31)))));
    }
    return count;
  }

  ADN_AVX2 static u32 next_equal(const u32* words, u32 k, u32 count, u32 value) {
    for (; k < count; k += LANES) {
      u32 hits = 0;
      for (u32 lane = 0; lane < LANES; lane += 8) {
        const __m256i eight =
            _mm256_loadu_si256(reinterpret_cast<const __m256i*>(words + k + lane));
        hits |= bits(_mm256_cmpeq_epi32(eight, all(value))) << lane;
      }
      if (hits) return k + _tzcnt_u32(hits);
    }
    return k;
  }

  // A counter word sits in the low half of a 64-bit lane; the high half is never read.
  ADN_AVX2 static void draw_batch(const Stream& stream, u64 first, u32 count, Purpose purpose,
                                  BatchBits& out) {
    constexpr u32 GROUPS = 2;
    for (u32 i = 0; i < count; i += 4 * GROUPS) {
      __m256i c0[GROUPS], c1[GROUPS], c2[GROUPS], c3[GROUPS];
      for (u32 g = 0; g < GROUPS; ++g) {
        c0[g] = _mm256_set1_epi64x(first + i + 4 * g) + _mm256_setr_epi64x(0, 1, 2, 3);
        c1[g] = _mm256_srli_epi64(c0[g], 32);
        c2[g] = all(u32(stream.realisation));
        c3[g] = all(purpose);
      }
      for (u32 round = 0; round < PHILOX_ROUNDS; ++round) {
        for (u32 g = 0; g < GROUPS; ++g) {
          const __m256i p0 = _mm256_mul_epu32(c0[g], all(PHILOX_M0));
          const __m256i p1 = _mm256_mul_epu32(c2[g], all(PHILOX_M1));
          c0[g] =
              c1[g] ^ all(u32(stream.seed) + round * PHILOX_W0) ^ _mm256_shuffle_epi32(p1, 0xb1);
          c2[g] = c3[g] ^ all(u32(stream.seed >> 32) + round * PHILOX_W1) ^
                  _mm256_shuffle_epi32(p0, 0xb1);
          c1[g] = p1;
          c3[g] = p0;
        }
      }
      for (u32 g = 0; g < GROUPS; ++g) {
        store(out.low + i + 4 * g, _mm256_blend_epi32(c0[g], _mm256_slli_epi64(c1[g], 32), 0xaa));
        store(out.high + i + 4 * g, _mm256_blend_epi32(c2[g], _mm256_slli_epi64(c3[g], 32), 0xaa));
      }
    }
  }
};

}  // namespace adn
