// How a whole block reacts to the reports of a lone outbreak, with the result of
// Confinement::react.
#pragma once

#include "../../rules/confinement.hpp"
#include "../../rules/history.hpp"
#include "../threads.hpp"

namespace adn {

class ReactionsOfOne : Confinement {
 public:
  // `busy_round` is a word of shared memory that starts at 0.
  ADN_RULE ReactionsOfOne(const OutbreakSet& set, u32 nodes, u32 first_step, u32& busy_round)
      : Confinement(set, nodes), first_(first_step), busy_round_(busy_round) {}

  // Reacts to all the reports. All threads call it.
  ADN_RULE void react(const History& history) {
    const u32 count = own_.report_count[0];
    if (!count) return;
    ADN_KEEP_LOOP
    for (u32 number = 0; number < own_.policy_count; ++number) {
      const u64 reaction = policy(0, number).reaction;
      if (reaction == CLOSE) count_cases(count, number);
      ADN_KEEP_LOOP
      for (u32 k = 0; reaction == TRACE && k < count; k += blockDim.x) {
        trace_together(k + thread_number() < count ? reporter(k + thread_number(), number) : NONE,
                       number, history);
      }
    }
    if (thread_number() == 0) own_.report_count[0] = 0;
  }

 private:
  static constexpr u32 LINK = 1u << 31;  // marks a node's number in a chain

  // Returns the node that made the report at `place`, or NONE if it is not for policy `number`.
  ADN_RULE u32 reporter(u32 place, u32 number) const {
    const u32 report = reports_of(0)[place];
    return report % MOST_POLICIES == number ? report / MOST_POLICIES : NONE;
  }

  // Counts the reported cases towards the closure of their groups. Each group's reporters first
  // form a chain, which starts at its `Closure::reports` and goes on through the nodes' marks. The
  // thread at the end of a chain then counts all of that group's cases.
  ADN_RULE void count_cases(u32 count, u32 number) const {
    share(count, [&](u32 k) {
      const u32 node = reporter(k, number);
      if (node == NONE) return;
      standing(node, 0).mark = atomicExch(&closure_of(node, 0, number).reports, LINK | node);
    });
    __syncthreads();  // the chains are whole
    share(count, [&](u32 k) {
      const u32 node = reporter(k, number);
      if (node != NONE && !(standing(node, 0).mark & LINK)) count_group(node, number);
    });
    __syncthreads();  // the groups are closed
  }

  // Calls visit(a bit for each step in which the node reported) for each node of a chain.
  template <class Visit>
  ADN_RULE void for_chained(u32 link, u32 number, Visit visit) const {
    ADN_KEEP_LOOP
    for (; link & LINK; link = standing(link ^ LINK, 0).mark)
      visit(reported(link ^ LINK, 0, number));
  }

  // Counts the cases of `member`'s group in order of step, and clears the group's chain.
  ADN_RULE void count_group(u32 member, u32 number) const {
    u32& head = closure_of(member, 0, number).reports;
    u64 steps = 0;
    for_chained(head, number, [&](u64& own) { steps |= own; });
    ADN_KEEP_LOOP
    for (steps = counted_from(first_, steps); steps; steps &= steps - 1) {
      const u32 step = first_ + trailing_zeros(steps);
      for_chained(head, number, [&](u64& own) {
        if (own >> step % 64 & 1) own ^= 1ull << step % 64, count_case(member, 0, number, step);
      });
    }
    head = 0;
  }

  // Traces the contacts of each thread's node, which may be NONE. In a round, every thread reads
  // on until it finds a node, and then confines it unless another thread has claimed it first.
  ADN_RULE void trace_together(u32 node, u32 number, const History& history) {
    const Policy& p = policy(0, number);
    History::Walk walk{};
    u64 seed = 0;
    u32 step = 0, length = 0, found = NONE;
    const auto finds = [&](u32 other, u32 when, u64 event) {
      if (is_found(seed, other, 0, p) && !is_missed(node, other, 0, when, event)) found = other;
      return found != NONE;
    };
    for (bool is_busy = true; is_busy;) {
      ++round_;
      ADN_KEEP_LOOP
      while (node != NONE && found == NONE &&
             !history.go_on(walk, step - length + 1, step, finds)) {
        u64& steps = reported(node, 0, number);
        if (steps) {
          step = first_ + trailing_zeros(counted_from(first_, steps)), steps ^= 1ull << step % 64;
          length = steps_traced(node, 0, p, step), seed = cause_bits(node, 0, number, step);
          if (length) walk = history.walk_of(node);
        } else {
          node = NONE;
        }
      }
      if (found != NONE) atomicExch(&busy_round_, round_);
      __syncthreads();  // no thread still reads a confinement
      is_busy = busy_round_ == round_;
      if (found != NONE && atomicExch(&standing(found, 0).mark, round_) != round_) {
        confine(found, 0, p, step), found = NONE;
      }
      __syncthreads();  // the found nodes are confined
    }
  }

  const u32 first_;  // the reports are all within the lag from this step on
  u32& busy_round_;  // the latest round in which any thread found a node
  u32 round_ = 0;
};

}  // namespace adn
