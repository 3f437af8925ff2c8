// The source of a model in phases. A stretch is one step, which it runs as it opens, with a thread
// to a node.
//
// The nodes choose on the frozen network, and list their moves. Reinforcements are then atomic
// additions. Edits go in rounds: each claims its rows with an atomic minimum, and is made once it
// holds them all. New links claim by their node, so they come in the order of the records.
#pragma once

#include "../../rules/phases.hpp"
#include "../packed.hpp"
#include "../source.hpp"

namespace adn {

struct PhaseCounts {
  u32 gains, edits, out_of_range;
  u32 waiting, chunks_wanted;  // in a round of edits
};

template <class Word, class Rule>
class PhasedSource {
 public:
  struct Kept {};
  using Scratch = PhaseCounts;

  ADN_RULE PhasedSource(Realisation& r, Kept&, PhaseCounts& counts, Event* events)
      : r_(r),
        step_(r.activation.as<Phasing>()),
        counts_(counts),
        events_(events),
        network_(r.packing) {}

  ADN_RULE u32 longest_stretch() const { return 1; }
  ADN_RULE u64 silent_until() const { return r_.progress.step; }
  ADN_RULE u64 events_until(u32) { return r_.progress.stretch_event + step_.length; }

  template <class Followers>
  ADN_RULE u64 run(u64 stop, Followers& followers) {
    const Record* next = step_.list + (r_.progress.event - r_.progress.stretch_event);
    return pass_on(r_, {next, stop, 0}, events_, followers);
  }

  ADN_RULE Status open(u32) {
    lists_ = are_records_read(r_);
    u32 phase = u32(step_.phase), edits = u32(step_.edits), listed = u32(step_.listed);
    Status status = RUNNING;
    ADN_KEEP_LOOP
    for (; phase < Rule::PHASES; ++phase, edits = 0) {
      if (!edits && r_.contact.as<Rule>().has(phase)) status = choose(phase, edits, listed);
      if (status == RUNNING && edits) status = make_edits(edits);
      if (status != RUNNING) break;
    }
    if (threadIdx.x == 0) {
      step_.phase = phase, step_.edits = edits, step_.listed = listed;
      if (status == RUNNING) step_.end_step();
    }
    return status;
  }

 private:
  static constexpr u32 WON = 1 << 8;  // added to the kind of an edit that holds its rows

  struct PhaseNetwork : Packed<Word> {
    using Packed<Word>::Packed;

    ADN_RULE u32 far_slot(End end, u32 j) const { return this->row(j).find(end.node); }
  };

  // A reinforcement that is still to be made. `node` chose it, and `words` are its two slots. Gains
  // are stored backwards from the end of the room for moves, and edits forwards from its start.
  struct alignas(16) Gain {
    u32 source, target, node, place;
    Word* words[2];
  };
  static_assert(sizeof(Gain) == MOVE_BYTES);

  ADN_RULE Gain& gain(u32 k) const { return static_cast<Gain*>(step_.moves)[step_.room - 1 - k]; }

  // Collects the moves of one node. A move's place counts from that node's first move, and
  // `write_records` later adds the records before that.
  struct Moves {
    PhasedSource& owner;
    u32 node, count;

    ADN_RULE void reinforce(End from, u32 j) {
      const End to{j, owner.network_.far_slot(from, j)};
      const Gain made{from.node, to.node, node, count++, {owner.word_at(from), owner.word_at(to)}};
      const u32 k = atomicAdd(&owner.counts_.gains, 1u);
      if (k < owner.step_.room / 4 * 3) owner.gain(k) = made;
    }
    ADN_RULE void create(u32 i, u32 j) { edit(CREATED, i, j); }
    ADN_RULE void isolate(u32 i) { edit(DELETED, i, NONE); }
    ADN_RULE void unlink(u32 i, u32 j) { edit(UNLINKED, i, j); }

