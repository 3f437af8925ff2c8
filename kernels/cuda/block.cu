// Runs one realisation in each block, with the result of running its events in order.
//
// Every branch around a barrier depends only on values that all threads of the block hold alike.
#define ADN_BLOCK_EXECUTOR

#include "../rules/parts.hpp"
#include "../rules/strangers.hpp"
#include "contagion.hpp"
#include "rounds.hpp"
#include "sampling.hpp"
#include "team.hpp"

namespace adn {

// The compiler is given the type of the slots and those of the job's parts.
using Word = ADN_WORD;
using JobActivation = ADN_JOB_ACTIVATION;
using JobRule = ADN_JOB_CONTACT;
using JobStrangers = ADN_JOB_STRANGERS;

struct Shared {
  Realisation r;
  u64 logged_from;
  u64 deadline;
  bool late;
  Stretch<JobActivation> stretch;
  union {
    struct {
      Event events[BATCH];
      Round round;
    } batch;
    Columns columns;
    Tile tile;
    PhaseCounts phase;
  };
};

template <class A>
class Executor {
 public:
  ADN_RULE Executor(Shared& s, u32 budget)
      : s_(s), r_(s.r), activation_(s.r.activation.as<A>()), budget_(budget) {}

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

  // For all threads, when none still reads the progress. Thread 0 has just updated it.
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
    if (const u32 silent = silent_steps(r_, activation_)) return end_stretch(silent, 1);
    const u32 steps = steps_in_stretch(r_, activation_);
    if constexpr (A::OPENS) {
      if (!r_.progress.opened) return open(steps);
    }
    const u64 end = s_.stretch.count(r_, steps);
    while (goes_on() && r_.progress.event < end) {
      const u32 left = u32(least(end - r_.progress.event, budget_));
      if (A::MANNER == AS_RECORDS && !r_.log && !process_runs(r_)) {
        pass(left);
      } else {
        run_batch(fewer(left, BATCH));
      }
    }
    if (r_.progress.event < end) return;
    const bool closes = needs_closing<A>(r_, steps);
    const u64 sample = closes ? close_stretch(r_, s_.columns, steps) : 0;
    end_stretch(steps, stretch_cost(r_, steps), closes, sample);
  }

  // No activation reads the progress after its last barrier.
  ADN_RULE void open(u32 steps) {
    Team<Word, JobRule> team{r_, s_.phase};
    const Status status = activation_.open(team, r_, steps);
    if (threadIdx.x == 0) r_.progress.status = status, r_.progress.opened = status == RUNNING;
    spend(0);
  }

  ADN_RULE void end_stretch(u32 steps, u32 cost, bool closed = false, u64 sample = 0) {
    __syncthreads();  // no thread still reads the progress of this stretch
    if (A::HAS_SILENCES && closed) note_settled(r_);
    if (threadIdx.x == 0 && closed) r_.process.sample = sample;
    if (threadIdx.x == 0) note_stretch_done(r_, steps);
    spend(cost);
  }

  ADN_RULE void run_batch(u32 count) {
    Event* events = s_.batch.events;
    Round& round = s_.batch.round;
    const u64 first = r_.progress.event;
    share(count, [&](u32 k) { s_.stretch.load(r_, first + k, events[k]); });
    round.claims.clear();
    if (threadIdx.x == 0) round.reset();
    __syncthreads();  // the batch is drawn
    u32 done = count;
    if constexpr (A::MANNER == ONE_BY_ONE) done = change_network<JobRule>(count);
    record(done);
    if (done && process_runs(r_)) spread(r_, s_.stretch, round, events, done);
    pass(done);
  }

  ADN_RULE void pass(u32 events) {
    __syncthreads();  // no thread still reads the progress of this batch
    if (threadIdx.x == 0) r_.progress.event += events;
    spend(events);
  }

  // Returns how many events it has run. A round plans about twice as many as rounds commit.
  template <class Rule>
  ADN_RULE u32 change_network(u32 count) {
    Rounds<Word, Rule, JobStrangers> rounds(r_, s_.batch.round);
    u32 done = 0;
    while (done < count && r_.progress.status == RUNNING) {
      const u32 wanted = (2 * usual_ + WARP) / WARP * WARP;
      const u32 window = fewer(fewer(wanted, count - done), fewer(blockDim.x, MOST_WINDOW));
      const u32 clear = rounds.run(s_.batch.events + done, window, r_.progress.event + done);
      done += clear;
      if (done < count) usual_ = (3 * usual_ + clear) / 4;
    }
    return done;
  }

  ADN_RULE void record(u32 count) {
    u32 created = 0, reinforced = 0;
    ADN_KEEP_LOOP
    for (u32 k = threadIdx.x; k - lane() < count; k += blockDim.x) {
      Record record = k < count ? s_.batch.events[k].record : Record{};
      created += __popc(__ballot_sync(ALL_LANES, record.kind & CREATED));
      reinforced += __popc(__ballot_sync(ALL_LANES, record.kind & REINFORCED));
      if (r_.log && k < count) {
        record.step = s_.stretch.step_of(r_, r_.progress.event + k);
        r_.log[r_.progress.event + k - s_.logged_from] = record;
      }
    }
    if (A::MANNER == ONE_BY_ONE && lane() == 0) {
      add_to(r_.progress.created, u64(created));
      add_to(r_.progress.reinforced, u64(reinforced));
    }
  }

  Shared& s_;
  Realisation& r_;
  A& activation_;
  u32 budget_;
  u32 usual_ = MOST_WINDOW / 4;  // events that a round commits
};

}  // namespace adn

// Advances each realisation by about `budget` events' worth of work, and never by more events.
// A block also stops soon after it has run for `nanoseconds`.
extern "C" __global__ void __launch_bounds__(adn::MOST_THREADS, 1)
    advance(adn::Realisation* realisations, unsigned int budget, unsigned int nanoseconds) {
  using namespace adn;
  __shared__ Shared s;
  if (threadIdx.x == 0) {
    s.r = realisations[blockIdx.x];
    s.r.progress.status = RUNNING;
    s.logged_from = s.r.progress.event;
    s.r.launch = {now(), 0, 0};
    s.deadline = s.r.launch.began + nanoseconds;
    s.late = false;
  }
  __syncthreads();  // the realisation is loaded
  Executor<JobActivation>(s, budget).advance();
  if (threadIdx.x == 0) {
    realisations[blockIdx.x] = s.r;
    realisations[blockIdx.x].launch.ended = now();
    if (is_finished(s.r)) realisations[blockIdx.x].progress.status = DONE;
  }
}
