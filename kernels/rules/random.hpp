// Every draw is Philox4x32-10 of (seed, realisation, index, purpose): no state is carried.
#pragma once

#include "portability.hpp"

namespace adn {

// What a draw is for. Every released result depends on these numbers, so they never change.
enum Purpose : u32 {
  ACTIVITY = 0,  // index: node
  COUNT = 1,     // index: step
  PICK = 2,      // index: event
  CLOSURE = 3,   // index: event
  DELETION = 4,  // index: first event of the pick
  INITIAL = 5,   // index: attempt
  CONTACT = 6,   // index: event. Its high half decides a leak, and then the nodes' own factors.
  WAIT = 7,      // index: step * 2^32 + node
  SHUFFLE = 8,   // these two make the null models of a log
  REWIRE = 9,
  SIDE = 10,       // index: event; 256 is added for each try that fails
  GAP = 11,        // index: gaps before * 2^32 + clock
  ACTOR = 12,      // index: first event of the pick
  POISSON = 13,    // index: step * 2^32 + term
  NEWCOMER = 14,   // index: step * 2^32 + node
  LINK_LOSS = 15,  // the same; 256 is added for each slot that is passed
  PHASE = 16,      // and the next seven; index: step * 2^32 + word / 4
  DWELL = 24,      // index: step * 2^32 + node; 256 is added for each earlier law of the state
  IMMUNE = 25,     // index: node
  OUTBREAK = 26,   // index: its number, from 1. The low half is the seed of its own draws.
  START = 27,      // index: 0. It draws an outbreak's random start on a log.
  SPLIT = 28,      // as DWELL
  CONFINE = 29,    // index: step * 2^32 + node; 256 is added for each earlier policy
  APP = 30,        // index: node
  DOSE = 31,       // index: node
  PRESENCE = 32,   // index: event
  SURROGATE = 33,  // index: contact. It draws a time within the step, and a conversation.
};

struct Stream {
  u64 seed;
  u64 realisation;
};
ADN_MEMBERS(Stream, seed, realisation)

struct Bits {
  u64 low;   // words 0 and 1
  u64 high;  // words 2 and 3
};

constexpr u32 PHILOX_ROUNDS = 10;
constexpr u32 PHILOX_M0 = 0xD2511F53u, PHILOX_M1 = 0xCD9E8D57u;
constexpr u32 PHILOX_W0 = 0x9E3779B9u, PHILOX_W1 = 0xBB67AE85u;

ADN_RULE Bits draw(const Stream& stream, u64 index, Purpose purpose) {
  u32 c0 = u32(index), c1 = u32(index >> 32), c2 = u32(stream.realisation), c3 = purpose;
  u32 k0 = u32(stream.seed), k1 = u32(stream.seed >> 32);
  for (u32 round = 0; round < PHILOX_ROUNDS; ++round) {
    const Halves p0 = product(PHILOX_M0, c0), p1 = product(PHILOX_M1, c2);
    c0 = p1.high ^ c1 ^ k0;
    c1 = p1.low;
    c2 = p0.high ^ c3 ^ k1;
    c3 = p0.low;
    k0 += PHILOX_W0;
    k1 += PHILOX_W1;
  }
  return {u64(c1) << 32 | c0, u64(c3) << 32 | c2};
}

// Uniform on [0, count), from 64 or from 32 random bits.
ADN_RULE u64 below(u64 bits, u64 count) { return high_product(bits, count); }
ADN_RULE u64 below(u32 bits, u64 count) { return high_product(bits, count); }

// How many of these rising values are `value` or less.
template <class T>
ADN_RULE u32 rank_of(const T* values, u32 count, T value) {
  u32 low = 0;
  for (u32 high = count; low < high;) {
    const u32 middle = (low + high) / 2;
    const bool passed = values[middle] <= value;
    low = passed ? middle + 1 : low;
    high = passed ? high : middle;
  }
  return low;
}

// Walker's alias method: a column is its own outcome with probability keep / 2^32.
struct AliasColumn {
  u32 keep;
  u32 other;
};

struct AliasTable {
  const AliasColumn* columns;
  u64 size;
};
ADN_MEMBERS(AliasTable, columns, size)

ADN_RULE u32 outcome(const AliasTable& table, u64 bits) {
  ADN_EXPECT(table.size > 0);
  const u32 own = u32(below(bits, table.size));
  const AliasColumn column = table.columns[own];
  return either(u32(bits * table.size >> 32) < column.keep, own, column.other);
}

}  // namespace adn
