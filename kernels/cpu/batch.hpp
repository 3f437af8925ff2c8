// Consecutive events, from their draws to the changes that are planned for them.
#pragma once

#include "../rules/contact.hpp"
#include "registry.hpp"
#include "writing.hpp"

namespace adn {

// A loop asks for a row this many events before it reads it. In a burst, requests would be dropped.
constexpr u32 AHEAD = 12;

struct Batch {
  u64 first;
  u32 count;
  u32 created, reinforced;
  BatchBits picks;
  u32 actors[BATCH + BLOCK_SLOTS];  // their words

  // A plan holds as long as the rows of its source and of its witness are not changed.
  u32 sources[BATCH];
  u32 witnesses[BATCH];
  u32 targets[BATCH + AHEAD];  // a node, even where there is no contact
  u32 slots[BATCH];            // of a reinforced link, in the source's row
  u32 kinds[BATCH + 64];

  ADN_RULE bool has_contact(u64 k) const { return kinds[k] & (CREATED | REINFORCED); }

  ADN_RULE void count_contacts() {
    u32 creations = 0, repeats = 0;
    for (u32 k = 0; k < count; ++k)
      creations += kinds[k] & CREATED, repeats += kinds[k] & REINFORCED;
    created = creations, reinforced = repeats / REINFORCED;
  }

  ADN_RULE Record record(u64 k, u32 step) const {
    if (!ADN_RARELY(kinds[k] - 1 >= REINFORCED)) return {step, sources[k], targets[k], kinds[k]};
    return {step, sources[k], has_contact(k) ? targets[k] : NONE, kinds[k]};
  }
};

struct Planner : CompiledRule {
  // Plans these events on the network as it is. Threads may do so for different batches at once.
  virtual void plan(Batch&, u32 begin, u32 end) const = 0;
  virtual void plan_again(Batch&, u32 k) const = 0;

  // These two come before and after the events, in order.
  virtual void prepare() = 0;
  virtual void note_committed(const Batch&, u32 begin, u32 end) = 0;
};

struct Phases : CompiledRule {
  // Stops short only if the status says why.
  virtual void run_step() = 0;
};

// Slots keep their numbers, so no plan is spoilt.
template <class Path>
bool make_room_for(Network& network, const Batch& batch, u32 k) {
  return !(batch.kinds[k] & CREATED) ||
         (make_room<Path>(network, batch.sources[k]) && make_room<Path>(network, batch.targets[k]));
}

template <class Path>
ADN_RULE void commit(const Network& network, const Batch& batch, u32 k) {
  const u32 kind = batch.kinds[k], source = batch.sources[k], target = batch.targets[k];
  if (kind == REINFORCED) return reinforce_link<Path>(network, source, batch.slots[k], target);
  if (ADN_RARELY(kind & DELETED)) Path::run([&] { delete_node<Path>(network, source); });
  if (kind & CREATED) create_link<Path>(network, source, target);
}

// Of a batch whose contacts are all committed, and counted.
inline void note_batch_done(Realisation& r, const Batch& batch) {
  Progress& progress = r.progress;
  progress.event += batch.count;
  progress.created += batch.created, progress.reinforced += batch.reinforced;
  if (progress.reinforced <= MOST_REINFORCEMENTS) return;
  u32 most = 0;
  for (u32 k = 0; k < batch.count; ++k) {
    if (!batch.has_contact(k)) continue;
    most = std::max({most, r.network.rows[batch.sources[k]].reinforcements,
                     r.network.rows[batch.targets[k]].reinforcements});
  }
  if (most > MOST_REINFORCEMENTS) progress.status = OUT_OF_RANGE;
}

}  // namespace adn
