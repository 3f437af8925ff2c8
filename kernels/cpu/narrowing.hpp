// Runs a small network in words of 16 bits for as long as its values fit, as far more of it then
// stays in the cache. Between calls of `advance`, the blocks have words of 32 bits.
#pragma once

#include <cstring>

#include "registry.hpp"
#include "rows.hpp"

namespace adn {

class Narrowing : public Executor {
 public:
  static constexpr u32 MOST = 32767;  // the largest id or sum that a narrow word may hold

  Narrowing(Realisation& r, OwnedExecutor narrow, OwnedExecutor wide)
      : r_(r), narrow_(std::move(narrow)), wide_(std::move(wide)) {}

  void advance(u64 budget, u32 threads) override {
    if (narrow_ && (is_large(r_.network) || !safe_events())) narrow_.reset();
    if (!narrow_) return wide_->advance(budget, threads);
    const Narrowed narrowed(r_);
    for (u64 slice; (slice = least(budget, safe_events())); budget -= slice) {
      narrow_->advance(slice, threads);
      if (r_.progress.status != RUNNING) return;
    }
  }

 private:
  // A guard that narrows the blocks in place, and widens them again when it is destroyed.
  struct Narrowed {
    Realisation& r;

    explicit Narrowed(Realisation& held) : r(held) {
      for (u64 block = 0; block < r.network.blocks_used; ++block) convert<u32, u16>(block);
    }
    ~Narrowed() {
      for (u64 block = r.network.blocks_used; block--;) convert<u16, u32>(block);
    }

    template <class From, class To>
    void convert(u64 block) const {
      u8* const bytes = static_cast<u8*>(r.network.blocks);
      From from[2 * BLOCK_SLOTS];
      To to[2 * BLOCK_SLOTS];
      std::memcpy(from, bytes + block * sizeof(from), sizeof(from));
      ADN_EXPECT(*std::max_element(from, from + 2 * BLOCK_SLOTS) <= MOST);
      for (u32 k = 0; k < 2 * BLOCK_SLOTS; ++k) to[k] = To(from[k]);
      std::memcpy(bytes + block * sizeof(to), to, sizeof(to));
    }
  };

  // Returns how many events can surely run before a sum overflows, or 0 if they are too few to
  // repay this scan of all the rows.
  u64 safe_events() const {
    u32 most = 0;
    for (u64 node = 0; node < r_.nodes; ++node) {
      most = std::max(most, r_.network.rows[node].reinforcements);
    }
    return most < MOST * 3 / 4 ? MOST - most : 0;
  }

  Realisation& r_;
  OwnedExecutor narrow_, wide_;
};

}  // namespace adn