    ADN_RULE void edit(Kind kind, u32 source, u32 target) {
      const u32 k = atomicAdd(&owner.counts_.edits, 1u);
      if (k < owner.step_.room / 4 * 2) owner.step_.edit_list()[k] = {kind, source, target, count};
      ++count;
    }
  };

  // Returns the address of the slot at a link's end. It also notes if the row's reinforcements
  // could overflow in this phase.
  ADN_RULE Word* word_at(End end) const {
    const Head<Word> head = network_.head(end.node);
    if (head.reinforcements + 2 * r_.nodes >= network_.count_limit(0)) {
      atomicExch(&counts_.out_of_range, 1u);
    }
    return &network_.word(end.node, head, end.slot);
  }

  // Lets every node choose its moves, and makes the reinforcements. The edits are only listed.
  ADN_RULE Status choose(u32 phase, u32& edits, u32& listed) {
    if (threadIdx.x == 0) counts_.gains = counts_.edits = counts_.out_of_range = 0;
    __syncthreads();  // the counts are cleared
    choose_in<0>(phase);
    __syncthreads();  // every node has chosen
    const u32 gains = counts_.gains, edited = counts_.edits;
    const bool fits = gains <= step_.room / 4 * 3 && edited <= step_.room / 4 * 2 &&
                      u64(listed) + gains + edited <= step_.room;
    const Status status = counts_.out_of_range ? OUT_OF_RANGE : fits ? RUNNING : PART_FULL;
    if (status != RUNNING) return status;
    if (lists_ && gains + edited) write_records(gains, edited, listed);
    share(gains, [&](u32 k) {
      const Gain made = gain(k);
      atomicAdd(made.words[0], Word(1)), atomicAdd(made.words[1], Word(1));
      atomicAdd(&network_.head(made.source).reinforcements, Word(1));
      atomicAdd(&network_.head(made.target).reinforcements, Word(1));
    });
    if (threadIdx.x == 0) r_.progress.reinforced += gains;
    edits = edited, listed += gains + edited;
    __syncthreads();  // every reinforcement is made, and the counts have been read
    return RUNNING;
  }

  // Calls `choose_all` for a phase that is FIRST or later. A generic lambda would do, but NVRTC
  // 12.8 to 13.1 take one for a function of the host.
  template <u32 FIRST>
  ADN_RULE void choose_in(u32 phase) {
    if (phase == FIRST) return choose_all<FIRST>();
    if constexpr (FIRST + 1 < Rule::PHASES) choose_in<FIRST + 1>(phase);
  }

  template <u32 NUMBER>
  ADN_RULE void choose_all() {
    constexpr u32 WORDS = Rule::words(NUMBER);
    const u64 index = (r_.progress.step + 1) << 32;
    share(u32(r_.nodes), [&](u32 i) {
      const Bits bits = draw(r_.stream, index + i * WORDS / 4, Purpose(PHASE + NUMBER));
      PhaseDice dice{{u32(bits.low), u32(bits.low >> 32), u32(bits.high), u32(bits.high >> 32)},
                     r_.stream,
                     index + i};
      if (WORDS == 1) dice.words[0] = u32((i & 2 ? bits.high : bits.low) >> i % 2 * 32);
      Moves moves{*this, i, 0};
      const Rule& rule = r_.contact.as<Rule>();
      typename Rule::Walk walk{};
      if (Rule::hops(NUMBER) > 0) rule.template hop<NUMBER, 0>(network_, i, dice, walk);
      if (Rule::hops(NUMBER) > 1) rule.template hop<NUMBER, 1>(network_, i, dice, walk);
      rule.template choose<NUMBER>(network_, i, dice, walk, moves);
      if (lists_) step_.counts[i] = moves.count;
    });
  }

