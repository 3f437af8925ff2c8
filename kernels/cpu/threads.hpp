// The threads that work on one realisation. The caller is thread 0, and the others are its helpers.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "../rules/portability.hpp"

namespace adn {

class Threads {
 public:
  static constexpr u32 MOST = 128, MOST_PIECES = 512;

  ~Threads() { stop_helpers(); }

  u32 count() const { return u32(helpers_.size()) + 1; }

  // Sets the number of threads. There will be fewer if the system cannot start that many.
  void use(u32 wanted) {
    wanted = u32(least(wanted, MOST));
    if (wanted == wanted_) return;
    stop_helpers();
    wanted_ = wanted;
    try {
      for (u32 own = 1; own < wanted; ++own) helpers_.emplace_back([this, own] { help(own); });
    } catch (const std::system_error&) {
    }
  }

  // Calls visit(piece, thread) for each piece, and returns when all are done.
  //
  // A thread begins with its own range of the pieces, so that similar calls give it the same data.
  // The thread then takes any pieces that are left, so that no piece waits for a thread that has
  // no core.
  template <class Visit>
  void share(u32 pieces, Visit visit) {
    ADN_EXPECT(pieces <= MOST_PIECES);
    if (helpers_.empty() || pieces == 1) {
      for (u32 piece = 0; piece < pieces; ++piece) visit(piece, 0);
      return;
    }
    visit_ = &visit;
    call_ = [](void* held, u32 piece, u32 own) { (*static_cast<Visit*>(held))(piece, own); };
    pieces_ = pieces, unfinished_ = pieces;
    for (u32 piece = 0; piece < pieces; ++piece) {
      open_[piece].store(true, std::memory_order_release);
    }
    announce();
    work(0);
    for (u32 spins = 0; unfinished_; ++spins) spins < 1000 ? spin() : std::this_thread::yield();
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

 private:
  static constexpr std::chrono::microseconds WAKEFUL{300};  // a helper spins this long, then sleeps

  void announce() {
    ++calls_;
    if (!sleepers_) return;
    const std::lock_guard lock(mutex_);
    called_.notify_all();
  }

  void work(u32 own) {
    const u32 pieces = pieces_;
    u32 finished = 0;
    const auto take = [&](u32 piece) {
      if (!open_[piece].load(std::memory_order_relaxed) || !open_[piece].exchange(false)) return;
      try {
        call_(visit_, piece, own);
      } catch (...) {
        const std::lock_guard lock(mutex_);
        failure_ = std::current_exception();
      }
      ++finished;
    };
    const u32 first = own * pieces / wanted_, end = (own + 1) * pieces / wanted_;
    for (u32 piece = first; piece < end; ++piece) take(piece);
    for (u32 back = 1; back <= pieces - (end - first); ++back) {
      take((first + pieces - back) % pieces);
    }
    if (finished) unfinished_ -= finished;
  }

  void help(u32 own) {
    for (u64 seen = 0;;) {
      const auto sleeps_at = std::chrono::steady_clock::now() + WAKEFUL;
      for (u32 spins = 1; calls_ == seen; ++spins) {
        spin();
        if (spins % 64 || std::chrono::steady_clock::now() < sleeps_at) continue;
        std::unique_lock lock(mutex_);
        ++sleepers_;
        called_.wait(lock, [&] { return calls_ != seen; });
        --sleepers_;
      }
      seen = calls_;
      if (stopping_) return;
      work(own);
    }
  }

  void stop_helpers() {
    stopping_ = true;
    announce();
    for (std::thread& helper : helpers_) helper.join();
    helpers_.clear();
    stopping_ = false;
  }

  std::vector<std::thread> helpers_;
  u32 wanted_ = 1;
  // Only a thread that has taken a piece reads `visit_` and `call_`.
  void* visit_ = nullptr;
  void (*call_)(void*, u32, u32) = nullptr;
  std::exception_ptr failure_;
  std::mutex mutex_;
  std::condition_variable called_;
  alignas(64) std::atomic<u64> calls_{0};
  std::atomic<u32> pieces_{0}, sleepers_{0};
  std::atomic<bool> stopping_{false};
  alignas(64) std::atomic<u32> unfinished_{0};
  alignas(64) std::atomic<bool> open_[MOST_PIECES] = {};  // whether a piece is still to be taken
};

}  // namespace adn
