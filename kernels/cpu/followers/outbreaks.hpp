// Runs every set of outbreaks over each batch of records, in order, on one thread.
//
// Most contacts change nothing, so a short loop first lists those that may. Where many may, and the
// set has one stream, all of the batch's coins are drawn before that, and the contacts whose coin
// fails in every outbreak are dropped unseen.
#pragma once

#include <type_traits>

#include "../../rules/outbreak.hpp"
#include "../source.hpp"
#include "bookings.hpp"
#include "entries.hpp"

namespace adn {

template <class Nodes>
using CpuSpreading = Spreading<Nodes, std::conditional_t<Nodes::IS_ONE, LedgerOfOne, LedgerOfMany>>;

// Calls visit(the rule), for the layout that a set has.
template <class Visit>
ADN_RULE void with_rule(Realisation& r, u32 number, Visit visit) {
  const OutbreakSet& set = r.outbreaks.sets[number];
  if (set.heads) return visit(CpuSpreading<NodesOfMany>(r, set, number));
  visit(CpuSpreading<NodesOfOne>(r, set, number));
}

template <class Path, class Nodes>
class SetFollower : public Follower {
 public:
  SetFollower(Realisation& r, u32 number)
      : r_(r), set_(r.outbreaks.sets[number]), number_(number) {}

  void read(const Records& records) override {
    if (!is_running(r_, set_) || !records.count) return;
    const bool coins_first =
        is_busy_ && set_.has_one_stream() && set_.process.highest_bound < CERTAIN;
    u32 count = records.count;
    if (coins_first) {
      draw_in_turn<Path>({set_.outbreaks[0].seed, r_.stream.realisation}, records.first, count,
                         CONTACT, coins_);
      Path::run([&] { count = list_passing(records); });
    }
    const u32* candidates = coins_first ? places_ : IN_TURN.data();
    const u32 acting = is_busy_ ? list_acting<true>(records, candidates, count)
                                : list_acting<false>(records, IN_TURN.data(), count);
    if (acting) apply(records, acting, coins_first);
    set_.unsettled |= acting != 0;
    is_busy_ = 6 * acting >= count;
  }

  void close(u32 steps) override {
    const u32 base = u32(r_.progress.step), end = base + steps;
    if (!is_running(r_, set_) || rests_until(r_, set_) >= end) return;
    set_.next_due = set_.process.has_timers() ? catch_all_up(end) : NONE;
    Path::run([&] { settle(set_, u32(r_.nodes), base, steps); });
    set_.unsettled = false;
    note_if_over(set_, end);
  }

 private:
  using Rule = CpuSpreading<Nodes>;

  static constexpr auto FETCH = [](const void* address) { prefetch(address); };
  static constexpr u32 STAMPS = 1 << 14;
  static constexpr u32 REPEATS = BATCH;  // added to a place whose record may follow one of its node

  // The coins of one contact: see `Spreading::apply`.
  struct Draws {
    const Rule& rule;
    const OutbreakSet& set;
    Entries& entries;
    const bool is_drawn;  // whether the first coin is there already
    const bool is_shared;
    u64 event = 0;
    u64 coins[MOST_IN_SET] = {};  // for each stream, at its first outbreak

    ADN_RULE Mask hopeful(u32 caller, u32 callee) {
      if (is_drawn || !set.process.has_chances) return ~0ull;
      Mask left = rule.nodes.meeting(caller, callee), hopes = 0;
      if (Nodes::IS_ONE || is_shared) {
        if (left) coins[0] = coin_of(draw(rule.stream_of(0), event, CONTACT).low);
        return left;
      }
      u64 seeds[MOST_IN_SET], events[MOST_IN_SET], lows[MOST_IN_SET];
      Mask alike[MOST_IN_SET];
      u32 count = 0;
      for (; left; left &= ~alike[count++]) {
        const Outbreak& own = set.outbreaks[trailing_zeros(left)];
        if (count % 8 == 0) std::fill_n(seeds + count, 8, 0), std::fill_n(events + count, 8, event);
        seeds[count] = own.seed, alike[count] = own.same_draws;
      }
      Path::draw_each(seeds, events, rule.stream_of(0).realisation, count, CONTACT, lows);
      for (u32 k = 0; k < count; ++k) {
        const u64 coin = coins[trailing_zeros(alike[k])] = coin_of(lows[k]);
        hopes |= alike[k] & (0 - u64(coin < set.process.highest_bound));
      }
      return hopes;
    }

    ADN_RULE u64 coin(u32 outbreak) const {
      return coins[Nodes::IS_ONE ? 0 : trailing_zeros(set.outbreaks[outbreak].same_draws)];
    }
    ADN_RULE void entered(const Entry& entry) { entries.add(entry); }
  };

  // Lists the deletions, and the contacts whose coin may pass. Returns their count.
  ADN_RULE u32 list_passing(const Records& records) {
    const u64 highest = set_.process.highest_bound;
    u32 passes[BATCH + 64];
    for (u64 k = 0, end = records.count; k < end; ++k) {
      passes[k] =
          u32((coin_of(coins_.low[k]) - highest) >> 63) | (records.kinds[k] & DELETED) / DELETED;
    }
    return list_equal<Path>(passes, 0, records.count, 1, places_);
  }

