// Plans many events at once, under any contact rule. To *plan* an event is to work out its change
// to the network without making it. Each event gets the result that `plan` in rules/contact.hpp
// would give it, so read that function first.
//
// Each branch of `plan` is a *stage* here: a loop over a list of events, which sorts them into the
// lists of later stages. That spares the processor from waiting for each row and mispredicting each
// branch, as it would with one event at a time. Take five events of the community model:
//
//   event  its actor                               place in  then it is among the
//                                                  `others`
//   0      returns to a neighbour                  none      (planned by `take_returns`)
//   1      is deleted                              0         unusual
//   2      has no links, and meets a stranger      1         explorers
//   3      walks to a neighbour's neighbour,       2         walkers, closers
//          and contacts it
//   4      walks to one too, does not contact it,  3         walkers, closers, explorers
//          and meets a stranger
//
// The first stage lists the events that are no returns: `others` = {1, 2, 3, 4}. Only those need a
// CLOSURE draw, so the draws and the next four lists go by place in `others`: `unusual` = {0},
// `walkers` = {2, 3}, `closers` = {2, 3} and `explorers` = {1, 3}. A walker that finds no node
// skips `closers`, and explores.
//
// The last list, `named`, holds events again, and is empty here. An explorer joins it if its rule
// names a target without knowing whether the two are linked, as the memoryless rule does. The last
// stage looks that link up.
#pragma once

#include "batch.hpp"
#include "link_filter.hpp"

namespace adn {

template <class Path, class Rule, class Strangers>
class PlannerOf : public Planner {
 public:
  explicit PlannerOf(Realisation& r) : r_(r) {}

  void plan(Batch& batch, u32 begin, u32 end) const override {
    ADN_EXPECT(begin < end && end <= batch.count);
    const auto take = [&](const Rule& rule) {
      Stages{*this, batch, rule, r_.network}.take(begin, end);
    };
    const Rule& given = r_.contact.as<Rule>();
    if (given.is_usual()) {
      Path::run([&] {
        Rule rule = given;
        rule.assume_usual();
        take(rule);
      });
    } else {
      Path::run([&] { take(Rule(given)); });
    }
    if (r_.presence.shares) batch.drop_absent(r_, begin, end);
  }

  void plan_again(Batch& batch, u32 k) const override {
    Path::run([&] { Stages{*this, batch, r_.contact.as<Rule>(), r_.network}.take_alone(k); });
    if (r_.presence.shares) batch.drop_absent(r_, k, k + 1);
  }

  void prepare() override {
    if (FILTERS) filter_.template renew_if_full<Path>(r_.network, u32(r_.nodes));
  }

  void note_committed(const Batch& batch, u32 begin, u32 end) override {
    for (u32 k = begin; FILTERS && k < end; ++k) {
      filter_.add(batch.sources[k], batch.targets[k], batch.kinds[k] & CREATED);
    }
  }

 private:
  // Whether a LinkFilter spares searches of the rows. Where actors seldom return, rows grow long.
  static constexpr bool FILTERS = !Rule::MOSTLY_RETURNS;

  // A list of numbers, to which a loop can add without a branch.
  struct List {
    u32* items;
    u32 count = 0;

    ADN_RULE void add_if(bool wanted, u32 item) { items[count] = item, count += wanted; }
    ADN_RULE const u32* begin() const { return items; }
    ADN_RULE const u32* end() const { return items + count; }
  };

  // A stand-in for a row, which puts its search off. `search` returns ~rank in place of a slot.
  // That is negative as an i32, so the caller can tell it from a slot, and search the real row
  // later.
  struct Unsearched {
    u32 degree;
    u32 reinforcements;

    ADN_RULE Place search(u32 rank) const { return {~rank}; }
  };

  struct Stages {
    const PlannerOf& planner;
    Batch& b;
    const Rule& rule;
    const Network network;

