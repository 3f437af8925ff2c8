// Runs a step in phases on one thread, under any rule of that kind.
//
// While the nodes choose, reinforcements are counted beside the rows. Each row then takes all of
// its own at once.
#pragma once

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
  // Counts past the room, and writes only within it.
  template <bool LISTS>
  struct Moves {
    const Row* rows;
    Gains* gains;
    Record* list;
    Edit* edits;
    u32 step;
    u64 room, listed, edited = 0;

    void reinforce(End from, End to) {
      for (const End end : {from, to}) ++(gains + rows[end.node].first)->at(end.slot);
      note(REINFORCED, from.node, to.node);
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
    with_phase<Rule>(u32(step_.phase), [&](auto phase) {
      constexpr u32 NUMBER = decltype(phase)::VALUE;
      if (r_.log || process_runs(r_)) {
        Path::apart([&] { choose_all<NUMBER, true>(); });
      } else {
        Path::apart([&] { choose_all<NUMBER, false>(); });
      }
    });
  }

  template <u32 NUMBER, bool LISTS>
  void choose_all() {
    constexpr u32 WORDS = Rule::words(NUMBER), TOGETHER = BATCH * 4 / WORDS;
    const Rule rule = rule_;
    const Network network = r_.network;
    const u32 nodes = u32(r_.nodes), step = u32(r_.progress.step) + 1;
    const u64 index = u64(step) << 32;
    Moves<LISTS> moves{network.rows, b_.gains.data(), step_.list,  step_.edit_list(),
                       step,         step_.room,      step_.listed};
    for (u32 first = 0; first < nodes; first += TOGETHER) {
      const u32 count = std::min(TOGETHER, nodes - first), draws = (count * WORDS + 3) / 4;
      Path::draw_batch(r_.stream, index + first * WORDS / 4, draws, Purpose(PHASE + NUMBER),
                       b_.picks);
      u32 words[4 * BATCH];
      for (u32 k = 0; k < draws; ++k) {
        const u64 low = b_.picks.low[k], high = b_.picks.high[k];
        words[4 * k] = u32(low), words[4 * k + 1] = u32(low >> 32);
        words[4 * k + 2] = u32(high), words[4 * k + 3] = u32(high >> 32);
      }
      for (u32 k = 0; k < count; ++k) {
        Lot lot{{}, r_.stream, index + first + k};
        std::copy_n(words + k * WORDS, WORDS, lot.words);
        rule.template choose<NUMBER>(Reader<Path>{network}, first + k, lot, moves);
      }
    }
    if (moves.listed > moves.room) {
      b_.gains.clear();
      r_.progress.status = PART_FULL;
      return;
    }
    const u64 reinforced = moves.listed - step_.listed - moves.edited;
    r_.progress.reinforced += reinforced;
    step_.listed = moves.listed, step_.edits = moves.edited;
    if (reinforced) add_gains();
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

  void edit() {
    Network& network = r_.network;
    for (; step_.committed < step_.edits; ++step_.committed) {
      const auto [kind, source, target, place] = step_.edit_list()[step_.committed];
      const RowReader<Path> row(network, network.rows[source]);
      if (kind == DELETED) {
        delete_node<Path>(network, source);
      } else if (kind == UNLINKED) {
        const u32 own = row.reinforcements_of(row.find(target));
        remove_end<Path>(network, source, target, own),
            remove_end<Path>(network, target, source, own);
      } else if (row.find(target) < row.degree) {
        step_.list[place] = {u32(r_.progress.step) + 1, source, NONE, 0};
      } else if (make_room(network, source) && make_room(network, target)) {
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
