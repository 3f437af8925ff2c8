// Finds the actor and the step of each event of a stretch, under an activation that picks.
#pragma once

#include <type_traits>

#include "batch.hpp"
#include "team.hpp"

namespace adn {

// Whether an activation has a function `actors`, which names a whole batch of them at once.
template <class A, class = void>
constexpr bool BATCHES = false;
template <class A>
constexpr bool BATCHES<A, std::void_t<decltype(&A::template actors<Portable, BatchBits>)>> = true;

template <class Path, class A>
class ActorsOf : public Actors {
 public:
  explicit ActorsOf(Realisation& r) : r_(r), activation_(r.activation.as<A>()) {}

  u32 longest_stretch() const override { return activation_.longest_stretch(); }

  Status open(u32 steps) override {
    Status status;
    TeamOfOne team;
    Path::run([&] { status = activation_.open(team, r_, steps); });
    return status;
  }

  u64 events_until(u32 steps) override {
    static_assert(STRETCH <= BATCH);
    BatchBits bits;
    draw_in_turn<Path>(r_.stream, r_.progress.step + 1, steps, COUNT, bits);
    u64 end = r_.progress.stretch_event;
    for (u32 k = 0; k < steps; ++k) {
      const Step step = activation_.step(r_, k, bits[k]);
      ends_[k] = end += step.picks * activation_.contacts;
      if (A::TAKES_NOTES) notes_[k] = step.note;
    }
    steps_ = steps;
    return end;
  }

  void pick(Batch& batch, u64 first, u32 count) const override {
    batch.first = first, batch.count = count;
    if (!count) return;
    draw_in_turn<Path>(r_.stream, first, count, PICK, batch.picks);
    Path::run([&] {
      name_actors(batch, first, count);
      if (are_records_read(r_) || r_.presence.shares) stamp_steps(batch, first, count);
    });
  }

 private:
  ADN_RULE void name_actors(Batch& batch, u64 first, u32 count) const {
    const A activation = activation_;
    if constexpr (BATCHES<A>) {
      if (activation.contacts == 1) {
        return activation.template actors<Path>(r_, first, count, batch.picks, batch.actors);
      }
    }
    BatchBits own;
    if (A::DRAW != PICK) draw_in_turn<Path>(r_.stream, first, count, A::DRAW, own);
    const BatchBits& bits = A::DRAW == PICK ? batch.picks : own;
    u32 step = A::TAKES_NOTES ? rank_of(ends_, steps_, first) : 0;
    const auto actor_at = [&](u64 event, const Bits& drawn) {
      while (A::TAKES_NOTES && ends_[step] <= event) ++step;
      return activation.actor(r_, event, A::TAKES_NOTES ? notes_[step] : 0, drawn);
    };
    // A batch may begin within a pick.
    const u64 begun = activation.first_of_pick(first);
    Actor actor = begun < first ? actor_at(begun, draw(r_.stream, begun, A::DRAW)) : Actor{};
    for (u32 k = 0, place = u32(first - begun); k < count; ++k) {
      actor = place ? actor.again() : actor_at(first + k, bits[k]);
      batch.actors[k] = actor.word;
      place = place + 1 < activation.contacts ? place + 1 : 0;
    }
  }

  // Writes each event's step. An iteration always writes STAMPED_TOGETHER entries, and the next one
  // overwrites any that belong to a later step.
  ADN_RULE void stamp_steps(Batch& batch, u64 first, u32 count) const {
    const u32 base = u32(r_.progress.step) + 1;
    for (u64 k = 0, step = rank_of(ends_, steps_, first); k < count;) {
      for (u64 n = 0; n < STAMPED_TOGETHER; ++n) batch.steps[k + n] = base + u32(step);
      const u64 end = ends_[step] - first;
      k = least(end, k + STAMPED_TOGETHER), step += k == end;
    }
  }

  Realisation& r_;
  A& activation_;
  // The count of events up to the end of each step of the stretch, and that step's note.
  u64 ends_[STRETCH];
  u32 notes_[STRETCH];
  u32 steps_ = 0;
};

}  // namespace adn