  // Lists the candidates that may act on the states as they are, or that share a node with an
  // earlier one that is listed. Returns their count. With IS_BUSY it takes no branch.
  template <bool IS_BUSY>
  u32 list_acting(const Records& records, const u32* candidates, u32 count) {
    u32 found = 0;
    Path::run([&, candidates, count] {
      const OutbreakSet set = set_;  // a copy stays in registers
      const Rule rule(r_, set, number_);
      const u8 now = ++now_;
      u32 listed = 0;
      const auto look_at = [&](u64 n) {
        const u32 k = IS_BUSY ? candidates[n] : u32(n);
        const u32 source = records.sources[k], target = records.targets[k];
        u8 &first = stamps_[source % STAMPS], &second = stamps_[target % STAMPS];
        const bool repeats = (IS_BUSY || listed) && (first == now) | (second == now);
        const bool acts = repeats | rule.may_act(source, target, records.steps[k]) |
                          bool(records.kinds[k] & DELETED);
        if (!IS_BUSY && !ADN_RARELY(acts)) return;
        first = u8(either(acts, now, first)), second = u8(either(acts, now, second));
        places_[listed] = k + REPEATS * repeats, listed += acts;
      };
      if (Nodes::IS_ONE && !are_many(r_.nodes)) {
        for (u64 n = 0; n < count; ++n) look_at(n);
      } else {
        const auto fetch = [&](u64 n) {
          rule.nodes.for_read(records.sources[candidates[n]], FETCH);
          rule.nodes.for_read(records.targets[candidates[n]], FETCH);
        };
        fetch_ahead<16>(count, fetch, look_at);
      }
      found = listed;
    });
    return found;
  }

  void apply(const Records& records, u32 count, bool has_coins) {
    const auto start_timers = [this] {
      entries_.template start<Path>(Rule(r_, set_, number_), set_.process, r_.stream.realisation);
    };
    Path::run([&, count, has_coins] {
      const OutbreakSet set = set_;
      const Rule rule(r_, set, number_);
      Draws draws{rule, set, entries_, has_coins, set.has_one_stream()};
      const auto fetch = [&](u64 n) {
        if (Nodes::IS_ONE && !are_many(r_.nodes)) return;
        rule.nodes.for_written(records.sources[places_[n] % REPEATS], FETCH);
        rule.nodes.for_written(records.targets[places_[n] % REPEATS], FETCH);
      };
      fetch_ahead<4>(count, fetch, [&](u64 n) {
        const u64 k = places_[n] % REPEATS;
        if (ADN_RARELY(places_[n] >= REPEATS || entries_.is_full())) {
          if (entries_.is_full() || entries_.has(records.sources[k], records.targets[k]))
            start_timers();
        }
        draws.event = records.first + k;
        if (has_coins) draws.coins[0] = coin_of(coins_.low[k]);
        rule.apply(records[k], draws.event, draws);
      });
    });
    start_timers();
  }

  // Lists the nodes that are due before it visits them, as whether one is cannot be predicted.
  // Returns the next expiry.
  u32 catch_all_up(u32 end) {
    u32 next_due = NONE;
    for (u32 first = 0, nodes = u32(r_.nodes); first < nodes; first += 1024) {
      u32 listed[1024 + 1], count = 0;
      Path::run([&] {
        const OutbreakSet set = set_;
        const Nodes own(set, nodes);
        u32 found = 0, earliest = next_due;
        for (u32 group = first, stop = std::min(first + 1024, nodes); group < stop; group += 64) {
          u32 dues[64];
          const u32 size = std::min(64u, stop - group);
          for (u64 k = 0; k < size; ++k) dues[k] = own.due(group + k);
          std::fill(dues + size, dues + 64, NONE);
          u64 are_due = 0;
          for (u32& due : dues) earliest = std::min(earliest, due = due <= end ? NONE - 1 : due);
          for (u32 k = 0; k < 64; k += BLOCK_SLOTS)
            are_due |= u64(Path::equal(dues + k, NONE - 1)) << k;
          for (; are_due; are_due &= are_due - 1) listed[found++] = group + trailing_zeros(are_due);
        }
        count = found, next_due = earliest;
      });
      Path::run([&] {
        const Rule rule(r_, set_, number_);
        for (u32 n = 0; n < count; ++n) {
          if (!Nodes::IS_ONE) rule.nodes.for_written(listed[std::min(n + 8, count - 1)], FETCH);
          rule.catch_up(listed[n], end);
          next_due = std::min(next_due, rule.nodes.due(listed[n]));
        }
      });
    }
    return next_due;
  }

  Realisation& r_;
  OutbreakSet& set_;
  const u32 number_;
  BatchBits coins_;
  Entries entries_;
  u32 places_[BATCH + 1];  // in the batch
  u8 now_ = 0;
  u8 stamps_[STAMPS] = {};  // `now_` for the nodes of the listed records, and a few others
  bool is_busy_ = false;    // whether many of the latest contacts may have acted
};

}  // namespace adn
