// The CPU's form of a source, of its followers and of the records between them: see
// rules/source.hpp.
#pragma once

#include <memory>
#include <vector>

#include "../rules/source.hpp"
#include "portable.hpp"
#include "threads.hpp"

namespace adn {

// How many events ahead a loop prefetches rows. The processor would drop a burst of prefetches.
constexpr u32 AHEAD = 12;
constexpr u32 STAMPED_TOGETHER = 32;  // events whose steps `stamp_steps` writes at once

// The records of consecutive events, with an array for each field. Some arrays have spare entries
// at the end, which loops may run over into.
//
// A source that keeps no network may *sift* the records: it then gives only those that
// `list_passing` lists.
struct Records {
  u64 first;  // the number of the first event
  u32 count;
  alignas(64) u32 steps[BATCH + STAMPED_TOGETHER];
  u32 sources[BATCH];
  u32 targets[BATCH + AHEAD];  // never NONE, so that loops can read its row in any case
  alignas(64) u32 kinds[BATCH + 64];
  const u32* offsets = IN_TURN.data();  // each record's event, less `first`
  const u64* contact_draws = nullptr;   // if sifted: the CONTACT draws' low halves, by offset

  ADN_RULE Record operator[](u64 k) const {
    const bool has_target = is_contact(kinds[k]) || kinds[k] == UNLINKED;
    return {steps[k], sources[k], has_target ? targets[k] : NONE, kinds[k]};
  }

  ADN_RULE void set(u64 k, const Record& record) {
    sources[k] = record.source, kinds[k] = record.kind;
    targets[k] = record.target == NONE ? record.source : record.target;
  }
};

// Draws the coins of a batch's contacts, which all outbreaks share, and lists the events that may
// act: those whose coin is under the highest bound, and those with `is_deletion`. Returns their
// count.
template <class Path, class Test>
u32 list_passing(const Stream& stream, u64 highest_bound, const Records& records, Test is_deletion,
                 BatchBits& draws, u32* places) {
  draw_in_turn<Path>(stream, records.first, records.count, CONTACT, draws);
  u32 count;
  Path::run([&, highest_bound, is_deletion] {
    u32 passes[BATCH + 64];
    for (u64 k = 0, end = records.count; k < end; ++k) {
      passes[k] = u32((coin_of(draws.low[k]) - highest_bound) >> 63) | u32(is_deletion(k));
    }
    count = list_equal<Path>(passes, 0, records.count, 1, places);
  });
  return count;
}

// Returns a bit for each of up to 32 events, which is set if its contact's coin is under the bound.
// The events are `first` + offsets[k]. Bits past the count may be set too.
template <class Path>
u32 passing_coins(const Stream& stream, u64 first, const u32* offsets, u32 count, u64 bound) {
  u32 passing = 0;
  Path::run([&] {
    BatchBits bits;
    Path::draw_batch(stream, first, offsets, count, CONTACT, bits);
    for (u32 group = 0; group < count; group += DRAWN_TOGETHER) {
      u32 passes[DRAWN_TOGETHER];
      for (u32 k = 0; k < DRAWN_TOGETHER; ++k)
        passes[k] = u32((coin_of(bits.low[group + k]) - bound) >> 63);
      for (u32 k = 0; k < DRAWN_TOGETHER; k += BLOCK_SLOTS)
        passing |= Path::equal(passes + k, 1) << (group + k);
    }
  });
  return passing;
}

struct Follower {
  virtual ~Follower() = default;
  virtual void read(const Records&) = 0;
  virtual void close(u32 steps) = 0;
};

// All the followers of a realisation. A source gives them each batch once, in order.
struct Followers {
  std::vector<std::unique_ptr<Follower>> all;
  Threads& threads;  // for the source to share its work among

  void read(const Records& records) {
    for (const auto& follower : all) follower->read(records);
  }
  void close(u32 steps) {
    for (const auto& follower : all) follower->close(steps);
  }
};

struct Source {
  virtual ~Source() = default;
  virtual u32 longest_stretch() const = 0;
  virtual u64 silent_until() const = 0;
  virtual Status open(u32 steps) = 0;
  virtual u64 events_until(u32 steps) = 0;
  virtual u64 run(u64 stop, Followers&) = 0;
};

static_assert(SourceInterface<Source, Followers>::IS_MET);
static_assert(FollowerInterface<Follower, Records>::IS_MET);

// Gives the followers the records of a list, in batches. Returns how many events that was.
inline u64 pass_on(Realisation& r, const RecordList& list, Followers& followers) {
  const u64 stop = list.stop, count = stop - r.progress.event;
  const Record* next = list.next;
  Records records;
  for (u64& event = r.progress.event; event < stop && are_records_read(r); event += records.count) {
    records.first = event, records.count = u32(least(stop - event, BATCH));
    for (u32 k = 0; k < records.count; ++k, ++next) {
      records.set(k, *next), records.steps[k] = next->step + list.delay;
    }
    followers.read(records);
  }
  r.progress.event = stop;
  return count;
}

}  // namespace adn
