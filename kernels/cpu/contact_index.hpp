// An index of a recorded list, which gives each node its own contacts in order.
#pragma once

#include <memory>
#include <vector>

#include "../rules/activation/recorded.hpp"
#include "../rules/record.hpp"
#include "portable.hpp"

namespace adn {

// A contact, as one of its two nodes has it.
struct OwnContact {
  u32 event;  // its place in the recorded list
  u32 step;
  u32 other : 31;
  u32 is_caller : 1;
  u32 other_place;  // its place among the contacts of the other node
};

class ContactIndex {
 public:
  ContactIndex(const Record* list, u64 length, u64 nodes)
      : starts_(nodes + 1), contacts_(new OwnContact[2 * length]) {
    ask_for_huge_pages(contacts_.get(), 2 * length * sizeof(OwnContact));
    for (u64 k = 0; k < length; ++k) ++starts_[list[k].source + 1], ++starts_[list[k].target + 1];
    for (u64 node = 1; node <= nodes; ++node) starts_[node] += starts_[node - 1];
    std::vector<u32> next(nodes);
    for (u64 k = 0; k < length; ++k) {
      const Record record = list[k], later = list[least(k + 16, length - 1)];
      prefetch(of(later.source) + next[later.source]),
          prefetch(of(later.target) + next[later.target]);
      const u32 of_source = next[record.source]++, of_target = next[record.target]++;
      contacts_[starts_[record.source] + of_source] = {u32(k), record.step, record.target, 1,
                                                       of_target};
      contacts_[starts_[record.target] + of_target] = {u32(k), record.step, record.source, 0,
                                                       of_source};
    }
  }

  const OwnContact* of(u32 node) const { return contacts_.get() + starts_[node]; }
  u32 count(u32 node) const { return u32(starts_[node + 1] - starts_[node]); }

  // How many of a node's contacts there are up to the end of a step.
  u32 count_until(u32 node, u64 step) const {
    const OwnContact* const own = of(node);
    u32 first = 0, left = step ? count(node) : 0;
    for (u32 half; (half = left / 2); left -= half)
      first += half & (0u - (own[first + half].step <= step));
    return first + (left && own[first].step <= step);
  }

 private:
  std::vector<u64> starts_;  // where each node's contacts begin, and then their total
  std::unique_ptr<OwnContact[]> contacts_;
};

// A log's past contacts, read from its index. Tracing takes this in place of a `History`.
struct IndexedHistory {
  const ContactIndex& index;
  const Recorded& log;

  // Calls visit(other end, step, event) for a node's contacts from step `first` to step `last`.
  template <class Visit>
  void for_contacts(u32 node, u32 first, u32 last, Visit visit) const {
    const OwnContact* const own = index.of(node);
    for (u64 repeats = (first - 1) / log.period; repeats * log.period < last; ++repeats) {
      const u64 delay = repeats * log.period;
      const u32 begin = index.count_until(node, first - 1 - least(first - 1, delay));
      const u32 end = index.count_until(node, last - delay);
      for (u32 k = begin; k < end; ++k) {
        visit(own[k].other, u32(own[k].step + delay), repeats * log.length + own[k].event);
      }
    }
  }
};

}  // namespace adn
