// Bursts (Moinet et al. 2015): each node has a renewal clock, which nothing resets. Its first gap
// has a law of its own, so that it can start as if it had always run. A second clock, with
// exponential gaps and no rhythm, deletes the node.
//
// To open a stretch, every clock runs to its end, and the times are sorted.
#pragma once

#include "../activation.hpp"
#include "../powers.hpp"
#include "rhythm.hpp"

namespace adn {

// A law of gaps is a table of the logarithms of its quantiles, with 128 entries for each halving of
// the probability of either tail. The index into it has this many bits.
constexpr u32 QUANTILE_INDEX = 13;

ADN_RULE u32 log_quantile(const u32* table, u32 bits) {
  const u32 tail = bits << 1 | 1, zeros = leading_zeros(tail);
  const u32 place = (31 - zeros) << 26 | tail << zeros << 1 >> 6;
  return interpolated<QUANTILE_INDEX>(table, bits >> 31 ? ~place : place);
}

struct Clocks : Picking {
  static constexpr bool OPENS = true;
  u64 clocks;   // how many; the first `nodes` activate, and any others delete
  u64 longest;  // the most steps in a stretch
  Rhythm rhythm;
  Powers powers;
  const u32* laws;    // three tables: for a first activation, for later ones, for deletions
  const u32* scales;  // [clock]: the logarithm of 1 / rate, in ticks
  u64* due;           // [clock]: its next time, in ticks
  u32* gaps;          // [clock]: how many it has drawn
  u64* reached;       // what activation clocks show at each bound of the stretch's steps
  u64* queue;         // the picks, as real ticks into the stretch * 2^32 + clock
  u64 room;           // for picks; as much again follows, for sorting
  u64 queued;         // picks so far
  u64 length;         // of the queue, once it is sorted

  ADN_RULE u32 longest_stretch() const { return u32(longest); }

  template <class Team>
  ADN_RULE Status open(Team& team, const Realisation& r, u32 steps) {
    const u32 base = u32(r.progress.step), nodes = u32(r.nodes);
    team.share(steps + 1, [&](u32 k) { reached[k] = rhythm.ticks_after(base + k); });
    team.sync();
    const u64 start = u64(base) << TICK_BITS;
    const auto since_start = [=](u64 time) { return time - start; };
    if (rhythm.period) {
      run(team, r.stream, 0, nodes, reached[steps], [&](u64 time) { return real(time, steps); });
    } else {
      run(team, r.stream, 0, nodes, reached[steps], since_start);
    }
    run(team, r.stream, nodes, u32(clocks), u64(base + steps) << TICK_BITS, since_start);
    team.sync();
    const u64 found = queued;
    team.sync();
    if (team.leads()) length = found, queued = found > room ? room : 0;
    if (found > room) return PART_FULL;
    team.sort(queue, queue + room, u32(found));
    return RUNNING;
  }

  ADN_RULE Step step(const Realisation&, u32 k, const Bits&) const {
    const auto through = [&](u64 steps) {
      return rank_of(queue, u32(length), (steps << (TICK_BITS + 32)) - 1);
    };
    return {through(k + 1) - (k ? through(k) : 0), 0};
  }

  ADN_RULE Actor actor(const Realisation& r, u64 first, u32, const Bits&) const {
    const u64 events = first - r.progress.stretch_event;
    const u32 clock = u32(queue[contacts == 1 ? events : events / contacts]), nodes = u32(r.nodes);
    return {either(clock < nodes, clock, Actor::of(clock - nodes, true, false).word)};
  }

 private:
  // The real ticks into the stretch at which an activation clock shows this time.
  ADN_RULE u64 real(u64 time, u32 steps) const {
    const u64 k = rank_of(reached + 1, steps, time);
    return (k << TICK_BITS) + ((time - reached[k]) << TICK_BITS) / (reached[k + 1] - reached[k]);
  }

  // Runs some clocks up to the time `end`, and queues their picks. A clock that finds the queue
  // full stays where it is.
  template <class Team, class Real>
  ADN_RULE void run(Team& team, const Stream stream, u32 first, u32 last, u64 end, Real real_of) {
    u64* const own = due + first;
    const auto advance = [&](u32 k) {
      const u32 clock = first + k, drawn = gaps[clock];
      const u64 time = own[k];
      if (drawn) {
        const u64 place = add_to(queued, 1ull);
        if (place >= room) return false;
        queue[place] = real_of(time) << 32 | clock;
      }
      const u32 bits = u32(draw(stream, u64(drawn) << 32 | clock, GAP).low);
      const u32* law = laws + (first ? 2 : drawn != 0) * ((1 << QUANTILE_INDEX) + 1);
      gaps[clock] = drawn + 1;
      return (own[k] = time + powers.power(u64(log_quantile(law, bits)) + scales[clock])) < end;
    };
    team.repeat(last - first, [=](u32 k) { return own[k] < end; }, advance);
  }
};
ADN_MEMBERS(Clocks, contacts, clocks, longest, rhythm, powers, laws, scales, due, gaps, reached,
            queue, room, queued, length)

ADN_ACTIVATION(Clocks)

}  // namespace adn
