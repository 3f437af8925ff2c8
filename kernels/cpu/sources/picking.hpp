// The sources whose activation picks: one that changes a network, and one that keeps none.
//
// Cache misses and mispredicted branches take most of the time, so events pass in batches through
// short loops: one draws, one picks the actors, one changes the network, and each follower has its
// own.
#pragma once

#include <utility>

#include "in_order.hpp"
#include "rounds.hpp"

namespace adn {

class PickingSource : public Source {
 public:
  PickingSource(Realisation& r, std::unique_ptr<Actors> actors)
      : r_(r), actors_(std::move(actors)) {}

  u32 longest_stretch() const override { return actors_->longest_stretch(); }
  u64 silent_until() const override { return r_.progress.step; }
  Status open(u32 steps) override { return actors_->open(steps); }
  u64 events_until(u32 steps) override { return actors_->events_until(steps); }

 protected:
  // Picks for the batch that begins with event `first`, and ends at `stop` at the latest.
  void pick(Batch& batch, u64 first, u64 stop) const {
    first = least(first, stop);
    actors_->pick(batch, first, u32(least(stop - first, BATCH)));
  }

  Realisation& r_;

 private:
  const std::unique_ptr<Actors> actors_;
};

template <class Path>
class WithNetwork : public PickingSource {
 public:
  WithNetwork(Realisation& r, std::unique_ptr<Actors> actors, std::unique_ptr<Planner> planner)
      : PickingSource(r, std::move(actors)),
        planner_(std::move(planner)),
        in_order_(r, *planner_),
        rounds_(r, *planner_),
        batches_(1) {}

  u64 run(u64 stop, Followers& followers) override {
    const u64 first = r_.progress.event;
    if (const u32 threads = followers.threads.count(); threads > 1 && r_.nodes >= SHARED_NODES) {
      run_rounds(stop, Rounds<Path>::batches_for(r_.nodes, threads), followers);
    }
    while (r_.progress.event < stop && r_.progress.status == RUNNING) {
      pick(batches_[0], r_.progress.event, stop);
      in_order_.run(batches_[0]);
      followers.read(batches_[0]);
    }
    return r_.progress.event - first;
  }

 private:
  // Runs events on several threads, in rounds of `together` batches: see rounds.hpp. While one
  // thread orders a round, another gives the last round to the followers, and the rest pick the
  // actors of the next.
  void run_rounds(u64 stop, u32 together, Followers& followers) {
    Threads& threads = followers.threads;
    batches_.resize(3 * together);
    Batch *last = batches_.data(), *now = last + together, *next = now + together;
    const auto pick_round = [&](Batch* round, u64 first, u32 number) {
      pick(round[number], first + u64(number) * BATCH, stop);
    };
    const auto follow_last = [&] {
      std::for_each_n(last, together, [&](Batch& batch) { followers.read(batch); });
    };
    for (u32 number = 0; number < together; ++number) last[number].count = 0;
    threads.share(together, [&](u32 number, u32) { pick_round(now, r_.progress.event, number); });
    while (r_.progress.event < stop && r_.progress.status == RUNNING) {
      const u64 after = r_.progress.event + u64(together) * BATCH;
      rounds_.begin(now, together);
      threads.share(together, [&](u32 number, u32) { rounds_.plan(number); });
      threads.share(together + 2, [&](u32 piece, u32) {
        if (piece == 0) return rounds_.order();
        if (piece == (together + 2) / 2) return follow_last();
        pick_round(next, after, piece - 1 - (piece > (together + 2) / 2));
      });
      threads.share(together, [&](u32 number, u32) { rounds_.commit(number); });
      rounds_.end();
      last = std::exchange(now, std::exchange(next, last));
    }
    follow_last();
  }

  const std::unique_ptr<Planner> planner_;
  InOrder<Path> in_order_;
  Rounds<Path> rounds_;
  std::vector<Batch> batches_;
};

// The source that keeps no network. No event then depends on another, so events that no follower
// reads are not even drawn. Nor is the partner of a contact whose coin fails in every outbreak.
template <class Path, class Rule, class Strangers>
class WithoutNetwork : public PickingSource {
 public:
  using PickingSource::PickingSource;

  u64 run(u64 stop, Followers& followers) override {
    const u64 count = stop - r_.progress.event;
    for (u64& event = r_.progress.event; event < stop && are_records_read(r_);) {
      pick(batch_, event, stop);
      event += batch_.count;
      if (r_.outbreaks.highest_bound < CERTAIN / 4 * 3 && !r_.events.list) sift();
      draw_at<Path>(r_.stream, batch_.first, batch_.offsets, batch_.count, CLOSURE, closures_);
      Path::run([this] { name_partners(); });
      if (r_.presence.shares) drop_absent();
      followers.read(batch_);
    }
    r_.progress.event = stop;
    return count;
  }

 private:
  // Keeps only the batch's deletions, and the contacts whose coin may pass in some outbreak.
  void sift() {
    const auto is_deletion = [this](u64 k) { return Actor{batch_.actors[k]}.deleted(); };
    batch_.count =
        list_passing<Path>({r_.outbreaks.seed, r_.stream.realisation}, r_.outbreaks.highest_bound,
                           batch_, is_deletion, contacts_, places_);
    std::fill_n(places_ + batch_.count, DRAWN_TOGETHER, 0);
    batch_.offsets = places_, batch_.contact_draws = contacts_.low;
  }

  ADN_RULE void name_partners() {
    const Rule rule = r_.contact.as<Rule>();
    const Strangers strangers = r_.strangers.as<Strangers>();
    for (u64 k = 0, count = batch_.count; k < count; ++k) {
      const u64 offset = batch_.offsets[k];
      const Dice dice =
          dice_of(r_.stream, batch_.first + offset, batch_.picks.high[offset], closures_[k]);
      batch_.set(k, record_without_network(rule, strangers, Actor{batch_.actors[offset]}, dice));
      batch_.steps[k] = batch_.steps[offset];
    }
  }

  void drop_absent() {
    for (u32 k = 0; k < batch_.count; ++k) {
      Record record{batch_.steps[k], batch_.sources[k], batch_.targets[k], batch_.kinds[k]};
      drop_if_absent(r_, batch_.first + batch_.offsets[k], record.step, record.source, record);
      if (!is_contact(record.kind)) batch_.set(k, {0, record.source, NONE, record.kind});
    }
  }

  Batch batch_;
  BatchBits closures_, contacts_;
  u32 places_[BATCH + DRAWN_TOGETHER];
};

}  // namespace adn
