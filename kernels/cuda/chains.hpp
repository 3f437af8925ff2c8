// A hash table in shared memory that any threads fill at once, and read after a barrier.
// A key may have many entries, and none is ever mistaken for another key's.
#pragma once

#include "threads.hpp"

namespace adn {

template <u32 BUCKETS, u32 ENTRIES>
class Chains {
 public:
  static constexpr u32 VALUE_BITS = 16;

  // Empties the chains. All threads call it.
  ADN_RULE void clear() {
    share(BUCKETS / 4, [&](u32 k) { heads_[k] = {}; });
    if (threadIdx.x == 0) entries_[0] = {NONE, 0};
  }

  // Adds an entry, under a number below ENTRIES that the caller chooses and uses only once. `salt`
  // moves the entry to another bucket. While salts are under BUCKETS, `visit` finds only those
  // entries of a key that have its own salt.
  ADN_RULE void insert(u32 number, u32 key, u32 value, u32 salt = 0) {
    entries_[number + 1] = {key, atomicExch(&head(key, salt), number + 1) << VALUE_BITS | value};
  }

  ADN_RULE u32 key(u32 number) const { return entries_[number + 1].key; }
  ADN_RULE u32 value(u32 number) const { return entries_[number + 1].value(); }

  // Calls visit(whether it has the key, its value) for each entry of the key's bucket.
  template <class Visit>
  ADN_RULE void visit(u32 key, Visit visit, u32 salt = 0) {
    u32 next = head(key, salt);
    do {
      const Entry entry = entries_[next];
      visit(entry.key == key, entry.value());
      next = entry.rest >> VALUE_BITS;
    } while (next);
  }

 private:
  struct alignas(8) Entry {
    u32 key;
    u32 rest;  // the next entry of the bucket, and the value

    ADN_RULE u32 value() const { return rest % (1 << VALUE_BITS); }
  };

  struct alignas(16) Heads {
    u32 at[4];
  };

  ADN_RULE u32& head(u32 key, u32 salt) {
    return reinterpret_cast<u32*>(heads_)[(key + salt * 157) % BUCKETS];
  }

  Heads heads_[BUCKETS / 4];
  Entry entries_[1 + ENTRIES];  // the first ends every chain
};

}  // namespace adn
