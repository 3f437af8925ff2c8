// Changes the network by a batch of events, with the result of running them in order.
//
// In a round, a thread plans each of the next events against the state at the start of the round,
// and claims the nodes that it would write. Reinforcements commute, so they are atomic additions,
// and spoil a later plan only beyond its leeway. A link that comes or goes spoils every later plan
// that reads that row or changes its links. The events before the first spoilt one are committed
// together, and the rest are planned again.
//
// The first threads of the block have the events, and the last ones the links that are removed.
#pragma once

#include "../../rules/contact.hpp"
#include "../claims.hpp"
#include "../packed.hpp"
#include "../source.hpp"

namespace adn {

constexpr u32 MOST_WINDOW = 256;  // events in a round
static_assert(2 * MOST_WINDOW + MOST_REMOVALS <= 2 * BATCH);

// The shared memory of a round.
struct Round {
  Claims claims;
  u32 first_conflict;
  u32 removals;       // may pass MOST_REMOVALS; the deletions concerned are then in conflict
  u32 chunks_wanted;  // by the planned changes
  u32 out_of_range;

  ADN_RULE void reset() { first_conflict = NONE, removals = chunks_wanted = out_of_range = 0; }
};

template <class Word, class Rule, class Strangers>
class Rounds {
 public:
  ADN_RULE Rounds(Realisation& r, Round& round) : r_(r), round_(round), network_(r.packing) {}

  // Runs one round over `count` events, of which the first is event `number`. Returns how many it
  // has committed, which may be none. It sets the status if the host has to step in. All threads
  // call it.
  ADN_RULE u32 run(Event* events, u32 count, u64 number) {
    const u32 position = thread_number();
    claim_removals(events, count);
    Change change{};
    Actor actor{};
    u32 step = 0;
    if (position < count) {
      const Drawn drawn = events[position].drawn;
      actor = drawn.actor, step = drawn.step;
      network_.fetch_home(actor.node());
      const u64 event = number + position;
      const Dice dice = dice_of(r_.stream, event, drawn.own, draw(r_.stream, event, CLOSURE));
      change = plan(r_.contact.as<Rule>(), r_.strangers.as<Strangers>(), network_, actor, dice);
      drop_if_absent(r_, event, step, actor.node(), change);
      claim(change);
    }
    __syncthreads();  // all claims are in
    const u32 removals = fewer(round_.removals, MOST_REMOVALS);
    const u32 spare_chunks = u32(r_.packing.chunks_held - r_.packing.chunks_used);
    check_removals(removals);
    Ends ends;
    if (position < count && is_spoilt(change, actor.node())) {
      atomicMin(&round_.first_conflict, position);
    } else if (change.kind) {
      ends = locate(change);
    }
    __syncthreads();  // the first conflict is known, and no thread still reads a row
    const Status status = round_.out_of_range                   ? OUT_OF_RANGE
                          : round_.chunks_wanted > spare_chunks ? OUT_OF_ROOM
                                                                : RUNNING;
    const u32 clear = status == RUNNING ? fewer(round_.first_conflict, count) : 0;
    if (position < clear) {
      if (change.kind == REINFORCED) reinforce(change, ends);
      events[position].record = {step, change.source, change.target, change.kind};
    }
    __syncthreads();  // every reinforcement is made, so links can move
    commit_removals(events, removals, clear);
    if (position < clear) change_links(change, ends);
    if (clear == 0 && status == RUNNING) strip(events[0].drawn.actor.node());
    if (position == 0) round_.reset(), r_.progress.status = status, ++r_.progress.rounds;
    round_.claims.clear();
    __syncthreads();  // the round is over
    return clear;
  }

 private:
  // What a change needs to know of its two rows. For a reinforcement, the first is the near one.
  struct Ends {
    Head<Word> first, second;
    u32 far_slot;
  };

  // This thread's number, counted from the end of the block.
  static ADN_RULE u32 from_last() { return blockDim.x - 1 - thread_number(); }

  ADN_RULE void claim(const Change& change) {
    const bool commutes = change.kind == REINFORCED;
    if (is_contact(change.kind)) {
      network_.fetch_home(change.target);
      round_.claims.add_end(thread_number(), 1, change.target, commutes);
    }
    if (change.kind) round_.claims.add_end(thread_number(), 0, change.source, commutes);
  }