  ADN_RULE void write_records(u32 gains, u32 edits, u32 listed) {
    if (warp() == 0) accumulate(step_.counts, u32(r_.nodes), listed);
    __syncthreads();  // each node's records have their place
    const u32 step = u32(r_.progress.step) + 1;
    const auto first_of = [&](u32 node) { return node ? step_.counts[node - 1] : listed; };
    share(gains, [&](u32 k) {
      const Gain made = gain(k);
      step_.list[first_of(made.node) + made.place] = {step, made.source, made.target, REINFORCED};
    });
    share(edits, [&](u32 k) {
      Edit& edit = step_.edit_list()[k];
      step_.list[edit.place += first_of(edit.source)] = {step, edit.source, edit.target, edit.kind};
    });
  }

  // Calls visit(node) for each node whose row an edit changes.
  template <class Visit>
  ADN_RULE void for_rows(const Edit& edit, Visit visit) const {
    visit(edit.source);
    if (edit.target != NONE) return visit(edit.target);
    network_.row(edit.source).each(visit);
  }

  // Calls visit(edit, its claim) for each edit that is not done. The lowest claim wins a row.
  template <class Visit>
  ADN_RULE void for_edits(u32 edits, Visit visit) const {
    share(edits, [&](u32 k) {
      Edit& edit = step_.edit_list()[k];
      if (edit.kind) visit(edit, edit.kind & CREATED ? edit.source : k);
    });
  }

  ADN_RULE Status make_edits(u32 edits) {
    for (bool waiting = true; waiting;) {
      if (threadIdx.x == 0) counts_.waiting = counts_.chunks_wanted = 0;
      const u32 spare_chunks = u32(r_.packing.chunks_held - r_.packing.chunks_used);
      for_edits(edits, [&](const Edit& edit, u32 claim) {
        for_rows(edit, [&](u32 node) { atomicMin(&step_.claims[node], claim); });
      });
      __syncthreads();  // all claims are in
      for_edits(edits, [&](Edit& edit, u32 claim) {
        bool won = true;
        for_rows(edit, [&](u32 node) { won &= step_.claims[node] == claim; });
        edit.kind = edit.kind % WON + WON * won;
        if (!won) atomicExch(&counts_.waiting, 1u);
        if (edit.kind != WON + CREATED) return;
        for_rows(edit, [&](u32 node) {
          atomicAdd(&counts_.chunks_wanted, network_.head(node).chunks_wanted());
        });
      });
      __syncthreads();  // the winners are known, and no thread still reads a row
      if (counts_.chunks_wanted > spare_chunks) return OUT_OF_ROOM;
      waiting = counts_.waiting;
      for_edits(edits, [&](Edit& edit, u32) {
        if (edit.kind & WON) make(edit), edit.kind = 0;
      });
      __syncthreads();  // the round is over
    }
    return RUNNING;
  }

  // Makes an edit that holds all its rows, and frees them. Other claims need no clearing, as they
  // belong to edits that still want their rows.
  ADN_RULE void make(const Edit& edit) {
    const u32 source = edit.source, target = edit.target;
    for_rows(edit, [&](u32 node) { step_.claims[node] = NONE; });
    if (edit.kind & (DELETED | UNLINKED)) {
      ADN_KEEP_LOOP
      for (u32 left = edit.kind & DELETED ? network_.degree(source) : 1; left--;) {
        const u32 other = edit.kind & DELETED ? network_.row(source).id(left) : target;
        network_.row(other).remove(source);
      }
      if (edit.kind & DELETED) network_.clear(source, Head<Word>(network_.head(source)));
      if (edit.kind & UNLINKED) network_.row(source).remove(target);
    } else if (network_.row(source).find(target) == NONE) {
      network_.append(source, network_.head(source), target, r_.packing.chunks_used);
      network_.append(target, network_.head(target), source, r_.packing.chunks_used);
      add_to(r_.progress.created, 1ull);
    } else if (lists_) {
      step_.list[edit.place] = {u32(r_.progress.step) + 1, source, NONE, 0};
    }
  }

  Realisation& r_;
  Phasing& step_;
  PhaseCounts& counts_;
  Event* const events_;
  const PhaseNetwork network_;
  bool lists_ = false;  // whether it writes the records
};

}  // namespace adn
