// Runs every set of outbreaks over each batch of records, with the result of taking them in order.
//
// A thread applies one record to one set, whose outbreaks are the bits of its words. Sets share no
// memory, and the records of a wave share no node, so only the bookings need atomics.
#pragma once

#include "../../rules/outbreak.hpp"
#include "waves.hpp"

namespace adn {

// The bookings of a set, which threads add to with atomics. One atomic serves two outbreaks, so the
// even one's entry borrows from the odd one's while it is negative.
struct Ledger {
  static ADN_RULE void add(i32* row, Mask who, i32 amount, u32 stride) {
    if (stride == 1) return void(atomicAdd(row, amount));
    ADN_KEEP_LOOP
    for (u64* pairs = reinterpret_cast<u64*>(row); who; who >>= TOGETHER, pairs += TOGETHER / 2) {
      if (!u16(who)) continue;
      ADN_UNROLL
      for (u32 k = 0; k < TOGETHER / 2; ++k) {
        const u32 two = u32(who) >> 2 * k & 3;
        const u64 apart = u64(two) * 0x80000001u & 0x100000001;  // a bit in each half
        if (two) atomicAdd(pairs + k, apart * u64(static_cast<long long>(amount)));
      }
    }
  }

  static ADN_RULE i32 read(const i32* row, u32 outbreak) {
    return row[outbreak] + (outbreak % 2 & (row[outbreak & ~1u] < 0));
  }

  static constexpr u32 TOGETHER = 16;
};

class OutbreakFollower {
 public:
  union Scratch {
    Waves waves;
    u32 next_due;  // of all sets, while a stretch closes
  };

  ADN_RULE OutbreakFollower(Realisation& r, Scratch& scratch)
      : r_(r), waves_(scratch.waves), next_due_(scratch.next_due) {}

  ADN_RULE void read(const Records& records) {
    if (!r_.outbreaks.running) return;
    waves_.begin(records, [&](u32 k) { return may_matter(records[k], r_.progress.event + k); });
    for (u32 begin = 0, end; (end = waves_.add_wave(records.count)) > begin; begin = end) {
      const u32 length = end - begin;
      // A short wave is spread over all the warps, whose threads then wait less for each other.
      const u32 items = length * set_count();
      ADN_KEEP_LOOP
      for (u32 first = 0; first < items; first += blockDim.x) {
        const bool is_short = items - first < blockDim.x;
        const u32 item = first + (is_short ? lane() * warps() + warp() : threadIdx.x);
        if (item >= items) break;
        const u32 k = waves_[begin + item % length];
        apply(item / length, records[k], r_.progress.event + k);
      }
      waves_.end_wave(begin, end);
    }
  }

  ADN_RULE void close(u32 steps) {
    if (!r_.outbreaks.running) return;
    const u32 base = u32(r_.progress.step), end = base + steps;
    if (threadIdx.x == 0) next_due_ = NONE;
    __syncthreads();  // no thread still counts the kept changes
    for_running([&](OutbreakSet& set, u32 number) { catch_all_up(set, number, end); });
    __syncthreads();  // every change is booked
    u32 first = 0;
    for_running([&](OutbreakSet& set, u32) {
      const u32 size = u32(set.size);
      share_from(first, size * set.columns(),
                 [&](u32 k) { settle(set, k % size, k / size, base, steps); });
    });
    __syncthreads();  // the bookings have been read
    for_running([&](OutbreakSet& set, u32) {
      share(u32(set.booked(steps, 0) - set.bookings), [&](u32 k) { set.bookings[k] = 0; });
      share_from(first, u32(set.size), [&](u32 outbreak) {
        if (can_change(set, outbreak, end)) atomicExch(&set.unsettled, GOES_ON);
      });
    });
    __syncthreads();  // each set knows whether it goes on
    share(set_count(), [&](u32 number) {
      OutbreakSet& set = set_at(number);
      if (!is_running(r_, set)) return;
      while (set.sample_steps[set.sample] <= end) ++set.sample;
      if (set.unsettled != GOES_ON) set.stage = OVER;
      set.unsettled = false, set.next_due = next_due_;
    });
  }

 private:
  using Rule = Spreading<NodesOfMany, Ledger>;
  static constexpr u64 GOES_ON = 2;  // in `unsettled`, while a stretch closes

  // A coin that all outbreaks share is drawn first, while the threads of a warp are still together.
  struct Draws {
    const Rule& rule;
    u64 event;
    bool is_shared;
    u64 shared = 0;

