// Runs the outbreaks over each batch of records, with the result of taking the records in order.
//
// A thread applies one record to one set, whose outbreaks are the bits of its words. Sets share no
// memory, and the records that are applied at once change no node that another of them reads, so
// only the bookings need atomics.
#pragma once

#include "../../rules/outbreak.hpp"
#include "../claims.hpp"
#include "bookings.hpp"
#include "reactions.hpp"
#include "waves.hpp"

namespace adn {

// The follower that runs all of a realisation's sets. `Nodes` is the layout that they all have: see
// rules/outbreak_set.hpp.
template <class Nodes>
class OutbreakFollower {
 public:
  union Scratch {
    struct {
      OutbreakSet set;  // a copy, as shared memory is faster to read
      Claims claims;
      u32 first_conflict[2];  // of the even rounds and of the odd
    } round;
    Waves waves;
    u32 next_due;  // of all sets, while a stretch closes
    struct {
      u32 next_due;
      u32 busy_round;
    } reacting;
  };

  ADN_RULE OutbreakFollower(Realisation& r, Scratch& scratch) : r_(r), scratch_(scratch) {}

  ADN_RULE void read(const Records& records) {
    if (!r_.outbreaks.reading) return;
    if constexpr (Nodes::HAS_INTERVENTIONS) {
      read_with_interventions(records);
    } else {
      read_together(records, r_.progress.event);
    }
  }

