// The latest contacts of a source, which tracing looks back through. All its outbreaks share them.
//
// The ends of the events lie in a ring, and each end points to the one before it at the same node.
// A GPU adds a batch at once, so within a batch that chain is in no order.
#pragma once

#include "record.hpp"

namespace adn {

constexpr u32 LONGEST_BATCH = 512;

// One end of a contact. Event e has the ends numbered 2e + 2 and 2e + 3, and 0 stands for none.
struct alignas(16) ContactEnd {
  u64 earlier;
  u32 other;
  u32 step;  // 0 if it has never been written
};

struct History {
  ContactEnd* ends;  // null if no outbreak traces
  u64 length;        // of the ring; a power of two
  u64* latest;       // [node]: its last end
  u64 events;        // no event with this number or a later one has been added
  u64 window;        // the longest of any outbreak

  ADN_RULE ContactEnd& at(u64 end) const { return ends[end & (length - 1)]; }

  ADN_RULE void add(const Record& record, u64 event) const {
    const u64 end = 2 * event + 2;
    if (!is_contact(record.kind)) return void(at(end).step = record.step);
    at(end) = {exchange(latest[record.source], end), record.target, record.step};
    at(end + 1) = {exchange(latest[record.target], end + 1), record.source, record.step};
  }

  // How many events from this one on can be added, without losing any that a tracing after `step`
  // needs. It is 0 if the ring is too short.
  ADN_RULE u64 events_that_fit(u64 event, u64 step) const {
    const u64 count = length / 8, replaced = at(2 * (event + count + LONGEST_BATCH)).step;
    return !replaced || replaced + window <= step ? count : 0;
  }

  // A place in a node's chain, and the end at which the walk along it stops.
  struct Walk {
    u64 end, stop;
  };

  ADN_RULE Walk walk_of(u32 node) const {
    return {latest[node], 2 * events + 1 - least(length, 2 * events)};
  }

  // Calls pauses(other end, step, event) for the further contacts from step `first` to step `last`,
  // until that returns true. Returns false once there are no more.
  template <class Visit>
  ADN_RULE bool go_on(Walk& walk, u32 first, u32 last, Visit pauses) const {
    ADN_KEEP_LOOP
    while (walk.end > walk.stop) {
      const u64 end = walk.end;
      const ContactEnd own = at(end);
      if (own.step < first && end > walk.stop + 2 * LONGEST_BATCH) {
        walk.stop = end - 2 * LONGEST_BATCH;
      }
      walk.end = own.earlier;
      const bool is_within = first <= own.step && own.step <= last;
      if (is_within && pauses(own.other, own.step, end / 2 - 1)) return true;
    }
    return false;
  }

  // Calls visit(other end, step, event) for all of a node's contacts in those steps.
  template <class Visit>
  ADN_RULE void for_contacts(u32 node, u32 first, u32 last, Visit visit) const {
    Walk walk = walk_of(node);
    go_on(walk, first, last,
          [&](u32 other, u32 step, u64 event) { return visit(other, step, event), false; });
  }
};
ADN_MEMBERS(History, ends, length, latest, events, window)

}  // namespace adn
