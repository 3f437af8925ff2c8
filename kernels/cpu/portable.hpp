// The operations on rows and draws that have vector variants, in standard C++ for any processor.
//
// A *path* is a struct with these operations for one instruction set. Portable is the base of the
// others, and they all give the same results. Code that is compiled for each takes it as `Path`.
#pragma once

#include <array>

#include "rows.hpp"

namespace adn {

// The CPU takes events in batches of up to BATCH. A path may round a count of draws up to a
// multiple of DRAWN_TOGETHER, so its arrays must have room for that.
constexpr u32 BATCH = 256;
constexpr u32 DRAWN_TOGETHER = 16;

// The random bits of a batch of draws.
struct alignas(64) BatchBits {
  u64 low[BATCH];
  u64 high[BATCH];

  ADN_RULE Bits operator[](u32 k) const { return {low[k], high[k]}; }
};

template <u32 COUNT, class Entry>
constexpr auto tabulated(Entry entry) {
  std::array<decltype(entry(0)), COUNT> table{};
  for (u32 k = 0; k < COUNT; ++k) table[k] = entry(k);
  return table;
}

// Constant tables: the numbers 0, 1, 2, ...; each element's bit; and the masks of `elements_from`.
inline constexpr auto IN_TURN = tabulated<BATCH>([](u32 k) { return k; });
inline constexpr auto ELEMENT_BITS =
    tabulated<BLOCK_SLOTS>([](u32 element) { return 1u << element; });
template <class Word>
alignas(64) inline constexpr auto EDGES = tabulated<BLOCK_SLOTS * BLOCK_SLOTS>([](u32 k) {
  return Word(k % BLOCK_SLOTS < k / BLOCK_SLOTS ? 0 : NONE);
});

// Returns a mask with a word for each slot of a block: 0 before `element`, and all ones from it on.
template <class Word = u32>
ADN_RULE const Word* elements_from(u32 element) {
  return EDGES<Word>.data() + BLOCK_SLOTS * u64(element);
}

// Returns the index of the first word from `k` on that has the value, or `count` or more if none
// has. It reads up to BLOCK_SLOTS words past the count.
template <class Path>
ADN_RULE u32 next_equal(const u32* words, u32 k, u32 count, u32 value) {
  for (;; k += BLOCK_SLOTS) {
    const u32 hits = Path::equal(words + k, value);
    if (k + BLOCK_SLOTS >= count || hits) return k + Path::first_of(hits);
  }
}

// Lists the places from `begin` to `end` of the words that have the value, and returns their count.
// It reads up to 64 words past the end.
template <class Path>
ADN_RULE u32 list_equal(const u32* words, u32 begin, u32 end, u32 value, u32* places) {
  u32 count = 0;
  for (u32 base = begin; base < end; base += 64) {
    u64 hits = 0;
    for (u32 k = 0; k < 64; k += BLOCK_SLOTS)
      hits |= u64(Path::equal(words + base + k, value)) << k;
    hits &= ~0ull >> (64 - std::min(64u, end - base));
    for (; hits; hits &= hits - 1) places[count++] = base + trailing_zeros(hits);
  }
  return count;
}

struct Portable : Wide {
  // Runs a loop as a function of its own, which is compiled for this path and has all the registers
  // to itself.
  template <class Loop>
  ADN_OWN_FUNCTION static void run(Loop loop) {
    loop();
  }

  // Returns a bit for each of BLOCK_SLOTS words, which is set if the word equals the value.
  static u32 equal(const u32* words, u32 value) {
    u32 bits = 0;
    for (u32 element = 0; element < BLOCK_SLOTS; ++element) {
      bits |= ELEMENT_BITS[element] & (0u - (words[element] == value));
    }
    return bits;
  }

  // Returns a bit for each of BLOCK_SLOTS words, which is set if the word is above the value. Both
  // are compared as signed numbers.
  static u32 above(const u32* words, u32 value) {
    u32 bits = 0;
    for (u32 element = 0; element < BLOCK_SLOTS; ++element) {
      bits |= ELEMENT_BITS[element] & (0u - (i32(words[element]) > i32(value)));
    }
    return bits;
  }

  // How many bits `equal` and `above` give for each word of a block.
  static constexpr u32 SLOT_BITS = 1;

  // Returns the index of the lowest set bit. If none is set, the index lies beyond two blocks.
  static u32 first_of(u64 bits) { return trailing_zeros(bits | 1ull << 63); }

  // Adds a reinforcement to the link at `element`, and so 1 to every running sum from there on.
  static void reinforce(Block& block, u32 element) {
    const u32* later = elements_from(element);
    u32 sums[BLOCK_SLOTS];
    for (u32 k = 0; k < BLOCK_SLOTS; ++k) sums[k] = block.sums[k] - later[k];
    std::copy_n(sums, BLOCK_SLOTS, block.sums);
  }