    // Takes the events from `begin` to `end` through all the stages.
    ADN_RULE void take(u32 begin, u32 end) {
      u32 room[6][BATCH + DRAWN_TOGETHER];
      List others{room[0]}, walkers{room[1]}, closers{room[2]}, explorers{room[3]},
          unusual{room[4]}, named{room[5]};
      others.count = take_returns(begin, end, others.items);
      for (u32 k = begin; k < begin + AHEAD / 2; ++k) fetch(b.targets[k]);  // for the commit

      BatchBits closures;
      std::fill_n(others.items + others.count, DRAWN_TOGETHER, 0);
      draw_at<Path>(planner.r_.stream, b.first, others.items, others.count, CLOSURE, closures);
      for (u32 n = 0; n < others.count; ++n) {
        const Actor actor{b.actors[others.items[n]]};
        const bool walks = Rule::WALKS && network.rows[actor.node()].degree;
        walkers.add_if(actor.only_acts() & walks, n);
        explorers.add_if(actor.only_acts() & !walks, n);
        unusual.add_if(!actor.only_acts(), n);
        if (Rule::WALKS) fetch(b.targets[others.items[n]]);
      }

      u32 passed[BATCH];  // the node that each walk has found, or NONE
      for (const u32 n : explorers) passed[n] = NONE;
      for (const u32 n : unusual) take_unusual(others.items[n], closures[n]);
      for (const u32 n : walkers) passed[n] = walk(others.items[n], closures[n]);
      for (const u32 n : walkers) {
        closers.add_if(passed[n] != NONE, n), explorers.add_if(passed[n] == NONE, n);
      }
      for (const u32 n : closers) {
        explorers.add_if(!close(others.items[n], closures[n], passed[n]), n);
      }
      for (const u32 n : explorers) {
        const u32 k = others.items[n];
        named.add_if(!explore(k, closures[n], passed[n]), k);
      }
      for (const u32 k : named) take_contact(k);
      for (u32 k = begin + AHEAD / 2; k < begin + AHEAD; ++k) fetch(b.targets[k]);
      if (!is_large(network)) return;
      for (const u32 n : unusual) {
        reader().row(b.sources[others.items[n]]).each([&](u32 node) { fetch(node); });
      }
    }

    // Plans each event as if its actor returned to a neighbour, and lists in `others` the events in
    // which it does not. Returns their count.
    //
    // The rows' headers are gathered first, so that compilers can put the rule in vector elements.
    ADN_RULE u32 take_returns(u64 begin, u64 end, u32* others) {
      u32 firsts[BATCH + AHEAD], degrees[BATCH + AHEAD], totals[BATCH], ranks[BATCH];
      for (u64 k = begin; k < end; ++k) b.sources[k] = b.witnesses[k] = Actor{b.actors[k]}.node();
      const auto gather = [&](u64 k) {
        const Row& row = network.rows[b.sources[k]];
        firsts[k] = row.first, degrees[k] = row.degree, totals[k] = row.reinforcements;
      };
      if (is_large(network)) {
        fetch_ahead<32>(
            end - begin, [&](u64 n) { prefetch(network.rows + b.sources[begin + n]); },
            [&](u64 n) { gather(begin + n); });
      } else {
        for (u64 k = begin; k < end; ++k) gather(k);
      }
      std::fill_n(firsts + end, AHEAD, 0), std::fill_n(degrees + end, AHEAD, 0);
      const auto header = [&](u64 k) { return Row{firsts[k], degrees[k], 0, 0}; };
      for (u64 k = begin; k < begin + AHEAD; ++k) prefetch_row<Path>(network, header(k));

      for (u64 k = begin; k < end; ++k) {
        const u64 bits = b.picks.high[k];
        const u32 slot = rule.neighbour(Unsearched{degrees[k], totals[k]}, u32(bits >> 32)).slot;
        ranks[k] = either(degrees[k], ~slot, NONE), b.slots[k] = std::max(i32(slot), 0);
        const bool returns = rule.returns(b.sources[k], degrees[k], u32(bits));
        b.kinds[k] =
            either(returns, REINFORCED, 0) & either(Actor{b.actors[k]}.only_acts(), NONE, 0);
      }

      // The neighbour is found in any case, as a walk begins with it.
      const auto search = [&](bool to_end) {
        for (u64 k = begin; k < end; ++k) {
          prefetch_row<Path>(network, header(k + AHEAD), to_end);
          const RowReader<Path> row(network, header(k));
          b.targets[k] = row.id(b.slots[k] += row.search(ranks[k]).slot);
          prefetch(network.rows + b.targets[k]);
        }
      };
      is_large(network) ? search(true) : search(false);
      return list_equal<Path>(b.kinds, u32(begin), u32(end), 0, others);
    }