  // Claims the neighbours of every node that the round deletes. A warp looks through 32 events for
  // deletions, and then has a lane for each link of a deleted node.
  ADN_RULE void claim_removals(const Event* events, u32 count) {
    const u32 first = (warps() - 1 - warp()) * WARP;
    if (first >= count) return;
    const bool deletes = first + lane() < count && events[first + lane()].drawn.actor.deleted();
    u32 start = 0;
    if (deletes) {
      const u32 node = events[first + lane()].drawn.actor.node();
      network_.fetch_home(node);
      const u32 degree = network_.degree(node);
      start = atomicAdd(&round_.removals, fewer(degree, MOST_REMOVALS + 1));
      if (start + degree > MOST_REMOVALS) atomicMin(&round_.first_conflict, first + lane());
    }
    for (u32 lanes = __ballot_sync(ALL_LANES, deletes); lanes; lanes &= lanes - 1) {
      const u32 owner = __ffs(lanes) - 1, number = __shfl_sync(ALL_LANES, start, owner);
      const auto row = network_.row(events[first + owner].drawn.actor.node());
      ADN_KEEP_LOOP
      for (u32 slot = lane(); slot < row.degree && number + slot < MOST_REMOVALS; slot += WARP) {
        network_.fetch_home(row.id(slot));
        round_.claims.add_removal(number + slot, first + owner, row.id(slot));
      }
    }
  }

  // Puts a deletion in conflict if an earlier event adds or removes a link at one of its
  // neighbours.
  ADN_RULE void check_removals(u32 removals) {
    ADN_KEEP_LOOP
    for (u32 k = from_last(); k < removals; k += blockDim.x) {
      if (round_.claims.before_removal(k).changes) {
        atomicMin(&round_.first_conflict, round_.claims.removal_position(k));
      }
    }
  }

  // Whether the earlier events of the round could make this thread's plan wrong.
  ADN_RULE bool is_spoilt(const Change& change, u32 actor) {
    const auto spoils = [&](u32 node, u32 leeway) {
      const Earlier earlier = round_.claims.before_event(thread_number(), node);
      return earlier.changes | (earlier.commuting > leeway);
    };
    bool spoilt = spoils(actor, change.leeway);
    if (change.via != actor) spoilt |= spoils(change.via, change.via_leeway);
    if (change.kind & CREATED) spoilt |= spoils(change.target, NONE);
    return spoilt;
  }

  // Finds the ends of a change, and notes if it would not fit.
  ADN_RULE Ends locate(const Change& change) {
    const bool reinforces = change.kind == REINFORCED;
    Ends ends{network_.head(reinforces ? change.near : change.source), {}, 0};
    if (change.kind == DELETED) return ends;
    const u32 second = reinforces ? change.far() : change.target;
    ends.second = network_.head(second);
    if (reinforces) {
      ends.far_slot = network_.row(second).find(change.near);
      const u32 limit = network_.count_limit(MOST_WINDOW);
      if (ends.first.reinforcements >= limit || ends.second.reinforcements >= limit) {
        atomicExch(&round_.out_of_range, 1u);
      }
    } else if (const u32 wanted = ends.first.chunks_wanted() + ends.second.chunks_wanted()) {
      atomicAdd(&round_.chunks_wanted, wanted);
    }
    return ends;
  }

  ADN_RULE void reinforce(const Change& change, const Ends& ends) {
    atomicAdd(&network_.word(change.near, ends.first, change.slot), Word(1));
    atomicAdd(&network_.word(change.far(), ends.second, ends.far_slot), Word(1));
    atomicAdd(&network_.head(change.source).reinforcements, Word(1));
    atomicAdd(&network_.head(change.target).reinforcements, Word(1));
  }

  ADN_RULE void commit_removals(const Event* events, u32 removals, u32 clear) {
    ADN_KEEP_LOOP
    for (u32 k = from_last(); k < removals; k += blockDim.x) {
      const u32 position = round_.claims.removal_position(k);
      if (position < clear) {
        network_.row(round_.claims.removal_node(k)).remove(events[position].record.source);
      }
    }
  }

  ADN_RULE void change_links(const Change& change, Ends& ends) {
    if (change.kind & DELETED) {
      network_.clear(change.source, ends.first);
      ends.first.degree = 0;
    }
    if (change.kind & CREATED) {
      network_.append(change.source, ends.first, change.target, r_.packing.chunks_used);
      network_.append(change.target, ends.second, change.source, r_.packing.chunks_used);
    }
  }

  // Removes all the links of a node whose deletion has held up a round. Only a deletion can be in
  // conflict as the first event: it has too many links to claim, or its node calls a former
  // neighbour. Once the links are gone, it is an event like any other.
  ADN_RULE void strip(u32 node) {
    const auto row = network_.row(node);
    share(row.degree, [&](u32 slot) { network_.row(row.id(slot)).remove(node); });
    __syncthreads();  // no thread still reads the node's row
    if (thread_number() == 0) network_.clear(node, Head<Word>(network_.head(node)));
  }

  Realisation& r_;
  Round& round_;
  const Packed<Word> network_;
};

}  // namespace adn
