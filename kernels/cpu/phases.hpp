// Runs a step in phases on one thread, under any rule of that kind.
//
// While the nodes choose, reinforcements are counted beside the rows. Each row then takes all of
// its own at once. Beside each slot is also noted where the link's other end was last found.
#pragma once

#include <cstring>

#include "../rules/phases.hpp"
#include "../rules/stretch.hpp"
#include "changer.hpp"

namespace adn {

template <class Path, class Rule>
class Phases {
 public:
  static void run(Realisation& r, Batch& batch, u32) {
    Phases phases(r, batch);
    Phasing& step = phases.step_;
    for (; step.phase < Rule::PHASES; step.end_phase()) {
      if (!step.edits && phases.rule_.has(u32(step.phase))) phases.choose();
      if (r.progress.status == RUNNING) Path::apart([&] { phases.edit(); });
      if (r.progress.status != RUNNING) return;
    }
    step.end_step();
  }

 private:
  using Rows = typename Path::ForLongRows;

  // A place counts slots from the start of the first block.
  struct Linked : Reader<Rows> {
    u32* twins;  // the place of each end's other end, or NONE if it is not known

    u64 first_place(u32 node) const { return u64(this->network.rows[node].first) * BLOCK_SLOTS; }

    u32 far_slot(End end, u32 j) const {
      return u32(twin(end.node, first_place(end.node) + end.slot, j) - first_place(j));
    }

    u64 twin(u32 i, u64 place, u32 j) const {
      if (__builtin_expect(twins[place] != NONE, true)) return twins[place];
      const u64 found = first_place(j) + this->row(j).find(i);
      if ((found | place) < NONE) twins[place] = u32(found), twins[found] = u32(place);
      return found;
    }

    void fetch_home(u32 node) const {
      fetch_row(this->network, node);
      __builtin_prefetch(twins + first_place(node));
    }

    // Before its links move.
    void forget(u32 node) const {
      u32* own = twins + first_place(node);
      for (u32 slot = 0; slot < this->degree(node); ++slot) {
        if (own[slot] != NONE) twins[std::exchange(own[slot], NONE)] = NONE;
      }
    }
  };

  Linked linked(const Network& network) const { return {{network}, b_.twins.data()}; }

  // Counts past the room, and writes only within it.
  template <bool LISTS>
  struct Moves {
    Gains* gains;
    Record* list;
    Edit* edits;
    u32 step;
    u64 room, listed, edited = 0;

    const Linked* network = nullptr;

    void reinforce(End from, u32 j) {
      const u64 place = network->first_place(from.node) + from.slot;
      ++gains->at(place), ++gains->at(network->twin(from.node, place, j));
      note(REINFORCED, from.node, j);
    }
    void create(u32 i, u32 j) { edit(CREATED, i, j); }
    void isolate(u32 i) { edit(DELETED, i, NONE); }
    void unlink(u32 i, u32 j) { edit(UNLINKED, i, j); }

    void edit(Kind kind, u32 source, u32 target) {
      if (listed < room) edits[edited++] = {kind, source, target, u32(listed)};
      note(kind, source, target);
    }

    void note(Kind kind, u32 source, u32 target) {
      if (LISTS && listed < room) list[listed] = {step, source, target, kind};
      ++listed;
    }
  };

  Phases(Realisation& r, Batch& batch)
      : r_(r), b_(batch), step_(r.activation.as<Phasing>()), rule_(r.contact.as<Rule>()) {}

  void choose() {
    b_.gains.resize(r_.network.blocks_used);
    b_.twins.resize(r_.network.blocks_used * BLOCK_SLOTS, NONE);
    with_phase<Rule>(u32(step_.phase), [&](auto phase) {
      constexpr u32 NUMBER = decltype(phase)::VALUE;
      r_.log || process_runs(r_) ? choose_all<NUMBER, true>() : choose_all<NUMBER, false>();
    });
  }

  // Calls visit(rule, network, node, lot, its place among these) for consecutive nodes.
  template <u32 WORDS, class Visit>
  void for_nodes(u32 first, u32 count, const u32* words, Visit visit) {
    const auto loop = [&](bool usual) {
      Rule rule = rule_;
      if (usual) rule.assume_usual();
      const Network network = r_.network;
      const u64 index = ((r_.progress.step + 1) << 32) + first;
      for (u32 k = 0; k < count; ++k) {
        Lot lot{{}, r_.stream, index + k};
        std::copy_n(words + k * WORDS, WORDS, lot.words);
        visit(rule, linked(network), first + k, lot, k);
      }
    };
    rule_.is_usual() ? loop(true) : loop(false);
  }

