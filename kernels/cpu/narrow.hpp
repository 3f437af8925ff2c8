// The variant of an x86 path whose rows have words of 16 bits. A block is then one cache line, and
// its ids and its sums are one register each. narrowing.hpp says when it is used.
#pragma once

#include "avx2.hpp"

namespace adn {

template <class Path>
struct Narrow : Path {
  using Block = Slots<u16>;
  using Path::equal;
  static constexpr u32 SLOT_BITS = 2;  // `bits` gives a bit for each byte

  ADN_AVX2 static u32 equal(const u16* words, u32 value) {
    return bits(_mm256_cmpeq_epi16(Avx2::load(words), all(value)));
  }

  ADN_AVX2 static u32 above(const u16* words, u32 value) {
    return bits(_mm256_cmpgt_epi16(Avx2::load(words), all(value)));
  }

  ADN_AVX2 static void reinforce(Block& block, u32 element) {
    const __m256i later = Avx2::load(elements_from<u16>(element));
    Avx2::store(block.sums, _mm256_sub_epi16(Avx2::load(block.sums), later));
  }

  ADN_AVX2 static void shift(u16* words, u32 element, u32 next, u32 amount) {
    const __m256i own = Avx2::load(words), moved = Avx2::load(elements_from<u16>(element));
    const __m256i later =
        _mm256_alignr_epi8(_mm256_permute2x128_si256(own, all(next), 0x21), own, 2);
    Avx2::store(words, _mm256_blendv_epi8(own, _mm256_sub_epi16(later, all(amount)), moved));
  }

 private:
  ADN_AVX2 static __m256i all(u32 value) { return _mm256_set1_epi16(short(value)); }
  ADN_AVX2 static u32 bits(__m256i elements) { return _mm256_movemask_epi8(elements); }
};

}  // namespace adn
