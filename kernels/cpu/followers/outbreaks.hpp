// Runs every set of outbreaks over each batch of records, in order, on one thread.
//
// Most contacts change nothing, so a short loop looks for the next one that may act. If many did in
// the last batch, the set is *busy*, and a loop with no branch lists them all first. If a busy
// set's outbreaks share one stream, the batch's coins are drawn before that, and contacts whose
// coin fails in every outbreak are dropped.
#pragma once

#include <type_traits>

#include "../../rules/outbreak.hpp"
#include "../source.hpp"
#include "bookings.hpp"
#include "entries.hpp"

namespace adn {

template <class Nodes>
using CpuSpreading = Spreading<Nodes, std::conditional_t<Nodes::IS_ONE, LedgerOfOne, LedgerOfMany>>;

// A value that carries the type of a set's nodes to a generic lambda.
template <class Nodes>
struct Layout {
  using Type = Nodes;
};

// Returns visit(the Layout that a set has).
template <class Visit>
ADN_RULE auto with_layout(const OutbreakSet& set, Visit visit) {
  if (!set.has_interventions) {
    return set.heads ? visit(Layout<NodesOfMany>{}) : visit(Layout<NodesOfOne>{});
  }
  return set.heads ? visit(Layout<ManyWithInterventions>{}) : visit(Layout<OneWithInterventions>{});
}

// Calls visit(the CpuSpreading of the set with this number).
template <class Visit>
ADN_RULE void with_rule(Realisation& r, u32 number, Visit visit) {
  const OutbreakSet& set = r.outbreaks.sets[number];
  with_layout(set, [&](auto layout) {
    visit(CpuSpreading<typename decltype(layout)::Type>(r, set, number));
  });
}

template <class Path, class Nodes>
class SetFollower : public Follower {
 public:
  SetFollower(Realisation& r, u32 number)
      : r_(r), set_(r.outbreaks.sets[number]), number_(number) {}

  void read(const Records& records) override {
    if (!is_running(r_, set_) || set_.stage == DOSING || !records.count) return;
    const u64 highest = set_.process.highest_bound, *draws = records.contact_draws;
    const u32* candidates = IN_TURN.data();
    u32 count = records.count;
    if (!draws && is_busy_ && set_.has_one_stream() && highest < CERTAIN) {
      const auto is_deletion = [&records](u64 k) { return records.kinds[k] & DELETED ? 1 : 0; };
      count = list_passing<Path>(set_.outbreaks[0].stream(), highest, records, is_deletion, draws_,
                                 places_);
      candidates = places_, draws = draws_.low;
    }
    const u32 acting =
        apply(records, is_busy_ ? list_acting(records, candidates, count) : count, draws);
    set_.unsettled |= acting != 0;
    is_busy_ = 6 * acting >= count;
  }

  void close(u32 steps) override {
    const u32 base = u32(r_.progress.step), end = base + steps;
    if (!is_running(r_, set_) || rests_until(r_, set_) >= end) return;
    if constexpr (Nodes::HAS_INTERVENTIONS) react_until(end);
    set_.next_due = set_.process.has_timers() ? catch_all_up(end) : NONE;
    Path::run([&] { settle(set_, u32(r_.nodes), base, steps); });
    set_.unsettled = false;
    note_if_over(set_, end);
  }

 private:
  using Rule = CpuSpreading<Nodes>;

  static constexpr auto FETCH = [](const void* address) { prefetch(address); };
  static constexpr u32 STAMPS = 1 << 14;
  // A flag that is added to an entry of `places_` if an earlier listed record may share a node.
  static constexpr u32 REPEATS = BATCH;

  // The coins of one contact: see `Spreading::apply`.
  struct Draws {
    const Rule& rule;
    const OutbreakSet& set;
    Entries& entries;
    const bool is_drawn;  // whether the first coin is there already
    const bool is_shared;
    u64 event = 0;
    u64 coins[MOST_IN_SET];  // for each stream, at its first outbreak

    ADN_RULE Draws(const Rule& own, const OutbreakSet& of, Entries& list, bool has_coins)
        : rule(own), set(of), entries(list), is_drawn(has_coins), is_shared(of.has_one_stream()) {
      coins[0] = 0;
    }