  ADN_RULE void close(u32 steps) {
    if (!r_.outbreaks.running) return;
    const u32 end = u32(r_.progress.step) + steps;
    if constexpr (Nodes::HAS_INTERVENTIONS) react_until(end);
    if (threadIdx.x == 0) scratch_.next_due = NONE;
    __syncthreads();  // no thread still counts the kept changes
    for_running([&](OutbreakSet& set, u32 number) { catch_all_up(set, number, end); });
    __syncthreads();  // every change is booked
    if constexpr (!Nodes::IS_ONE) {
      for_running([&](OutbreakSet& set, u32) { Ledger::sum_up(set, steps); });
      __syncthreads();  // each outbreak has its own bookings
    }
    u32 first = 0;
    for_running([&](OutbreakSet& set, u32) { settle(set, steps, first); });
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
      if (set.unsettled != GOES_ON) set.stage = last_stage(set, end);
      set.unsettled = false, set.next_due = scratch_.next_due;
    });
  }

 private:
  using Ledger = Either<Nodes::IS_ONE, LedgerOfOne, LedgerOfMany>;
  using Rule = Spreading<Nodes, Ledger>;
  static constexpr u64 GOES_ON = 2;  // in `unsettled`, while a stretch closes

  // The coins of one contact: see `Spreading::apply`. A coin that all outbreaks share is drawn
  // beforehand, while the threads of a warp are still together.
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

  ADN_RULE u32 set_count() const { return Nodes::IS_ONE ? 1 : u32(r_.outbreaks.count); }
  ADN_RULE OutbreakSet& set_at(u32 number) const { return r_.outbreaks.sets[number]; }

  template <class Visit>
  ADN_RULE void for_running(Visit visit) const {
    ADN_KEEP_LOOP
    for (u32 number = 0; number < set_count(); ++number) {
      if (is_running(r_, set_at(number))) visit(set_at(number), number);
    }
  }

  // Shares the numbers under `count` among the threads, beginning with thread `first`. It moves
  // `first` past the last thread used, so that the next call begins with idle ones.
  template <class Visit>
  static ADN_RULE void share_from(u32& first, u32 count, Visit visit) {
    ADN_KEEP_LOOP
    for (u32 k = (thread_number() + blockDim.x - first) % blockDim.x; k < count; k += blockDim.x) {
      visit(k);
    }
    first = (first + count) % blockDim.x;
  }

  // Whether a record could change anything, in some states of its nodes.
  ADN_RULE bool may_matter(const Record& record, u64 event) const {
    if (record.kind & DELETED || !is_contact(record.kind)) return record.kind & DELETED;
    const Outbreaks& all = r_.outbreaks;
    if (all.highest_bound >= CERTAIN) return true;
    return coin_of(draw({all.seed, r_.stream.realisation}, event, CONTACT).low) < all.highest_bound;
  }

  static ADN_RULE bool may_act(const Rule& rule, const Record& record) {
    if (record.kind & DELETED && rule.may_reinsert(record.source)) return true;
    return is_contact(record.kind) && rule.may_act(record.source, record.target, record.step);
  }

  // Applies records, none of which has to wait for a reaction. `first` is the first one's event.
  ADN_RULE void read_together(const Records& records, u64 first) const {
    if constexpr (Nodes::IS_ONE) {
      read_in_rounds(records, first);
    } else {
      read_in_waves(records, first);
    }
  }

  // Applies a batch in pieces, and reacts to the reports between them. A piece ends where the
  // reports so far may begin to take effect. All sets have the same lag.
  ADN_RULE void read_with_interventions(const Records& records) const {
    static_assert(BATCH <= LONGEST_BATCH);
    if (r_.history.ends) {
      share(records.count, [&](u32 k) { r_.history.add(records[k], r_.progress.event + k); });
      if (threadIdx.x == 0) r_.history.events = r_.progress.event + records.count;
    }
    const u32 lag = u32(set_at(0).interventions.lag);
    ADN_KEEP_LOOP
    for (u32 done = 0, stop; done < records.count; done = stop) {
      stop = records.count;
      if (lag && records[stop - 1].step > reacted() + lag) {
        if (records[done].step > reacted() + 1) react_until(records[done].step - 1);
        const u32 last = reacted() + lag;
        for (u32 within = done; within + 1 < stop;) {
          const u32 middle = (within + stop) / 2;
          (records[middle].step > last ? stop : within) = middle;
        }
      }
      read_together({records.events + done, stop - done}, r_.progress.event + done);
      __syncthreads();  // no thread still uses the scratch memory
    }
  }

  // The last step whose reports have had their reaction.
  ADN_RULE u32 reacted() const {
    return ~fewer(~u32(r_.outbreaks.reacted), ~u32(r_.progress.step));  // the later of the two
  }

  // Takes the timers and then reacts to the reports, up to the end of `step`, `lag` steps at a
  // time. Among many outbreaks one thread reacts for each, as tracing and closure can reach any
  // node.
  ADN_RULE void react_until(u32 step) const {
    const u32 lag = u32(set_at(0).interventions.lag), nodes = u32(r_.nodes);
    if (!lag) return;
    auto& shared = scratch_.reacting;
    ADN_KEEP_LOOP
    for (u32 done = reacted(); done < step;) {
      const u32 last = fewer(step, done + lag);
      if (threadIdx.x == 0) shared = {NONE, 0};
      __syncthreads();  // the history is whole, and no thread still reads how far the reactions are
      u32 first = 0, due = NONE;
      for_running([&](OutbreakSet& set, u32 number) {
        const Rule rule(r_, set, number);
        share_from(first, (nodes - 1) / NODES_IN_ALARM + 1,
                   [&](u32 alarm) { due = fewer(due, rule.catch_up_alarm(alarm, nodes, last)); });
      });
      atomicMin(&shared.next_due, due);
      __syncthreads();  // every report is made
      if constexpr (Nodes::IS_ONE) {
        ReactionsOfOne(set_at(0), nodes, done + 1, shared.busy_round).react(r_.history);
      } else {
        ADN_KEEP_LOOP
        for (u32 k = lane() * warps() + warp(); k < set_count() * MOST_IN_SET; k += blockDim.x) {
          const OutbreakSet& set = set_at(k / MOST_IN_SET);
          if (k % MOST_IN_SET >= set.size || !is_running(r_, set)) continue;
          Confinement(set, nodes).react(k % MOST_IN_SET, done + 1, r_.history);
        }
      }
      done = fewer(step, shared.next_due - 1);
      if (threadIdx.x == 0) r_.outbreaks.reacted = done;
      __syncthreads();  // the reactions are over
    }
  }

  // Takes the records of a single outbreak, most of which leave it as it is. In a round, those that
  // may act claim their nodes, and are applied up to the first record that meets an earlier claim.
  ADN_RULE void read_in_rounds(const Records& records, u64 first_event) const {
    const OutbreakSet& set = scratch_.round.set;
    Claims& claims = scratch_.round.claims;
    const u32 position = thread_number();
    copy_words(set_at(0), scratch_.round.set);
    claims.clear();
    __syncthreads();  // the set is copied, and there are no claims
    if (position == blockDim.x - 1) fetch_tables(set.process);
    ADN_KEEP_LOOP
    for (u32 done = 0, round = 0; done < records.count; ++round) {
      u32& first_conflict = scratch_.round.first_conflict[round % 2];
      if (position == 0) first_conflict = fewer(records.count - done, blockDim.x);
      const Record record = done + position < records.count ? records[done + position] : Record{};
      const u64 event = first_event + done + position;
      const Rule rule(r_, set, 0);
      const u32 ends = may_matter(record, event) ? ends_of(record) : 0;
      const bool acts = ends && may_act(rule, record);
      u32 changed = 0;  // a bit for each end whose node the record may change
      ADN_UNROLL
      for (u32 end = 0; end < 2; ++end) {
        if (!acts || end >= ends) continue;
        const u32 node = end ? record.target : record.source;
        const bool changes = (!end && record.kind & DELETED) | rule.may_change(node, record.step);
        claims.add_end(position, end, node, !changes);
        if (changes) rule.nodes.for_written(node, [](const void* address) { fetch(address); });
        changed |= changes << end;
      }
      __syncthreads();  // all claims are in
      ADN_UNROLL
      for (u32 end = 0; end < 2; ++end) {
        if (end >= ends) continue;
        const Earlier earlier = claims.before_event(position, end ? record.target : record.source);
        if (earlier.changes | (changed >> end & 1 && earlier.commuting)) {
          atomicMin(&first_conflict, position);
        }
      }
      __syncthreads();  // the first conflict is known
      const u32 clear = first_conflict;
      if ((done += clear) < records.count) claims.clear();
      if (acts && position < clear) apply(rule, set, record, event);
      __syncthreads();  // the states are changed
    }
  }

  // Prefetches a process's tables. The network has pushed them out of the cache, and a change would
  // wait for each in turn.
  static ADN_RULE void fetch_tables(const Process& p) {
    fetch(p.callees), fetch(p.reinserted), fetch(p.offsets), fetch(p.transitions);
    fetch(p.bounds), fetch(p.reaching), fetch(p.wait_bits);
  }

  // Takes the records of many outbreaks, in some of which nearly every record acts.
  ADN_RULE void read_in_waves(const Records& records, u64 first_event) const {
    Waves& waves = scratch_.waves;
    waves.begin(records, [&](u32 k) { return may_matter(records[k], first_event + k); });
    for (u32 begin = 0, end; (end = waves.add_wave(records.count)) > begin; begin = end) {
      const u32 length = end - begin;
      // A short wave is spread over all the warps, whose threads then wait less for each other.
      const u32 items = length * set_count();
      ADN_KEEP_LOOP
      for (u32 first = 0; first < items; first += blockDim.x) {
        const bool is_short = items - first < blockDim.x;
        const u32 item = first + (is_short ? lane() * warps() + warp() : thread_number());
        if (item >= items) break;
        const u32 k = waves[begin + item % length], number = item / length;
        const OutbreakSet& set = set_at(number);
        if (!is_running(r_, set)) continue;
        const Rule rule(r_, set, number);
        if (may_act(rule, records[k])) apply(rule, set, records[k], first_event + k);
      }
      waves.end_wave(begin, end);
    }
  }

  static ADN_RULE void apply(const Rule& rule, const OutbreakSet& set, const Record& record,
                             u64 event) {
    Draws draws{rule, event, set.has_one_stream()};
    if (draws.is_shared && set.process.has_chances) draws.shared = draws.drawn(0);
    rule.apply(record, event, draws);
  }

  ADN_RULE void catch_all_up(const OutbreakSet& set, u32 number, u32 end) const {
    if (!set.process.has_timers()) return;
    const Rule rule(r_, set, number);
    u32 earliest = NONE;
    share(u32(r_.nodes), [&](u32 node) {
      if (node + blockDim.x < r_.nodes) fetch(&rule.nodes.due(node + blockDim.x));
      rule.catch_up(node, end);
      earliest = fewer(earliest, rule.nodes.due(node));
    });
    atomicMin(&scratch_.next_due, earliest);
  }

  // Adds the bookings of a stretch to a set's totals. `first` is as for `share_from`.
  ADN_RULE void settle(const OutbreakSet& set, u32 steps, u32& first) const {
    if constexpr (Nodes::IS_ONE) {
      ADN_KEEP_LOOP
      for (u32 column = warp(); column < set.columns(); column += warps()) {
        Column(r_, set, 0, column).settle_in_warp(steps);
      }
    } else {
      const u32 size = u32(set.size);
      share_from(first, size * set.columns(),
                 [&](u32 k) { Column(r_, set, k % size, k / size).settle_alone(steps); });
    }
  }

  Realisation& r_;
  Scratch& scratch_;
};

// The follower of a kernel for jobs that have no process.
template <>
struct OutbreakFollower<void> {
  struct Scratch {};

  ADN_RULE OutbreakFollower(Realisation&, Scratch&) {}
  ADN_RULE void read(const Records&) {}
  ADN_RULE void close(u32) {}
};

}  // namespace adn
