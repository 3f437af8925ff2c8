// Ranks of numbers among which ties are common, such as the weights or the overlaps of links.
// Only the distinct numbers are sorted.
#pragma once

#include <algorithm>
#include <cstring>
#include <utility>
#include <vector>

#include "../rules/portability.hpp"
#include "unfilled.hpp"

namespace adn {

// Turns the bits of a double into an integer that sorts as the double does. Both zeros get the same
// key. So do all NaNs, which come last.
inline u64 sort_key(u64 bits) {
  constexpr u64 SIGN = 1ull << 63, EXPONENT = 0x7ffull << 52;
  const u64 size = bits & ~SIGN;
  if (size > EXPONENT) return ~0ull;
  return bits & SIGN ? SIGN - size : SIGN + size;
}

// A hash table that numbers its keys 0, 1, 2, ... in the order in which it first sees them.
class Numbering {
 public:
  u32 number_of(u64 key) {
    Cell& cell = cell_of(key);
    return ADN_RARELY(cell.number == NONE) ? add(cell, key) : cell.number;
  }

  const std::vector<u64>& keys() const { return keys_; }

 private:
  struct Cell {
    u64 key = 0;
    u32 number = NONE;
  };

  Cell& cell_of(u64 key) {
    u64 place = (key ^ key >> 32) * 0x9e3779b97f4a7c15 >> shift_;
    while (ADN_RARELY(cells_[place].key != key) && cells_[place].number != NONE) {
      place = (place + 1) & (cells_.size() - 1);
    }
    return cells_[place];
  }

  ADN_OWN_FUNCTION u32 add(Cell& empty, u64 key) {
    empty = {key, u32(keys_.size())};
    keys_.push_back(key);
    if (2 * keys_.size() > cells_.size()) {
      cells_.assign(2 * cells_.size(), Cell()), --shift_;
      for (u32 k = 0; k < keys_.size(); ++k) cell_of(keys_[k]) = {keys_[k], k};
    }
    return u32(keys_.size() - 1);
  }

  u64 shift_ = 64 - 11;  // the bits of a hash that a place leaves out
  std::vector<Cell> cells_ = std::vector<Cell>(1ull << (64 - shift_));
  std::vector<u64> keys_;
};

struct Ranks {
  Unfilled<u32> of;  // for each value, how many distinct ones are lower
  u64 distinct;
};

inline Ranks ranks_of(const double* values, u64 count) {
  Numbering numbering;
  Unfilled<u32> ranks(count);
  for (u64 k = 0; k < count; ++k) {
    u64 bits;
    std::memcpy(&bits, values + k, sizeof bits);
    ranks[k] = numbering.number_of(bits);
  }

  std::vector<std::pair<u64, u32>> sorted;
  sorted.reserve(numbering.keys().size());
  for (const u64 bits : numbering.keys()) sorted.emplace_back(sort_key(bits), u32(sorted.size()));
  std::sort(sorted.begin(), sorted.end());
  std::vector<u32> by_number(sorted.size());
  u32 distinct = 0;
  for (u64 k = 0; k < sorted.size(); ++k) {
    distinct += k == 0 || sorted[k].first != sorted[k - 1].first;
    by_number[sorted[k].second] = distinct - 1;
  }
  for (u32& rank : ranks) rank = by_number[rank];
  return {std::move(ranks), distinct};
}

}  // namespace adn
