// Tells that two nodes are not linked without a search of their rows, which may be long.
//
// The filter is a Bloom filter that sets two bits of one word for each link. Deleted links stay in
// it until it is full, when it is built afresh from the rows.
#pragma once

#include "../rows.hpp"
#include "../scratch.hpp"

namespace adn {

class LinkFilter {
 public:
  // Builds the filter afresh if it is full. Call it before any other function, and now and then.
  template <class Path>
  void renew_if_full(const Network& network, u32 nodes) {
    if (added_ < words_ * LINKS_IN_WORD) return;
    u64 ends = 0, slots = 0;
    for (const Row* row = network.rows; row != network.rows + nodes; ++row) {
      ends += row->degree, slots += row->capacity;
    }
    bits_.zeros(words_ = std::max(ends, slots / 2) / LINKS_IN_WORD + nodes / 4 + 1);
    added_ = 0;
    for (u32 node = 0; node < nodes; ++node) {
      const Row row = network.rows[node];
      for (u32 slot = 0; slot < row.degree; ++slot) {
        const u32 other = id_at(blocks_of<Path>(network, row), slot);
        add(node, other, node < other);
      }
    }
  }

  // Adds the link between i and j if `is_new`, without a branch.
  ADN_RULE void add(u32 i, u32 j, bool is_new) {
    const u64 hash = hash_of(i, j);
    word_of(hash) |= bits_of(hash) & (0 - u64(is_new));
    added_ += is_new;
  }

  ADN_RULE bool may_hold(u32 i, u32 j) const {
    const u64 hash = hash_of(i, j);
    return !(~word_of(hash) & bits_of(hash));
  }

  ADN_RULE void fetch(u32 i, u32 j) const { prefetch(&word_of(hash_of(i, j))); }

 private:
  static constexpr u64 LINKS_IN_WORD = 5;

  static ADN_RULE u64 hash_of(u32 i, u32 j) {
    const u64 mixed = (u64(std::min(i, j)) << 32 | std::max(i, j)) * 0x9E3779B97F4A7C15;
    return (mixed ^ mixed >> 32) * 0xD6E8FEB86659FD93;
  }
  static ADN_RULE u64 bits_of(u64 hash) { return 1ull << hash % 64 | 1ull << (hash >> 6) % 64; }
  ADN_RULE u64& word_of(u64 hash) const { return bits_[below(hash, words_)]; }

  Scratch<u64> bits_;
  u64 words_ = 0, added_ = 0;
};

}  // namespace adn
