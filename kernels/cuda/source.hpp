// The block's form of a batch of records, and of what its sources share: see rules/source.hpp.
//
// All the threads of the block call every function of a source or a follower together.
#pragma once

#include "../rules/activation.hpp"
#include "../rules/source.hpp"
#include "threads.hpp"

namespace adn {

// The most records in a batch. With this many, four blocks fit in the shared memory of an RTX.
constexpr u32 BATCH = 488;

// What is drawn of an event before it is planned.
struct alignas(16) Drawn {
  Actor actor;
  u32 step;
  u64 own;  // the high half of its PICK draw
};

// An event in shared memory is drawn ahead, and then replaced by what it did.
union Event {
  Drawn drawn;
  Record record;
};

// How many nodes a record names, if it is a contact or a deletion.
ADN_RULE u32 ends_of(const Record& record) { return 1 + is_contact(record.kind); }

// The records of the realisation's next events.
struct Records {
  const Event* events;
  u32 count;

  ADN_RULE const Record& operator[](u32 k) const { return events[k].record; }
};

// Adds events to the progress, and returns their number. A barrier must follow.
ADN_RULE u64 note_run(Realisation& r, u32 events) {
  __syncthreads();  // no thread still reads the progress of this batch
  if (threadIdx.x == 0) r.progress.event += events;
  return events;
}

// Gives the followers one batch of a list's records, or skips the whole list if none reads them.
// Returns how many events that was.
template <class Followers>
ADN_RULE u64 pass_on(Realisation& r, const RecordList& list, Event* events, Followers& followers) {
  u32 count = u32(list.stop - r.progress.event);
  if (are_records_read(r)) {
    count = fewer(count, BATCH);
    share(count,
          [&](u32 k) { events[k].record = list.next[k], events[k].record.step += list.delay; });
    __syncthreads();  // the batch is copied
    followers.read({events, count});
  }
  return note_run(r, count);
}

}  // namespace adn