    ADN_RULE u64 drawn(u32 outbreak) const {
      return coin_of(draw(rule.stream_of(outbreak), event, CONTACT).low);
    }
    ADN_RULE Mask hopeful(u32, u32) const { return ~0ull; }
    ADN_RULE u64 coin(u32 outbreak) const { return is_shared ? shared : drawn(outbreak); }
    ADN_RULE void entered(const Entry& entry) const { rule.start(entry); }
  };

  ADN_RULE u32 set_count() const { return u32(r_.outbreaks.count); }
  ADN_RULE OutbreakSet& set_at(u32 number) const { return r_.outbreaks.sets[number]; }

  template <class Visit>
  ADN_RULE void for_running(Visit visit) const {
    ADN_KEEP_LOOP
    for (u32 number = 0; number < set_count(); ++number) {
      if (is_running(r_, set_at(number))) visit(set_at(number), number);
    }
  }

  // Shares numbers among the threads from `first` on, and moves `first` past the last one used.
  template <class Visit>
  static ADN_RULE void share_from(u32& first, u32 count, Visit visit) {
    ADN_KEEP_LOOP
    for (u32 k = (threadIdx.x + blockDim.x - first) % blockDim.x; k < count; k += blockDim.x) {
      visit(k);
    }
    first = (first + count) % blockDim.x;
  }

  // False for a record that changes nothing whatever the states are.
  ADN_RULE bool may_matter(const Record& record, u64 event) const {
    if (record.kind & DELETED || !is_contact(record.kind)) return record.kind & DELETED;
    const Outbreaks& all = r_.outbreaks;
    if (all.highest_bound >= CERTAIN) return true;
    return coin_of(draw({all.seed, r_.stream.realisation}, event, CONTACT).low) < all.highest_bound;
  }

  ADN_RULE void apply(u32 number, const Record& record, u64 event) const {
    const OutbreakSet& set = set_at(number);
    if (!is_running(r_, set)) return;
    const Rule rule(r_, set, number);
    if (!(record.kind & DELETED) && !rule.may_act(record.source, record.target, record.step))
      return;
    Draws draws{rule, event, set.has_one_stream()};
    if (draws.is_shared && set.process.has_chances) draws.shared = draws.drawn(0);
    rule.apply(record, event, draws);
  }

  ADN_RULE void catch_all_up(const OutbreakSet& set, u32 number, u32 end) const {
    if (!set.process.has_timers()) return;
    const Rule rule(r_, set, number);
    u32 earliest = NONE;
    share(u32(r_.nodes), [&](u32 node) {
      if (node + blockDim.x < r_.nodes) fetch(&rule.nodes.head(node + blockDim.x));
      rule.catch_up(node, end);
      earliest = fewer(earliest, rule.nodes.due(node));
    });
    atomicMin(&next_due_, earliest);
  }

  // Adds the bookings of a stretch to one column of an outbreak's totals.
  ADN_RULE void settle(const OutbreakSet& set, u32 outbreak, u32 column, u32 base,
                       u32 steps) const {
    constexpr u32 TOGETHER = 8;  // steps whose loads overlap
    const u32 stride = u32(set.stride);
    u32 &total = set.totals[column * stride + outbreak], *course = set.course + outbreak;
    const bool of_carriers = column == set.carrier_column();
    u32 sum = total, half_step = 0, peak = NONE, peak_step = 0;
    if (of_carriers) {
      half_step = course[HALF_STEP * stride], peak = course[PEAK * stride];
      peak_step = course[PEAK_STEP * stride];
    }
    u64 sample = set.sample;
    ADN_KEEP_LOOP
    for (u32 first = 0, stop = set.sample_steps[sample] - base; first < steps;) {
      const u32 count = fewer(TOGETHER, fewer(steps, stop) - first);
      i32 changes[TOGETHER] = {};
      ADN_KEEP_LOOP
      for (u32 state = 0; state < set.process.states; ++state) {
        const i32 weight = weight_in(set, column, state);
        ADN_UNROLL
        for (u32 k = 0; k < TOGETHER; ++k) {
          changes[k] +=
              weight *
              (weight && k < count ? Ledger::read(set.booked(first + k, state), outbreak) : 0);
        }
      }
      ADN_UNROLL
      for (u32 k = 0; k < TOGETHER; ++k) {
        note_carriers(half_step, peak, peak_step, u32(r_.nodes), sum += changes[k],
                      base + 1 + first + k);
      }
      if ((first += count) < stop) continue;
      set.samples[(sample * set.columns() + column) * stride + outbreak] = sum;
      stop = set.sample_steps[++sample] - base;
    }
    total = sum;
    if (of_carriers) {
      course[HALF_STEP * stride] = half_step, course[PEAK * stride] = peak;
      course[PEAK_STEP * stride] = peak_step;
    }
  }

  Realisation& r_;
  Waves& waves_;
  u32& next_due_;
};

}  // namespace adn
