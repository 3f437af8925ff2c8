// The source of a model in phases. A stretch is one step, which it runs on one thread as it opens.
//
// While the nodes choose, the rows must not change, so reinforcements are counted beside them as
// *gains*. Each row then takes all of its gains at once. A cache beside the slots remembers where
// each link's other end was last found.
#pragma once

#include <cstring>
#include <utility>
#include <vector>

#include "../../rules/phases.hpp"
#include "../../rules/stretch.hpp"
#include "batch.hpp"

namespace adn {

template <u32 NUMBER>
struct Phase {
  static constexpr u32 VALUE = NUMBER;
};

// Calls run(Phase<phase>()).
template <class Rule, u32 NUMBER = 0, class Run>
ADN_RULE void with_phase(u32 phase, Run run) {
  if constexpr (NUMBER < Rule::PHASES) {
    if (phase == NUMBER) return run(Phase<NUMBER>());
    with_phase<Rule, NUMBER + 1>(phase, run);
  }
}

template <class Path, class Rule>
class PhasedSource : public Source {
 public:
  explicit PhasedSource(Realisation& r)
      : r_(r), step_(r.activation.as<Phasing>()), rule_(r.contact.as<Rule>()) {}

  u32 longest_stretch() const override { return 1; }
  u64 silent_until() const override { return r_.progress.step; }
  u64 events_until(u32) override { return r_.progress.stretch_event + step_.length; }

  u64 run(u64 stop, Followers& followers) override {
    const Record* next = step_.list + (r_.progress.event - r_.progress.stretch_event);
    return pass_on(r_, {next, stop, 0}, followers);
  }

  Status open(u32) override {
    for (; step_.phase < Rule::PHASES; step_.end_phase()) {
      if (!step_.edits && rule_.has(u32(step_.phase))) choose();
      if (r_.progress.status == RUNNING) Path::run([&] { edit(); });
      if (r_.progress.status != RUNNING) return Status(r_.progress.status);
    }
    step_.end_step();
    return RUNNING;
  }

 private:
  // Reinforcements that a block's links are still to take.
  struct alignas(64) Gains {
    u32 slots[BLOCK_SLOTS] = {};

    // Returns the gain of a slot, counted from this block on through those that follow it.
    u32& at(u64 slot) { return reinterpret_cast<u32*>(this)[slot]; }
  };

  // The network as a rule in phases reads it. A slot's *place* is its number among all the slots of
  // the network, from the start of the first block.
  struct PhaseNetwork : Reader<Path> {
    u32* far_places;  // the place of each end's other end, or NONE if it is not known

    u64 first_place(u32 node) const { return u64(this->network.rows[node].first) * BLOCK_SLOTS; }

    u32 far_slot(End end, u32 j) const {
      return u32(far_place(end.node, first_place(end.node) + end.slot, j) - first_place(j));
    }

    // Returns the place in j's row of the link that has `place` in i's row, and remembers both.
    u64 far_place(u32 i, u64 place, u32 j) const {
      if (!ADN_RARELY(far_places[place] == NONE)) return far_places[place];
      const u64 found = first_place(j) + this->row(j).find(i);
      if ((found | place) < NONE) far_places[place] = u32(found), far_places[found] = u32(place);
      return found;
    }

    void fetch_home(u32 node) const {
      prefetch_row<Path>(this->network, this->network.rows[node]);
      prefetch(far_places + first_place(node));
    }

    // Forgets the far places of a node's links, at both ends. Call it before those links move.
    void forget(u32 node) const {
      u32* own = far_places + first_place(node);
      for (u32 slot = 0; slot < this->degree(node); ++slot) {
        if (own[slot] != NONE) far_places[std::exchange(own[slot], NONE)] = NONE;
      }
    }
  };

  PhaseNetwork phase_network(const Network& network) { return {{network}, far_places_.data()}; }

  // Collects the moves that the nodes choose, and with LISTS their records too. Moves beyond `room`
  // are counted but not written, so that the caller can tell that the lists are too short.
  template <bool LISTS>
  struct Moves {
    Gains* gains;
    Record* list;
    Edit* edits;
    u32 step;
    u64 room, listed, edited = 0;

    const PhaseNetwork* network = nullptr;

