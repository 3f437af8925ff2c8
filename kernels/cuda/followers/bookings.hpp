// How a block books the changes of a stretch, and adds them to the totals when it closes.
#pragma once

#include "../../rules/outbreak_set.hpp"
#include "../threads.hpp"

namespace adn {

constexpr u32 STEPS_TOGETHER = STRETCH / WARP;  // steps whose bookings a thread loads at once

// The `Ledger` of rules/outbreak.hpp for a lone outbreak.
struct LedgerOfOne {
  static ADN_RULE void add(i32* row, Mask, i32 amount, u32) { atomicAdd(row, amount); }
};

// The `Ledger` for a set of several outbreaks. Adjacent points of a sweep mostly change together.
// So until a stretch closes, an outbreak's entry holds only its difference from the outbreak
// before, which takes fewer atomic additions.
struct LedgerOfMany {
  static ADN_RULE void add(i32* row, Mask who, i32 amount, u32 stride) {
    ADN_KEEP_LOOP
    for (Mask edges = who ^ who << 1; edges; edges &= edges - 1) {
      const u32 k = trailing_zeros(edges);
      if (k < stride) atomicAdd(row + k, who >> k & 1 ? amount : -amount);
    }
  }

  // Turns the differences of `steps` steps into each outbreak's own bookings. All threads call it.
  static ADN_RULE void sum_up(const OutbreakSet& set, u32 steps) {
    constexpr u32 TOGETHER = 8;
    struct alignas(16) Entries {
      i32 at[TOGETHER];
    };
    const u32 stride = u32(set.stride);
    ADN_EXPECT(stride == 1 || stride % TOGETHER == 0);
    share(steps * u32(set.process.states), [&](u32 number) {
      i32 *row = set.bookings + number * stride, sum = 0;
      ADN_KEEP_LOOP
      for (u32 first = 0; first + TOGETHER <= stride; first += TOGETHER) {
        Entries entries = *reinterpret_cast<Entries*>(row + first);
        ADN_UNROLL
        for (i32& entry : entries.at) entry = sum += entry;
        *reinterpret_cast<Entries*>(row + first) = entries;
      }
    });
  }
};

// One column of one outbreak's totals, as it goes through the steps of a stretch.
class Column {
 public:
  ADN_RULE Column(const Realisation& r, const OutbreakSet& set, u32 outbreak, u32 column)
      : set_(set),
        outbreak_(outbreak),
        column_(column),
        nodes_(u32(r.nodes)),
        base_(u32(r.progress.step)),
        sample_(set.sample),
        next_sampled_(set.sample_steps[sample_]),
        total_(entry(set.totals, column)) {
    if (!is_of_carriers()) return;
    half_step_ = entry(set.course, HALF_STEP), peak_ = entry(set.course, PEAK);
    peak_step_ = entry(set.course, PEAK_STEP);
  }

  // Settles the column on one thread.
  ADN_RULE void settle_alone(u32 steps) {
    ADN_KEEP_LOOP
    for (u32 first = 0; first < steps; first += STEPS_TOGETHER) pass(first, steps, changes(first));
    store();
  }

  // Settles the column with all the lanes of a warp, each of which takes a few of the steps.
  ADN_RULE void settle_in_warp(u32 steps) {
    const u32 first = lane() * STEPS_TOGETHER;
    const Changes own = changes(first);
    u32 gained = 0;
    ADN_UNROLL
    for (u32 k = 0; k < STEPS_TOGETHER; ++k) gained += own.at[k];
    total_ += sum_over_lanes(gained) - gained;
    ADN_KEEP_LOOP
    while (next_sampled_ <= base_ + fewer(first, steps)) pass_sample();
    pass(first, steps, own);
    // Merges the lanes' courses, so that the last lane has the course over all the steps.
    ADN_KEEP_LOOP
    for (u32 distance = 1; is_of_carriers() && distance < WARP; distance *= 2) {
      half_step_ = fewer(half_step_, __shfl_up_sync(ALL_LANES, half_step_, distance));
      const u32 peak = __shfl_up_sync(ALL_LANES, peak_, distance);
      const u32 peak_step = __shfl_up_sync(ALL_LANES, peak_step_, distance);
      if (peak >= peak_) peak_ = peak, peak_step_ = peak_step;
    }
    __syncwarp(ALL_LANES);  // every lane has read the total and the course
    if (lane() == WARP - 1) store();
  }

 private:
  struct Changes {
    i32 at[STEPS_TOGETHER];
  };

  ADN_RULE bool is_of_carriers() const { return column_ == set_.carrier_column(); }
  ADN_RULE u32& entry(u32* table, u64 row) const { return table[row * set_.stride + outbreak_]; }

  // Returns what each of STEPS_TOGETHER steps from `first` on adds to the column. Steps past the
  // stretch have no bookings.
  ADN_RULE Changes changes(u32 first) const {
    Changes found{};
    ADN_KEEP_LOOP
    for (u32 state = 0; state < set_.process.states; ++state) {
      const i32 weight = weight_in(set_, column_, state);
      if (!weight) continue;
      ADN_UNROLL
      for (u32 k = 0; k < STEPS_TOGETHER; ++k) {
        found.at[k] += weight * set_.booked(first + k, state)[outbreak_];
      }
    }
    return found;
  }

  // Adds those steps' changes to the total, and notes the course and any samples on the way.
  ADN_RULE void pass(u32 first, u32 steps, const Changes& changes) {
    ADN_UNROLL
    for (u32 k = 0; k < STEPS_TOGETHER; ++k) {
      const u32 step = base_ + 1 + first + k;
      note_carriers(half_step_, peak_, peak_step_, nodes_, total_ += changes.at[k], step);
      if (step != next_sampled_ || first + k >= steps) continue;
      entry(set_.samples, sample_ * set_.columns() + column_) = total_;
      pass_sample();
    }
  }

  ADN_RULE void pass_sample() { next_sampled_ = set_.sample_steps[++sample_]; }

  ADN_RULE void store() const {
    entry(set_.totals, column_) = total_;
    if (!is_of_carriers()) return;
    entry(set_.course, HALF_STEP) = half_step_, entry(set_.course, PEAK) = peak_;
    entry(set_.course, PEAK_STEP) = peak_step_;
  }

  const OutbreakSet& set_;
  const u32 outbreak_, column_, nodes_, base_;
  u64 sample_;
  u32 next_sampled_, total_;
  u32 half_step_ = 0, peak_ = 0, peak_step_ = 0;  // the course, in the column of the carriers
};

}  // namespace adn
