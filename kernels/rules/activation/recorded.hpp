// A recorded list of contacts, as from a log, which may repeat. They change no network.
#pragma once

#include "../activation.hpp"

namespace adn {

// The events of each repeat are numbered on from those of the one before.
struct Recorded {
  static constexpr Manner MANNER = AS_RECORDS;
  const Record* list;  // in order of step
  u64 length;
  u64 period;  // steps from one repeat to the next; more than any run has, if there is none

  ADN_RULE u64 step_of(u64 event) const {
    if (event < length) return list[event].step;
    return list[event % length].step + event / length * period;
  }

  // Counts the events up to the end of the stretch, in strides that double and then halve.
  ADN_RULE u64 events_until(const Realisation& r, u32 steps) const {
    const auto within = [&](u64 count) { return step_of(count - 1) <= r.progress.step + steps; };
    u64 count = r.progress.event, stride = 1;
    for (; within(count + stride); stride *= 2) count += stride;
    while (stride /= 2) count += within(count + stride) ? stride : 0;
    return count;
  }

  ADN_RULE RecordList records(u64 event, u64 stop) const {
    const u64 repeats = event / length, first = repeats * length;
    return {list + (event - first), least(stop, first + length), u32(repeats * period)};
  }

  ADN_RULE u64 silent_until(const Realisation& r) const {
    return least(step_of(r.progress.event) - 1, r.steps);
  }
};
ADN_MEMBERS(Recorded, list, length, period)

ADN_ACTIVATION(Recorded)

}  // namespace adn
