// How the CPU books the changes of a stretch, and adds them to a set's totals when it closes. A
// vector has an element for each of several outbreaks.
#pragma once

#include <algorithm>

#include "../../rules/stretch.hpp"
#include "../portable.hpp"

namespace adn {

// The stride of a set of several outbreaks is a multiple of this.
constexpr u32 BOOKED_TOGETHER = 16;

// The `Ledger` of rules/outbreak.hpp for a lone outbreak.
struct LedgerOfOne {
  static ADN_RULE void add(i32* row, Mask who, i32 amount, u32) { *row += amount * i32(who); }
};

// The `Ledger` for a set of several outbreaks. Its loop is written so that compilers vectorise it.
struct LedgerOfMany {
  static ADN_RULE void add(i32* row, Mask who, i32 amount, u32 stride) {
    if (!(who & (who - 1))) return who ? void(row[trailing_zeros(who)] += amount) : void();
    ADN_EXPECT(stride % BOOKED_TOGETHER == 0);
    for (i32* const end = row + stride; row != end; row += BOOKED_TOGETHER) {
      i32 sums[BOOKED_TOGETHER];
      ADN_VECTOR_LOOP
      for (u32 k = 0; k < BOOKED_TOGETHER; ++k) {
        sums[k] = row[k] + (amount & -i32((u32(who) & ELEMENT_BITS[k]) == ELEMENT_BITS[k]));
      }
      std::copy_n(sums, BOOKED_TOGETHER, row);
      who >>= BOOKED_TOGETHER;
    }
  }
};

// Takes the sample of the totals that is due at the end of `step`, if one is.
inline void sample_totals(OutbreakSet& set, u32 step) {
  const u64 length = set.columns() * set.stride;
  if (set.sample_steps[set.sample] != step) return;
  std::copy_n(set.totals, length, set.samples + set.sample++ * length);
}

// Adds bookings to the totals and to the course, for WIDTH outbreaks from `first` on. It takes the
// steps from `begin` to `end` of the stretch that follows step `base`.
template <u32 WIDTH>
ADN_RULE void settle_steps(OutbreakSet& given, u32 first, u32 nodes, u32 base, u32 begin, u32 end) {
  const OutbreakSet set = given;
  const auto row = [&](u32* table, u32 number) { return table + number * set.stride + first; };
  u32 carriers[WIDTH], half_step[WIDTH], peak[WIDTH], peak_step[WIDTH];
  const auto each_row = [&](auto copy) {
    copy(carriers, row(set.totals, set.carrier_column())), copy(peak, row(set.course, PEAK));
    copy(half_step, row(set.course, HALF_STEP)), copy(peak_step, row(set.course, PEAK_STEP));
  };
  each_row([](u32* own, const u32* held) { std::copy_n(held, WIDTH, own); });
  for (u32 k = begin; k < end; ++k) {
    for (u32 state = 1; state < set.process.states; ++state) {
      const i32 weight = weight_in(set, set.carrier_column(), state);
      if (!weight) continue;
      const i32* booked = set.booked(k, state) + first;
      ADN_VECTOR_LOOP
      for (u32 n = 0; n < WIDTH; ++n) carriers[n] += u32(weight * booked[n]);
    }
    ADN_VECTOR_LOOP
    for (u32 n = 0; n < WIDTH; ++n) {
      note_carriers(half_step[n], peak[n], peak_step[n], nodes, carriers[n], base + 1 + k);
    }
  }
  each_row([](const u32* own, u32* held) { std::copy_n(own, WIDTH, held); });
  for (u32 state = 0; state < set.process.states; ++state) {
    u32 sums[WIDTH] = {};
    for (u32 k = begin; k < end; ++k) {
      const i32* booked = set.booked(k, state) + first;
      ADN_VECTOR_LOOP
      for (u32 n = 0; n < WIDTH; ++n) sums[n] += u32(booked[n]);
    }
    u32* own = row(set.totals, state == VISITS ? set.visited_column() : state);
    for (u32 n = 0; n < WIDTH; ++n) own[n] += sums[n];
    for (u32 n = 0; state != VISITS && n < WIDTH; ++n) row(set.totals, 0)[n] -= sums[n];
  }
}

// Settles and clears the bookings of a stretch, once every node has caught up with its end.
ADN_RULE void settle(OutbreakSet& set, u32 nodes, u32 base, u32 steps) {
  for (u32 begin = 0, end; begin < steps; begin = end) {
    end = u32(least(steps, set.sample_steps[set.sample] - base));
    if (set.stride == 1) settle_steps<1>(set, 0, nodes, base, begin, end);
    for (u32 first = 0; first + BOOKED_TOGETHER <= set.stride; first += BOOKED_TOGETHER) {
      settle_steps<BOOKED_TOGETHER>(set, first, nodes, base, begin, end);
    }
    sample_totals(set, base + end);
  }
  std::fill(set.bookings, set.booked(steps, 0), 0);
}

// Marks a set as over, if nothing more can change in it after `step`.
inline void note_if_over(OutbreakSet& set, u32 step) {
  for (u32 outbreak = 0; outbreak < set.size; ++outbreak) {
    if (can_change(set, outbreak, step)) return;
  }
  set.stage = last_stage(set, step);
}

}  // namespace adn