  // Removes the word at `element` from a block's ids or sums. The later words move down, `next`
  // fills the last place, and `amount` is taken off each of them.
  static void shift(u32* words, u32 element, u32 next, u32 amount) {
    for (; element + 1 < BLOCK_SLOTS; ++element) words[element] = words[element + 1] - amount;
    words[element] = next - amount;
  }

  // Adds gains[k] reinforcements to link k of a block, and clears the gains. Returns their sum.
  static u32 add_gains(Block& block, u32* gains) {
    u32 sum = 0;
    for (u32 element = 0; element < BLOCK_SLOTS; ++element) {
      block.sums[element] += sum += gains[element];
      gains[element] = 0;
    }
    return sum;
  }

  // Writes the intersection of two bit sets to `shared`, and returns its size. The sets are whole
  // cache lines. Meanwhile it prefetches the set at `next`.
  static u32 intersect(const u64* first, const u64* second, u64 words, u64* shared,
                       const u64* next) {
    u32 count = 0;
    for (u64 k = 0; k < words; k += 8) {
      prefetch(next + k);
      for (u64 n = k; n < k + 8; ++n) count += count_ones(shared[n] = first[n] & second[n]);
    }
    return count;
  }

  // Turns each draw's low half into an outcome of an alias table that fits in the cache.
  static void pick_batch(const AliasTable table, const BatchBits& bits, u32 count, u32* picked) {
    for (u32 k = 0; k < count; ++k) picked[k] = outcome(table, bits.low[k]);
  }

  // Draws a batch of outcomes from an alias table of any size.
  template <class Path>
  ADN_RULE static void pick_nodes(const AliasTable table, const BatchBits& bits, u32 count,
                                  u32* picked) {
    if (!are_many(table.size)) return Path::pick_batch(table, bits, count, picked);
    fetch_ahead<32>(
        count, [&](u64 k) { prefetch(table.columns + below(bits.low[k], table.size)); },
        [&](u64 k) { picked[k] = outcome(table, bits.low[k]); });
  }

  // Calls visit(k, the draw of index `first` + k) for each k at which `words` has the value.
  template <class Path, class Visit>
  ADN_RULE static void draw_where(const u32* words, u32 count, u32 value, const Stream& stream,
                                  u64 first, Purpose purpose, Visit visit) {
    ADN_EXPECT(count <= BATCH);
    u32 places[BATCH + DRAWN_TOGETHER];
    const u32 found = list_equal<Path>(words, 0, count, value, places);
    std::fill_n(places + found, DRAWN_TOGETHER, 0);
    BatchBits bits;
    Path::draw_batch(stream, first, places, found, purpose, bits);
    for (u32 n = 0; n < found; ++n) visit(places[n], bits[n]);
  }

  // Makes draws that each have their own stream and index, and writes their low halves. A path may
  // round the count up to a multiple of eight.
  static void draw_each(const u64* seeds, const u64* realisations, const u64* indices, u32 count,
                        Purpose purpose, u64* lows) {
    for (u32 k = 0; k < count; ++k)
      lows[k] = draw({seeds[k], realisations[k]}, indices[k], purpose).low;
  }

  // Replaces each of BLOCK_SLOTS words by the high half of its product with its factor.
  static void scale(u32* words, const u32* factors) {
    for (u32 k = 0; k < BLOCK_SLOTS; ++k) words[k] = u32(u64(words[k]) * factors[k] >> 32);
  }

  // Makes the draws of the indices `first` + offsets[k], for each k under the count.
  static void draw_batch(const Stream& stream, u64 first, const u32* offsets, u32 count,
                         Purpose purpose, BatchBits& out) {
    for (u32 k = 0; k < count; ++k) {
      const Bits bits = draw(stream, first + offsets[k], purpose);
      out.low[k] = bits.low, out.high[k] = bits.high;
    }
  }
};

// Runs a path's `draw_batch` from code that is not compiled for that path.
template <class Path>
void draw_at(const Stream& stream, u64 first, const u32* offsets, u32 count, Purpose purpose,
             BatchBits& out) {
  ADN_EXPECT(count <= BATCH);
  Path::run([=, &out] { Path::draw_batch(stream, first, offsets, count, purpose, out); });
}

// Makes the draws of `count` consecutive indices, from `first` on.
template <class Path>
void draw_in_turn(const Stream& stream, u64 first, u32 count, Purpose purpose, BatchBits& out) {
  draw_at<Path>(stream, first, IN_TURN.data(), count, purpose, out);
}

}  // namespace adn
