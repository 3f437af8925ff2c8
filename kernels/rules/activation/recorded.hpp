// A recorded list of contacts, as from a log. They change no network.
#pragma once

#include "../activation.hpp"

namespace adn {

struct Recorded {
  static constexpr Manner MANNER = AS_RECORDS;
  const Record* list;  // in order of step
  u64 length;

  // The search takes strides that double, and then halve.
  ADN_RULE u64 events_until(const Realisation& r, u32 steps) const {
    const auto within = [&](u64 count) {
      return count <= length && list[count - 1].step <= r.progress.step + steps;
    };
    u64 count = r.progress.event, stride = 1;
    for (; within(count + stride); stride *= 2) count += stride;
    while (stride /= 2) count += within(count + stride) ? stride : 0;
    return count;
  }

  ADN_RULE const Record* records(u64 event) const { return list + event; }

  ADN_RULE u64 silent_until(const Realisation& r) const {
    return r.progress.event < length ? list[r.progress.event].step - 1 : r.steps;
  }
};

ADN_ACTIVATION(Recorded)

}  // namespace adn
