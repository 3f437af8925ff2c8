// All that one realisation consists of. The host owns the memory and fills these views.
//
// gpu_adn/core/declared.py reads constants, enums and structs from the headers of this folder, so
// they are declared once. A member that Python sets is a u64 or a pointer.
#pragma once

#include "random.hpp"

namespace adn {

constexpr u64 UNIT = 1 << 20;  // of delta and of the memory strength
constexpr u32 STRETCH = 256;   // most steps whose events are counted at once
constexpr u32 PART_BYTES = 160;

// Holds the struct of whichever part the job uses.
struct Slot {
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

// The network in the block executor's layout: see cuda/packed.hpp.
struct Packing {
  void* chunks;
  u64 chunks_used;
  u64 chunks_held;
  u64 count_bits;
};

enum Kind : u32 { CREATED = 1, REINFORCED = 2, DELETED = 4, UNLINKED = 8 };

// What one event did. With DELETED, the source was deleted before any contact. With
// UNLINKED, the link between the two was removed.
struct Record {
  u32 step;
  u32 source;
  u32 target;
  u32 kind;
};

struct Transition {
  u64 bound;  // cumulative probability, times 2^63
  u32 source;
  u32 target;
};

constexpr u32 WAIT_BITS = 31;

constexpr u32 DWELL_BITS = 24;  // after the point, in a number of steps

// A piece of a law of waiting times, within which they are uniform.
struct Bin {
  u64 start;
  u64 width;
};

// A spontaneous transition whose wait has a law of its own.
struct Timed {
  u32 first;  // bin
  u32 bins;
  u32 target;
};

// Of the number of carriers.
struct Course {
  u64 half_step;  // NONE until half of the nodes are carriers
  u64 peak;
  u64 peak_step;
};

struct Process {
  u64 states;  // 0 when there is no process
  u64 start;
  u64 carriers;     // a bit for each state
  u64 spontaneous;  // whether a node can have a change ahead of it
  u64 snapshot;     // whether a change by contact takes effect only at the end of its step
  // Entry source * states + target starts the transitions of a pair; states^2 + s those of s.
  const u32* offsets;
  const Transition* transitions;
  // A schedule has another copy of the transitions for the time after each of its steps.
  const u32* switch_steps;
  u64 switches;
  u64 copy_length;
  const u32* timed_offsets;  // [state], or null if there are none
  const Timed* timed;
  const Bin* bins;
  const u32* bin_bounds;  // the chance of the bins before each, times 2^32
  const u64* survival;    // [state][k]: the chance to stay for 2^k steps, times 2^64
  const u8* wait_bits;    // [state]: how many of those are not 0
  const u8* reinserted;
  u8* state;
  u32* carrier_step;  // in which the node first became one, or NONE
  u32* expiry;        // the step at whose end the node leaves its state
  u8* next;           // where it goes then, if that is known; null if it never is
  // A column for each state, then carriers, then visited nodes.
  i32* changes;             // [column][step of the stretch]
  u32* totals;              // [column], at the start of the stretch
  u32* samples;             // [sample][column]
  const u32* sample_steps;  // ends with NONE
  u64 sample;
  Course course;
  // Only kept up where the activation has silences.
  u32 unsettled;  // whether an event has acted since a stretch was last closed
  u32 next_due;   // the least expiry then
};

struct Measures {
  const u32* sample_steps;  // ends with NONE
  u64* tallies;             // [sample][Tally], as in measures.hpp
  u32* marks;               // of the block executor: a bit for each node, clear between nodes
  u64 node_cost;            // of measuring one node, in events
};

enum Status : u64 {
  RUNNING = 0,
  DONE = 1,
  OUT_OF_ROOM = 2,
  OUT_OF_RANGE = 3,
  PART_FULL = 4,
  PAUSED = 5
};

struct Progress {
  u64 status;
  u64 step;           // finished steps; the current stretch starts here
  u64 stretch_event;  // events before the current stretch
  u64 event;
  u64 opened;  // whether the activation has prepared the current stretch
  u64 sample;
  u64 measured;  // nodes, in the current sample
  u64 created;
  u64 reinforced;
  // Of the block executor.
  u64 rounds;
  u64 measured_ends;  // of the next node to measure, if its row is a long one,
  u64 closed;         // and their sum so far
};

// The block executor's latest turn, on the device's clock.
struct Launch {
  u64 began;
  u64 ended;
  u64 work;  // in events, with what samples and stretches cost
};

struct Realisation {
  Stream stream;
  u64 nodes;
  u64 steps;
  u64 longest_stretch;
  u64 pauses;  // whether to stop where a stretch ends, as no executor has a state of its own there
  Slot activation;
  Slot contact;
  Slot strangers;
  Network network;
  Packing packing;
  Process process;
  Measures measures;
  Progress progress;
  Launch launch;
  Record* log;  // the events of the latest slice, or null
};

}  // namespace adn