    ADN_RULE Mask hopeful(u32 caller, u32 callee) {
      if (is_drawn || !set.process.has_chances) return ~0ull;
      Mask left = rule.nodes.meeting(caller, callee), hopes = 0;
      if (Nodes::IS_ONE || is_shared) {
        if (left) coins[0] = coin_of(draw(rule.stream_of(0), event, CONTACT).low);
        return left;
      }
      u64 seeds[MOST_IN_SET], realisations[MOST_IN_SET], events[MOST_IN_SET], lows[MOST_IN_SET];
      Mask alike[MOST_IN_SET];
      u32 count = 0;
      for (; left; left &= ~alike[count++]) {
        const Outbreak& own = set.outbreaks[trailing_zeros(left)];
        if (count % 8 == 0) {
          std::fill_n(seeds + count, 8, 0), std::fill_n(realisations + count, 8, 0);
          std::fill_n(events + count, 8, event);
        }
        seeds[count] = own.seed, realisations[count] = own.realisation,
        alike[count] = own.same_draws;
      }
      Path::draw_each(seeds, realisations, events, count, CONTACT, lows);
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

  static ADN_RULE bool may_act(const Rule& rule, const Records& records, u64 k) {
    return rule.may_act(records.sources[k], records.targets[k], records.steps[k]) |
           bool(records.kinds[k] & DELETED);
  }

  // Whether the nodes' states are unlikely to be in the cache.
  ADN_RULE bool needs_prefetch() const { return !Nodes::IS_ONE || are_many(r_.nodes); }

  static ADN_RULE void fetch_states(const Rule& rule, const Records& records, u64 k) {
    rule.nodes.for_read(records.sources[k], FETCH), rule.nodes.for_read(records.targets[k], FETCH);
  }

  // Returns the first record from `first` on that may act, or the count of records if none may.
  u64 next_acting(const Records& records, u64 first) {
    next_ = first;
    Path::run([this, &records] {     // two captures are passed in registers
      const OutbreakSet set = set_;  // a copy stays in registers
      const Rule rule(r_, set, number_);
      u64 k = next_;
      const auto search = [&, count = u64(records.count)](bool fetches) {
        for (; k < count && !ADN_RARELY(may_act(rule, records, k)); ++k) {
          if (fetches) fetch_states(rule, records, least(k + 32, count - 1));
        }
      };
      for (u64 n = 0; !k && needs_prefetch() && n < least(32, records.count); ++n)
        fetch_states(rule, records, n);
      needs_prefetch() ? search(true) : search(false);
      next_ = k;
    });
    return next_;
  }

  // Lists the candidates that may act on the states as they are, or that share a node with an
  // earlier one that is listed. Returns their count.
  u32 list_acting(const Records& records, const u32* candidates, u32 count) {
    u32 found = 0;
    Path::run([&, candidates, count] {
      const OutbreakSet set = set_;
      const Rule rule(r_, set, number_);
      const u8 now = ++now_;
      u32 listed = 0;
      const auto look_at = [&](u64 n) {
        const u32 k = candidates[n];
        u8 &first = stamps_[records.sources[k] % STAMPS],
           &second = stamps_[records.targets[k] % STAMPS];
        const bool repeats = (first == now) | (second == now),
                   acts = repeats | may_act(rule, records, k);
        first = u8(either(acts, now, first)), second = u8(either(acts, now, second));
        places_[listed] = k + REPEATS * repeats, listed += acts;
      };
      if (needs_prefetch()) {
        fetch_ahead<16>(count, [&](u64 n) { fetch_states(rule, records, candidates[n]); }, look_at);
      } else {
        for (u64 n = 0; n < count; ++n) look_at(n);
      }
      found = listed;
    });
    return found;
  }

  // Applies the records that may act, and returns their number. If the set is busy it takes the
  // first `count` entries of `places_`, and otherwise it searches the batch's `count` records.
  u32 apply(const Records& records, u32 count, const u64* contact_draws) {
    const auto start_timers = [this] {
      entries_.template start<Path>(Rule(r_, set_, number_), set_.process);
    };
    u32 applied = 0;
    Path::run([&, count, contact_draws, is_listed = is_busy_] {
      const OutbreakSet set = set_;
      const Rule rule(r_, set, number_);
      Draws draws(rule, set, entries_, contact_draws != nullptr);
      for (u64 n = 0; (n = is_listed ? n : next_acting(records, n)) < count; ++n, ++applied) {
        const u64 k = is_listed ? places_[n] % REPEATS : n;
        if (is_listed && needs_prefetch()) {
          const u64 later = places_[least(n + 4, count - 1)] % REPEATS;
          rule.nodes.for_written(records.sources[later], FETCH);
          rule.nodes.for_written(records.targets[later], FETCH);
        }
        const bool repeats = is_listed && ADN_RARELY(places_[n] >= REPEATS);
        if (ADN_RARELY(entries_.is_full() ||
                       (repeats && entries_.has(records.sources[k], records.targets[k])))) {
          start_timers();
        }
        if (Nodes::HAS_INTERVENTIONS && ADN_RARELY(needs_reactions(records.steps[k]))) {
          start_timers(), react_until(records.steps[k] - 1);
        }
        draws.event = records.first + records.offsets[k];
        if (contact_draws) draws.coins[0] = coin_of(contact_draws[records.offsets[k]]);
        rule.apply(records[k], draws.event, draws);
        if (!is_listed) start_timers();
      }
    });
    start_timers();
    return applied;
  }

  // Whether reports that are still waiting could bear on a contact in this step.
  ADN_RULE bool needs_reactions(u32 step) const {
    const Interventions& own = set_.interventions;
    return own.lag && step > own.reacted + own.lag;
  }

  // Takes the timers and then reacts to the reports, up to the end of `step`. It goes `lag` steps
  // at a time, and skips those in which no timer is due.
  ADN_APART void react_until(u32 step) {
    Interventions& own = set_.interventions;
    const Rule rule(r_, set_, number_);
    const u32 nodes = u32(r_.nodes);
    while (own.lag && own.reacted < step) {
      const u32 last = u32(least(step, own.reacted + own.lag));
      u32 due = NONE;
      for (u32 first = 0; first < nodes; first += 16 * NODES_IN_ALARM) {
        const u32 alarm = first / NODES_IN_ALARM, *const alarms = own.alarms + alarm;
        u32 earliest = NONE;  // the alarms are padded with NONE
        for (u32 k = 0; k < 16; ++k) earliest = std::min(earliest, alarms[k]);
        if (earliest > last) {
          due = std::min(due, earliest);
          continue;
        }
        for (u32 k = 0; k < 16; ++k)
          due = std::min(due, rule.catch_up_alarm(alarm + k, nodes, last));
      }
      for (u32 outbreak = 0; outbreak < set_.size; ++outbreak) {
        if (own.report_count[outbreak]) {
          rule.confinement.react(outbreak, u32(own.reacted) + 1, r_.history);
        }
      }
      own.reacted = least(step, due - 1);
    }
  }

  // Takes every node's timers up to the end of step `end`, and returns the next expiry. Whether a
  // node is due cannot be predicted, so those that are due are listed first.
  u32 catch_all_up(u32 end) {
    u32 next_due = NONE;
    for (u32 first = 0, nodes = u32(r_.nodes); first < nodes; first += 1024) {
      u32 listed[1024 + 1], count = 0;
      Path::run([&] {
        const OutbreakSet set = set_;
        const Nodes own(set, nodes);
        u32 found = 0, earliest = next_due;
        for (u32 group = first, stop = std::min(first + 1024, nodes); group < stop; group += 64) {
          u32 dues[64], *end_of_group = dues + std::min(64u, stop - group);
          for (u64 k = 0; dues + k < end_of_group; ++k) {
            const u32 due = own.due(group + k), is_due = 0u - (due <= end);
            dues[k] = is_due, earliest = std::min(earliest, due | is_due);
          }
          if (ADN_RARELY(end_of_group < dues + 64)) std::fill(end_of_group, dues + 64, 0);
          u64 are_due = 0;
          for (u32 k = 0; k < 64; k += BLOCK_SLOTS)
            are_due |= u64(Path::equal(dues + k, NONE)) << k;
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
  BatchBits draws_;
  Entries entries_;
  u32 places_[BATCH + 1];  // the listed records, by their place in the batch
  u64 next_;               // where `next_acting` searches, kept here to spare a capture
  u8 now_ = 0;
  u8 stamps_[STAMPS] = {};  // `now_` for the nodes of the listed records, and a few others
  bool is_busy_ = false;    // whether many of the latest contacts may have acted
};

}  // namespace adn
