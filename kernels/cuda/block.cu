// Runs one realisation in each block: the loop over stretches that joins a source to its followers.
//
// Every branch around a barrier depends only on values that all threads of the block hold alike.
#define ADN_BLOCK_EXECUTOR

#include "../rules/parts.hpp"
#include "../rules/strangers.hpp"
#include "followers/events.hpp"
#include "followers/outbreaks.hpp"
#include "followers/sampling.hpp"
#include "sources/phases.hpp"
#include "sources/picking.hpp"
#include "sources/recorded.hpp"

namespace adn {

// Each job compiles its own kernel, with macros that name its types: ADN_JOB_WORD for a slot,
// ADN_JOB_ACTIVATION, ADN_JOB_CONTACT and ADN_JOB_STRANGERS for the model's parts, and
// ADN_JOB_NODES for the layout of its outbreaks' nodes. What a job lacks is `void`.
using Word = ADN_JOB_WORD;

template <class A, Manner = A::MANNER>
struct SourceFor {
  using Type = PickingSource<Word, A, ADN_JOB_CONTACT, ADN_JOB_STRANGERS>;
};
template <class A>
struct SourceFor<A, IN_PHASES> {
  using Type = PhasedSource<Word, ADN_JOB_CONTACT>;
};
template <class A>
struct SourceFor<A, AS_RECORDS> {
  using Type = RecordedSource<A>;
};
using Source = SourceFor<ADN_JOB_ACTIVATION>::Type;

using JobOutbreaks = OutbreakFollower<ADN_JOB_NODES>;

struct Followers {
  EventKeeper events;
  JobOutbreaks outbreaks;

  ADN_RULE void read(const Records& records) { events.read(records), outbreaks.read(records); }
  ADN_RULE void close(u32 steps) { events.close(steps), outbreaks.close(steps); }
};

static_assert(SourceInterface<Source, Followers>::IS_MET);
static_assert(FollowerInterface<EventKeeper, Records>::IS_MET);
static_assert(FollowerInterface<JobOutbreaks, Records>::IS_MET);

// All of a block's shared memory. The members of a union are never in use at the same time.
struct Shared {
  Realisation r;
  u64 deadline;  // when the launch should end, on the clock of `now`
  bool late;     // whether the deadline has passed
  Source::Kept kept;
  union {
    struct {
      Event events[BATCH];
      union {
        Source::Scratch of_source;
        JobOutbreaks::Scratch of_outbreaks;
      };
    } batch;
    Tile tile;
  };
};

class Executor {
 public:
  ADN_RULE Executor(Shared& s, u32 budget)
      : s_(s),
        r_(s.r),
        source_(s.r, s.kept, s.batch.of_source, s.batch.events),
        followers_{EventKeeper(s.r), JobOutbreaks(s.r, s.batch.of_outbreaks)},
        budget_(budget) {}

  ADN_RULE void advance() {
    while (goes_on() && !is_finished(r_)) {
      if (sample_is_due(r_)) {
        measure();
      } else {
        run_stretch();
      }
    }
  }

 private:
  ADN_RULE bool goes_on() const { return budget_ && !s_.late && r_.progress.status == RUNNING; }

  // Takes work off the budget, and checks the deadline. All threads call it, after thread 0 has
  // updated the progress. None may still be reading that.
  ADN_RULE void spend(u32 work) {
    budget_ -= fewer(budget_, work);
    if (threadIdx.x == 0) r_.launch.work += work, s_.late = now() >= s_.deadline;
    __syncthreads();  // the progress is set
  }

  ADN_RULE void measure() {
    Sampler<Word> sampler(r_, s_.tile);
    const u64 sample = r_.progress.sample;
    while (goes_on() && r_.progress.sample == sample) spend(sampler.step());
    sampler.book(sample);
  }

  ADN_RULE void run_stretch() {
    if (const Status status = obstacle(r_); status != RUNNING) return note_opening(status, false);
    u32 steps = silent_steps(r_, source_.silent_until()), cost = 1;
    if (!steps) {
      steps = steps_in_stretch(r_, source_.longest_stretch());
      if (!r_.progress.opened) return note_opening(source_.open(steps), true);
      if (!run_events(source_.events_until(steps))) return;
      followers_.close(steps);
      cost = stretch_cost(r_, steps);
    }
    __syncthreads();  // no thread still reads the progress of this stretch
    if (threadIdx.x == 0) note_stretch_done(r_, steps);
    spend(cost);
  }

  // Sets the status, and if the source `was_tried`, whether it has opened the stretch.
  ADN_RULE void note_opening(Status status, bool was_tried) {
    __syncthreads();  // no thread still reads the status
    if (threadIdx.x == 0) {
      r_.progress.status = status;
      if (was_tried) r_.progress.opened = status == RUNNING;
    }
    spend(0);
  }

  // Runs events until `end`, or until the block has to stop. Returns whether it got there.
  ADN_RULE bool run_events(u64 end) {
    while (goes_on() && r_.progress.event < end && obstacle(r_) == RUNNING) {
      const u64 stop = least(end, r_.progress.event + least(budget_, events_that_fit(r_)));
      spend(u32(source_.run(stop, followers_)));
    }
    return r_.progress.event == end;
  }

  Shared& s_;
  Realisation& r_;
  Source source_;
  Followers followers_;
  u32 budget_;
};

// Runs one realisation during this launch. It loads the state that the previous launch left,
// advances it if there is time, and writes it to `row` of the launch's table. The arrays of a
// realisation that has stopped belong to the host, and are not touched.
ADN_RULE void run_in_launch(Shared& s, Realisation& row, u32 budget) {
  Realisation& r = s.r;
  copy_words(row.launch.previous ? *row.launch.previous : row, r);
  __syncthreads();  // the realisation is loaded
  const bool runs = r.progress.status == RUNNING && !s.late;
  if (runs) Packed<Word>(r.packing).clear_new(r.packing);
  if (threadIdx.x == 0) {
    r.pauses = row.pauses;
    r.launch = {nullptr, now(), 0, 0};
    if (runs) review_outbreaks(r);
  }
  __syncthreads();  // its time in this launch has begun
  if (runs) Executor(s, budget).advance();
  __syncthreads();  // no thread still reads the status
  if (threadIdx.x == 0) {
    if (runs) r.packing.chunks_ready = r.packing.chunks_held;
    if (runs) r.progress.status = status_at_return(r);
    if (r.progress.status == RUNNING && r.events.count) r.progress.status = LIST_FULL;
    r.launch.ended = now();
  }
  __syncthreads();  // its time in this launch is over
  copy_words(r, row);
}

}  // namespace adn

// The kernel. It advances each realisation of the table by about `budget` events' worth of work,
// and never by more events. When a block's realisation stops, the block goes on to a later one,
// until it has run for `nanoseconds`.
extern "C" __global__ void __launch_bounds__(adn::MOST_THREADS, 1)
    advance(adn::Realisation* table, unsigned count, unsigned budget, unsigned nanoseconds) {
  using namespace adn;
  __shared__ Shared s;
  if (threadIdx.x == 0) s.deadline = now() + nanoseconds, s.late = false;
  ADN_KEEP_LOOP
  for (u32 k = blockIdx.x; k < count; k += gridDim.x) run_in_launch(s, table[k], budget);
}
