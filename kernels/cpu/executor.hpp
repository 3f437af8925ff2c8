// Runs one realisation: the loop over stretches that joins a source to its followers.
#pragma once

#include "followers/sampler.hpp"
#include "registry.hpp"

namespace adn {

template <class Path>
class ExecutorOf : public Executor {
 public:
  ExecutorOf(Realisation& r, OwnedSource source, std::vector<OwnedFollower> followers)
      : r_(r),
        source_(std::move(source)),
        followers_{std::move(followers), threads_},
        sampler_(r, threads_) {}

  void advance(u64 budget, u32 threads) override {
    ADN_EXPECT(threads > 0 && bool(r_.network.rows) == bool(r_.keeps_network));
    ADN_EXPECT(r_.progress.step <= r_.steps);
    threads_.use(r_.keeps_network ? u32(least(threads, r_.nodes / NODES_FOR_THREAD + 1)) : 1);
    Progress& progress = r_.progress;
    progress.status = RUNNING;
    review_outbreaks(r_);
    while (budget && progress.status == RUNNING && !is_finished(r_)) {
      if (sample_is_due(r_)) {
        sampler_.advance(budget);
      } else if ((progress.status = obstacle(r_)) == RUNNING) {
        budget -= least(budget, run_stretch(least(budget, events_that_fit(r_))));
      }
    }
    progress.status = status_at_return(r_);
  }

 private:
  static constexpr u32 NODES_FOR_THREAD = 8192;  // nodes that justify one more thread

  // Goes on with the current stretch, for at most `most_events` events. Returns the work done,
  // counted in events.
  u64 run_stretch(u64 most_events) {
    Progress& progress = r_.progress;
    if (const u32 silent = silent_steps(r_, source_->silent_until())) {
      return note_stretch_done(r_, silent), 1;
    }
    const u32 steps = steps_in_stretch(r_, source_->longest_stretch());
    if (!progress.opened) progress.status = source_->open(steps);
    if (!(progress.opened = progress.status == RUNNING)) return 0;
    const u64 end = source_->events_until(steps);
    u64 work = 1 + source_->run(least(end, progress.event + most_events), followers_);
    if (progress.event == end) {
      followers_.close(steps);
      work += stretch_cost(r_, steps);
      note_stretch_done(r_, steps);
    }
    return work;
  }

  Realisation& r_;
  Threads threads_;
  const OwnedSource source_;
  Followers followers_;
  Sampler<Path> sampler_;
};

}  // namespace adn