    // Plans one event by itself, with no stages.
    ADN_RULE void take_alone(u32 k) {
      const Actor actor{b.actors[k]};
      const Dice dice = dice_for(k, draw(planner.r_.stream, b.first + k, CLOSURE));
      keep(k, actor.node(), adn::plan(rule, strangers(), reader(), actor, dice));
    }

    ADN_RULE Reader<Path> reader() const { return {network}; }
    ADN_RULE const Strangers& strangers() const {
      return planner.r_.strangers.template as<Strangers>();
    }
    ADN_RULE Dice dice_for(u32 k, const Bits& closure) const {
      return dice_of(planner.r_.stream, b.first + k, b.picks.high[k], closure);
    }

    // Plans an event whose actor is deleted or idle.
    ADN_RULE void take_unusual(u32 k, const Bits& closure) {
      const Actor actor{b.actors[k]};
      keep(k, actor.node(), plan_without_links(strangers(), actor, dice_for(k, closure)));
    }

    ADN_RULE u32 walk(u32 k, const Bits& closure) {
      Change change{0, b.sources[k], NONE, b.witnesses[k] = b.targets[k]};
      return rule.walk(reader(), dice_for(k, closure), change);
    }

    // Lets the actor contact the node that its walk has found. Returns whether it does.
    ADN_RULE bool close(u32 k, const Bits& closure, u32 passed) {
      const u32 i = b.sources[k];
      Change change{0, i, NONE, b.witnesses[k], i};
      rule.close(reader().row(i), passed, dice_for(k, closure), change);
      keep(k, i, change);
      return change.kind;
    }

    // Lets the actor explore. Returns false if the target's link still has to be looked up.
    ADN_RULE bool explore(u32 k, const Bits& closure, u32 passed) {
      const u32 i = b.sources[k];
      Change change{0, i, NONE, b.witnesses[k], i};
      const Dice dice = dice_for(k, closure);
      const u32 named = rule.explore(reader(), strangers(), reader().row(i), passed, dice, change);
      keep(k, i, change);
      if (named == NONE) return true;
      b.targets[k] = named;
      if (FILTERS) planner.filter_.fetch(change.source, named);
      return false;
    }

    // Finds out whether a contact with a named target creates a link or reinforces one.
    ADN_RULE void take_contact(u32 k) {
      b.kinds[k] = CREATED;
      if (FILTERS && !planner.filter_.may_hold(b.sources[k], b.targets[k])) return;
      Change change{0, b.sources[k], NONE, b.witnesses[k]};
      contact(reader(), change, b.targets[k]);
      keep(k, change.source, change);
    }

    // Writes a change into the batch, as the plan of event k.
    ADN_RULE void keep(u32 k, u32 actor, const Change& change) {
      b.sources[k] = change.source, b.kinds[k] = change.kind;
      b.targets[k] = either(is_contact(change.kind), change.target, actor);
      prefetch(network.rows + b.targets[k]);
      b.witnesses[k] = change.source == actor ? change.via : actor;
      const bool is_far = change.near != change.source && change.kind & REINFORCED;
      b.slots[k] = is_far ? reader().row(change.source).find(change.target) : change.slot;
    }

    ADN_RULE void fetch(u32 node) const { prefetch_row<Path>(network, network.rows[node]); }
  };

  Realisation& r_;
  LinkFilter filter_;
};

}  // namespace adn
