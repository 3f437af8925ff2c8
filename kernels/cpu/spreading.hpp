// The process rule, run in order on one thread: under the model, or over recorded events.
#pragma once

#include <algorithm>
#include <tuple>
#include <vector>

#include "../rules/process.hpp"
#include "../rules/stretch.hpp"
#include "rows.hpp"

namespace adn {

// Sets the clocks and totals from the initial states. Every executor starts from here.
inline void begin_process(Realisation& r) {
  Process& p = r.process;
  const u32 start = u32(p.start);
  for (u32 node = 0; node < r.nodes; ++node) {
    const u32 state = p.state[node];
    if (p.spontaneous) set_clock(p, r.stream, node, state, start);
    p.carrier_step[node] = is_carrier(p, state) ? start : NONE;
    ++p.totals[state];
    p.totals[carrier_column(p)] += is_carrier(p, state);
  }
  p.totals[visited_column(p)] = p.totals[carrier_column(p)];
  p.course = {NONE, 0, start};
  note_carriers(p.course, r.nodes, p.totals[carrier_column(p)], start);
  if (p.sample_steps[0] == start) std::copy_n(p.totals, columns(p), p.samples + p.sample++);
}

template <bool HAS_SILENCES, class Witness>
void close_stretch(Realisation& r, const Spreading<Witness>& spreading, u32 steps) {
  Process& p = r.process;
  const u32 nodes = u32(r.nodes), end = spreading.base + steps;
  for (u32 first = 0; p.spontaneous && first < nodes; first += 32) {
    u32 due = 0;
    for (u32 k = 0; k < std::min(32u, nodes - first); ++k)
      due |= u32(p.expiry[first + k] <= end) << k;
    for (; due; due &= due - 1) spreading.catch_up(first + trailing_zeros(due), end);
  }
  u64 sample = 0;
  for (u32 column = 0; column < columns(p); ++column) {
    i32* changes = p.changes + column * STRETCH;
    sample = settle_column(p, nodes, column, changes, spreading.base, steps);
    std::fill_n(changes, steps, 0);
  }
  p.sample = sample;
  if (HAS_SILENCES) {
    p.unsettled = false;
    p.next_due = NONE;
    if (p.spontaneous) {
      u32 earliest = NONE;
      for (u32 node = 0; node < nodes; ++node) earliest = std::min(earliest, p.expiry[node]);
      p.next_due = earliest;
    }
  }
}

// Brings into the cache what the process will read and write for these events.
template <class RecordAt>
ADN_RULE void fetch_states(const Spreading<>& rule, u32 count, RecordAt record_at) {
  const auto fetch = [&](const auto* of_nodes, u64 k) {
    const Record record = record_at(k);
    prefetch(of_nodes + record.source);
    prefetch(of_nodes + (record.target == NONE ? record.source : record.target));
  };
  const auto fetch_read = [&](u64 k) {
    fetch(rule.p.state, k);
    if (rule.p.spontaneous) fetch(rule.p.expiry, k);
  };
  fetch_ahead<16>(count, fetch_read, [&](u64 k) {
    if (ADN_RARELY(rule.may_act(record_at(k)))) fetch(rule.p.carrier_step, k);
  });
}

struct StateChange {
  u32 step, node, other, before, after, cause;
};

// Lists the changes of state, from events that come in order of step, in pieces of any size.
class ChangeRecorder {
 public:
  explicit ChangeRecorder(Realisation& r) : r_(r) {}

  // Applies `count` events, and settles the stretches that end by step `finished`. With `pauses`, a
  // stretch ends there.
  // Returns the changes of the stretches that it settled, in their true order.
  std::vector<StateChange> changes_in(const Record* records, u64 count, u64 finished) {
    for (u64 k = 0; k < count; ++k, ++r_.progress.event) {
      if (records[k].step <= r_.process.start) continue;
      if (records[k].step > r_.progress.step + STRETCH)
        settle_through(records[k].step - 1, r_.steps);
      spreading().apply(records[k], r_.progress.event);
      r_.process.unsettled |=
          records[k].kind & DELETED;  // restarts a clock, even in the same state
    }
    settle_through(finished, r_.pauses ? finished : r_.steps);
    std::vector<StateChange> settled(changes_.begin(), changes_.begin() + settled_);
    changes_.erase(changes_.begin(), changes_.begin() + settled_);
    settled_ = 0;
    return settled;
  }

 private:
  struct Recorder {
    ChangeRecorder& owner;
    void operator()(u32 step, u32 node, u32 other, u32 before, u32 after, Cause cause) const {
      owner.r_.process.unsettled = true;
      owner.changes_.push_back({step, node, other, before, after, cause});
    }
  };

  Spreading<Recorder> spreading() {
    return {r_.process, r_.stream, u32(r_.progress.step), {*this}};
  }

  void settle_through(u64 finished, u64 last) {
    u64& base = r_.progress.step;
    while (base < last) {
      const u64 end = least(base + STRETCH, last);
      if (end > finished) return;
      if (process_rests_until(r_) < end) {
        close_stretch<true>(r_, spreading(), u32(end - base));
        order_changes();
      }
      base = end;
    }
  }

  // Within a step: contacts and deletions as they came, then spontaneous changes by node.
  void order_changes() {
    const auto key = [](const StateChange& c) {
      return std::tuple(c.step, c.cause == BY_ITSELF ? c.node + 1 : 0);
    };
    std::stable_sort(changes_.begin() + settled_, changes_.end(),
                     [&](const StateChange& a, const StateChange& b) { return key(a) < key(b); });
    settled_ = changes_.size();
  }

  Realisation& r_;
  std::vector<StateChange> changes_;
  size_t settled_ = 0;
};

}  // namespace adn