  template <u32 NUMBER, bool LISTS>
  void choose_all() {
    constexpr u32 WORDS = Rule::words(NUMBER), HOPS = Rule::hops(NUMBER),
                  TOGETHER = BATCH * 4 / WORDS;
    const u32 nodes = u32(r_.nodes), step = u32(r_.progress.step) + 1;
    Moves<LISTS> moves{b_.gains.data(), step_.list,  step_.edit_list(), step,
                       step_.room,      step_.listed};
    for (u32 first = 0; first < nodes; first += TOGETHER) {
      const u32 count = std::min(TOGETHER, nodes - first), draws = (count * WORDS + 3) / 4;
      u32 words[4 * BATCH];
      Path::apart([&] {
        Path::draw_batch(r_.stream, (u64(step) << 32) + first * WORDS / 4, draws,
                         Purpose(PHASE + NUMBER), b_.picks);
        for (u32 k = 0; k < draws; ++k) {
          std::memcpy(words + 4 * k, b_.picks.low + k, 8),
              std::memcpy(words + 4 * k + 2, b_.picks.high + k, 8);
        }
      });
      typename Rule::Walk walks[TOGETHER];
      const auto hop = [&](auto number) {
        Path::apart([&] {
          for_nodes<WORDS>(
              first, count, words, [&](auto& rule, auto network, u32 i, auto& lot, u32 k) {
                rule.template hop<NUMBER, decltype(number)::VALUE>(network, i, lot, walks[k]);
              });
        });
      };
      if constexpr (HOPS > 0) hop(Phase<0>());
      if constexpr (HOPS > 1) hop(Phase<1>());
      Path::apart([&] {
        Moves<LISTS> own = moves;
        for_nodes<WORDS>(
            first, count, words, [&](auto& rule, auto network, u32 i, auto& lot, u32 k) {
              own.network = &network;
              rule.template choose<NUMBER>(network, i, lot, typename Rule::Walk(walks[k]), own);
            });
        moves = own;
      });
    }
    if (moves.listed > moves.room) {
      b_.gains.clear();
      r_.progress.status = PART_FULL;
      return;
    }
    const u64 reinforced = moves.listed - step_.listed - moves.edited;
    r_.progress.reinforced += reinforced;
    step_.listed = moves.listed, step_.edits = moves.edited;
    if (reinforced) Path::apart([&] { add_gains(); });
  }

  void add_gains() {
    const Network network = r_.network;
    Gains* const gains = b_.gains.data();
    u32 most = 0;
    for (Row *row = network.rows, *end = row + r_.nodes; row != end; ++row) {
      row->reinforcements +=
          Path::add_gains(blocks_of(network, *row), row->degree, gains + row->first);
      most = std::max(most, row->reinforcements);
    }
    if (most > MOST_REINFORCEMENTS) r_.progress.status = OUT_OF_RANGE;
  }

  // A row that has been moved in this phase has nothing noted.
  void forget(u32 node) {
    const Linked network = linked(r_.network);
    if (network.first_place(node) < b_.twins.size()) network.forget(node);
  }

  bool has_room(u32 node) {
    const Row& row = r_.network.rows[node];
    if (row.degree == row.capacity) forget(node);
    return make_room(r_.network, node);
  }

  void edit() {
    Network& network = r_.network;
    for (; step_.committed < step_.edits; ++step_.committed) {
      const auto [kind, source, target, place] = step_.edit_list()[step_.committed];
      const RowReader<Path> row(network, network.rows[source]);
      if (kind == DELETED) {
        row.each([&](u32 node) { forget(node); });
        delete_node<Path>(network, source);
      } else if (kind == UNLINKED) {
        const u32 own = row.reinforcements_of(row.find(target));
        forget(source), forget(target);
        remove_end<Path>(network, source, target, own);
        remove_end<Path>(network, target, source, own);
      } else if (row.find(target) < row.degree) {
        step_.list[place] = {u32(r_.progress.step) + 1, source, NONE, 0};
      } else if (has_room(source) && has_room(target)) {
        append_end(network, source, target), append_end(network, target, source);
        ++r_.progress.created;
      } else {
        r_.progress.status = OUT_OF_ROOM;
        return;
      }
    }
  }

  Realisation& r_;
  Batch& b_;
  Phasing& step_;
  const Rule& rule_;
};

}  // namespace adn
