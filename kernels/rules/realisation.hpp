// All that one realisation consists of. The host owns the memory and fills these views.
//
// Python reads the constants and enums of this folder's headers, and the compiler tells it where
// the members lie that ADN_MEMBERS names. Each of those is a u64, a pointer or another such struct.
#pragma once

#include "history.hpp"
#include "outbreak_set.hpp"
#include "presence.hpp"

namespace adn {

constexpr u64 UNIT = 1 << 20;  // stands for 1 in delta and in the memory strength
constexpr u32 STRETCH = 256;   // most steps whose events are counted at once
constexpr u32 PART_BYTES = 160;
constexpr u32 SHARED_NODES = 131072;  // the fewest nodes that the CPU's threads share

// Holds the struct of whichever part the job uses.
struct PartBytes {
  alignas(8) u8 bytes[PART_BYTES];

  template <class Part>
  ADN_RULE Part& as() {
    static_assert(sizeof(Part) <= PART_BYTES);
    return *reinterpret_cast<Part*>(bytes);
  }
};

// The network in the CPU executor's layout: see cpu/rows.hpp.
struct Network {
  struct Row* rows;
  void* blocks;
  u64 blocks_used;
  u64 blocks_held;
};
ADN_MEMBERS(Network, rows, blocks, blocks_used, blocks_held)

// The network in the block executor's layout: see cuda/packed.hpp.
struct Packing {
  void* chunks;
  u64 chunks_used;
  u64 chunks_held;
  u64 chunks_ready;  // how many chunks hold links or zeros; the kernel clears the rest
  u64 count_bits;
};
ADN_MEMBERS(Packing, chunks, chunks_used, chunks_held, chunks_ready, count_bits)

// The sets of outbreaks that follow a source.
struct Outbreaks {
  OutbreakSet* sets;
  u64 count;
  // A contact whose coin under `seed` is `highest_bound` or more acts in no outbreak. The bound is
  // CERTAIN if the outbreaks' streams differ.
  u64 seed;
  u64 highest_bound;
  u64 reacted;  // the block executor's `Interventions::reacted`, for all the sets
  // `review_outbreaks` derives the rest from the sets. The first three count sets.
  u64 running;
  u64 reading;  // those of them that records can still change
  u64 unfinished;
  u64 need_seeds;  // whether one starts now, and has no initial nodes yet
  u64 next_stop;   // at which any starts or ends, or else the last step
  u64 rest_until;  // the last step up to which none has anything to do, if no event acts
};
ADN_MEMBERS(Outbreaks, sets, count, seed, highest_bound, reacted, running, reading, unfinished,
            need_seeds, next_stop, rest_until)

// The records since the host last took them. It gives no slice more events than the list holds.
struct KeptEvents {
  Record* list;  // null if they are not kept
  u64 count;
};
ADN_MEMBERS(KeptEvents, list, count)

enum Cause : u32 { BY_CONTACT, BY_DELETION, BY_ITSELF, BY_DOSE };

// A change of one node's state, in some outbreaks of a set.
struct alignas(16) StateChange {
  Mask who;
  u64 order;  // within its step, from one of the four functions below
  u32 step;
  u32 node;
  u32 other;  // end of the contact, or NONE
  u8 before;
  u8 after;
  u16 set;

  ADN_RULE Cause cause() const {
    if (order >> 63) return order % 2 ? BY_DOSE : BY_ITSELF;
    return order % 4 ? BY_CONTACT : BY_DELETION;
  }
};

ADN_RULE u64 by_deletion(u64 event) { return 4 * event; }
ADN_RULE u64 by_contact(u64 event, bool of_caller) { return 4 * event + 2 - of_caller; }
ADN_RULE u64 by_itself(u32 node) { return 1ull << 63 | 2ull * node; }
ADN_RULE u64 by_dose(u32 node) { return by_itself(node) + 1; }

// The changes since the host last took them, in no order.
struct KeptChanges {
  StateChange* list;  // null if they are not kept
  u64 count;
  u64 room;
  u64 for_event;   // the most that one event can bring about within a stretch
  u64 for_timers;  // the most that the running timers can
};
ADN_MEMBERS(KeptChanges, list, count, room, for_event, for_timers)

struct Measures {
  const u32* sample_steps;  // ends with NONE
  u64* tallies;             // [sample][Tally], as in measures.hpp
  u32* marks;               // of the block executor: a bit for each node, clear between nodes
  u64 node_cost;            // of measuring one node, in events
};
ADN_MEMBERS(Measures, sample_steps, tallies, marks, node_cost)

// Why an executor has stopped, or RUNNING.
enum Status : u64 {
  RUNNING = 0,
  DONE = 1,
  OUT_OF_ROOM = 2,   // the network has no room for another link
  OUT_OF_RANGE = 3,  // a count of reinforcements is too large
  PART_FULL = 4,     // an array of the activation is full
  PAUSED = 5,
  NEEDS_SEEDS = 6,   // a set of outbreaks lacks its initial nodes
  LIST_FULL = 7,     // the list of kept events or changes may be full, so the host must take it
  HISTORY_FULL = 8,  // the ring of contacts may be too short for a tracing's window
};

struct Progress {
  u64 status;
  u64 step;           // finished steps; the current stretch starts here
  u64 stretch_event;  // events before the current stretch
  u64 event;
  u64 opened;  // whether the source has prepared the current stretch
  u64 sample;
  u64 measured;  // nodes, in the current sample
  u64 created;
  u64 reinforced;
  // Only the block executor uses the rest.
  u64 rounds;
  u64 measured_ends;  // the links measured so far of the next node, if its row is a long one,
  u64 closed;         // and the closed pairs among them
};
ADN_MEMBERS(Progress, status, step, stretch_event, event, opened, sample, measured, created,
            reinforced, rounds, measured_ends, closed)

// The block executor's latest turn, on the device's clock.
struct Launch {
  struct Realisation* previous;  // its row in the previous launch's table; null if it is new
  u64 began;
  u64 ended;
  u64 work;  // in events, with what samples and stretches cost
};
ADN_MEMBERS(Launch, previous, began, ended, work)

struct Realisation {
  Stream stream;
  u64 nodes;
  u64 steps;
  u64 longest_stretch;
  u64 pauses;  // whether to stop where a stretch ends, as no executor has a state of its own there
  u64 keeps_network;
  u64 ends_with_outbreaks;  // whether it is done once they are all over
  PartBytes activation;
  PartBytes contact;
  PartBytes strangers;
  Presence presence;
  Network network;
  Packing packing;
  Outbreaks outbreaks;
  History history;
  KeptEvents events;
  KeptChanges changes;
  Measures measures;
  Progress progress;
  Launch launch;
};
ADN_MEMBERS(Realisation, stream, nodes, steps, longest_stretch, pauses, keeps_network,
            ends_with_outbreaks, activation, contact, strangers, presence, network, packing,
            outbreaks, history, events, changes, measures, progress, launch)

}  // namespace adn