    void reinforce(End from, u32 j) {
      const u64 place = network->first_place(from.node) + from.slot;
      ++gains->at(place), ++gains->at(network->far_place(from.node, place, j));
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

  void choose() {
    gains_.resize(r_.network.blocks_used);
    far_places_.resize(r_.network.blocks_used * BLOCK_SLOTS, NONE);
    with_phase<Rule>(u32(step_.phase), [&](auto phase) {
      constexpr u32 NUMBER = decltype(phase)::VALUE;
      are_records_read(r_) ? choose_all<NUMBER, true>() : choose_all<NUMBER, false>();
    });
  }

  // Calls visit(rule, network, node, dice, k) for each node `first` + k, with k under the count.
  template <u32 WORDS, class Visit>
  void for_nodes(u32 first, u32 count, const u32* words, Visit visit) {
    const auto loop = [&](bool usual) {
      Rule rule = rule_;
      if (usual) rule.assume_usual();
      const Network network = r_.network;
      const u64 index = ((r_.progress.step + 1) << 32) + first;
      for (u32 k = 0; k < count; ++k) {
        PhaseDice dice{{}, r_.stream, index + k};
        std::copy_n(words + k * WORDS, WORDS, dice.words);
        visit(rule, phase_network(network), first + k, dice, k);
      }
    };
    rule_.is_usual() ? loop(true) : loop(false);
  }

  template <u32 NUMBER, bool LISTS>
  void choose_all() {
    constexpr u32 WORDS = Rule::words(NUMBER), HOPS = Rule::hops(NUMBER),
                  TOGETHER = BATCH * 4 / WORDS;
    const u32 nodes = u32(r_.nodes), step = u32(r_.progress.step) + 1;
    Moves<LISTS> moves{gains_.data(), step_.list, step_.edit_list(),
                       step,          step_.room, step_.listed};
    for (u32 first = 0; first < nodes; first += TOGETHER) {
      const u32 count = std::min(TOGETHER, nodes - first), draws = (count * WORDS + 3) / 4;
      u32 words[4 * BATCH];
      draw_in_turn<Path>(r_.stream, (u64(step) << 32) + first * WORDS / 4, draws,
                         Purpose(PHASE + NUMBER), bits_);
      Path::run([&] {
        for (u32 k = 0; k < draws; ++k) {
          std::memcpy(words + 4 * k, bits_.low + k, 8);
          std::memcpy(words + 4 * k + 2, bits_.high + k, 8);
        }
      });
      typename Rule::Walk walks[TOGETHER];
      const auto hop = [&](auto number) {
        Path::run([&] {
          for_nodes<WORDS>(
              first, count, words, [&](auto& rule, auto network, u32 i, auto& dice, u32 k) {
                rule.template hop<NUMBER, decltype(number)::VALUE>(network, i, dice, walks[k]);
              });
        });
      };
      if constexpr (HOPS > 0) hop(Phase<0>());
      if constexpr (HOPS > 1) hop(Phase<1>());
      Path::run([&] {
        Moves<LISTS> own = moves;
        for_nodes<WORDS>(
            first, count, words, [&](auto& rule, auto network, u32 i, auto& dice, u32 k) {
              own.network = &network;
              rule.template choose<NUMBER>(network, i, dice, typename Rule::Walk(walks[k]), own);
            });
        moves = own;
      });
    }
    if (moves.listed > moves.room) {
      gains_.clear();
      r_.progress.status = PART_FULL;
      return;
    }
    const u64 reinforced = moves.listed - step_.listed - moves.edited;
    r_.progress.reinforced += reinforced;
    step_.listed = moves.listed, step_.edits = moves.edited;
    if (reinforced) Path::run([&] { add_gains(); });
  }

  void add_gains() {
    const Network network = r_.network;
    Gains* const gains = gains_.data();
    u32 most = 0;
    for (Row *row = network.rows, *end = row + r_.nodes; row != end; ++row) {
      auto* blocks = blocks_of<Path>(network, *row);
      u32 gained = Path::add_gains(*blocks, gains[row->first].slots);
      for (u32 k = 1; k * BLOCK_SLOTS < row->degree; ++k) {
        gained += Path::add_gains(blocks[k], gains[row->first + k].slots);
      }
      row->reinforcements += gained;
      most = std::max(most, row->reinforcements);
    }
    if (most > MOST_REINFORCEMENTS) r_.progress.status = OUT_OF_RANGE;
  }

  // Forgets the far places of a node's links. A row that has moved in this phase lies beyond the
  // cache, and has none.
  void forget(u32 node) {
    const PhaseNetwork network = phase_network(r_.network);
    if (network.first_place(node) < far_places_.size()) network.forget(node);
  }

  bool has_room(u32 node) {
    const Row& row = r_.network.rows[node];
    if (is_full(row)) forget(node);
    return make_room<Path>(r_.network, node);
  }

  // Makes the phase's edits in order, from where it last stopped for lack of room.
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
        create_link<Path>(network, source, target);
        ++r_.progress.created;
      } else {
        r_.progress.status = OUT_OF_ROOM;
        return;
      }
    }
  }

  Realisation& r_;
  Phasing& step_;
  const Rule& rule_;
  BatchBits bits_;
  std::vector<Gains> gains_;
  std::vector<u32> far_places_;
};

}  // namespace adn
