// Consecutive events, from their draws to the changes that are planned for them.
#pragma once

#include "../../rules/contact.hpp"
#include "../source.hpp"
#include "../writing.hpp"

namespace adn {

struct Batch : Records {
  u32 created, reinforced;  // how many contacts are of each kind, from `count_contacts`
  BatchBits picks;
  u32 actors[BATCH + BLOCK_SLOTS];  // the `Actor::word` of each event

  // An event's *witness* is the second node whose row its plan has read, or else its source again.
  // The plan holds as long as the rows of the source and of the witness are not changed.
  u32 witnesses[BATCH];
  u32 slots[BATCH];  // of a reinforced link, in the source's row

  // Takes the contacts of absent nodes out of the plans. Each still depends on the same two rows.
  void drop_absent(const Realisation& r, u32 begin, u32 end) {
    for (u32 k = begin; k < end; ++k) {
      const u32 actor = Actor{actors[k]}.node();
      Record record{steps[k], sources[k], targets[k], kinds[k]};
      drop_if_absent(r, first + k, steps[k], actor, record);
      if (is_contact(record.kind)) continue;
      if (sources[k] != actor) witnesses[k] = sources[k];
      sources[k] = targets[k] = actor, kinds[k] = record.kind;
    }
  }

  ADN_RULE void count_contacts() {
    u32 creations = 0, repeats = 0;
    for (u32 k = 0; k < count; ++k)
      creations += kinds[k] & CREATED, repeats += kinds[k] & REINFORCED;
    created = creations, reinforced = repeats / REINFORCED;
  }
};

// An activation that picks, as a source calls it. The first three functions are a Source's.
struct Actors {
  virtual ~Actors() = default;
  virtual u32 longest_stretch() const = 0;
  virtual Status open(u32 steps) = 0;
  virtual u64 events_until(u32 steps) = 0;
  // Names the actors of these events, and their steps. Threads may do so for different batches.
  virtual void pick(Batch&, u64 first, u32 count) const = 0;
};

// A contact rule, as a source with a network calls it.
struct Planner {
  virtual ~Planner() = default;

  // Plans these events on the network as it is. Threads may do so for different batches at once.
  virtual void plan(Batch&, u32 begin, u32 end) const = 0;
  virtual void plan_again(Batch&, u32 k) const = 0;

  // `prepare` is called before some events, and `note_committed` after them, in order.
  virtual void prepare() = 0;
  virtual void note_committed(const Batch&, u32 begin, u32 end) = 0;
};

// Makes room in both rows if event k creates a link, and returns false if it cannot. A row that
// moves keeps its slots' numbers, so no plan is spoilt.
template <class Path>
bool make_room_for(Network& network, const Batch& batch, u32 k) {
  return !(batch.kinds[k] & CREATED) ||
         (make_room<Path>(network, batch.sources[k]) && make_room<Path>(network, batch.targets[k]));
}

// Makes the change that is planned for event k. Its rows must have room.
template <class Path>
ADN_RULE void commit(const Network& network, const Batch& batch, u32 k) {
  const u32 kind = batch.kinds[k], source = batch.sources[k], target = batch.targets[k];
  if (kind == REINFORCED) return reinforce_link<Path>(network, source, batch.slots[k], target);
  if (ADN_RARELY(kind & DELETED)) Path::run([&] { delete_node<Path>(network, source); });
  if (kind & CREATED) create_link<Path>(network, source, target);
}

// Adds a batch to the progress, once its contacts are all committed and counted.
inline void note_batch_done(Realisation& r, const Batch& batch) {
  Progress& progress = r.progress;
  progress.event += batch.count;
  progress.created += batch.created, progress.reinforced += batch.reinforced;
  if (progress.reinforced <= MOST_REINFORCEMENTS) return;
  u32 most = 0;
  for (u32 k = 0; k < batch.count; ++k) {
    if (!is_contact(batch.kinds[k])) continue;
    most = std::max({most, r.network.rows[batch.sources[k]].reinforcements,
                     r.network.rows[batch.targets[k]].reinforcements});
  }
  if (most > MOST_REINFORCEMENTS) progress.status = OUT_OF_RANGE;
}

}  // namespace adn
