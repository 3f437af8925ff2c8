// The block executor's layout of the network, made so that an event seldom misses the cache.
// gpu_adn/backends/cuda/packing.py reads and writes it on the host.
//
// Memory is chunks of 16 words. Chunk n is the home of node n: a head of four words, and twelve
// slots. A longer row goes on in a tail of consecutive chunks, which moves when it is full.
// A slot holds (id + 1) << count_bits | reinforcements, or 0 past the degree. A row's
// reinforcements stay under 1 << count_bits, so words can be added up whole and masked once.
#pragma once

#include "../rules/contact.hpp"
#include "threads.hpp"

namespace adn {

constexpr u32 CHUNK = 16, HEAD = 4;  // words
constexpr u32 QUAD = 4;              // words that one instruction loads

template <class Word>
struct alignas(16) Head {
  Word degree;
  Word reinforcements;
  Word tail;  // the first chunk of the tail
  Word tail_chunks;

  // Returns the length in chunks of the new tail that the row needs for one more link, or 0 if it
  // has room.
  ADN_RULE u32 chunks_wanted() const {
    if ((u32(degree) + HEAD) / CHUNK <= u32(tail_chunks)) return 0;
    return tail_chunks ? 2 * u32(tail_chunks) : 1;
  }
};

template <class Word, u32 COUNT = CHUNK>
struct alignas(16) Words {
  Word at[COUNT];
};

// A node's row as it was when it was loaded, with its home in registers.
template <class Word>
class PackedRow {
 public:
  using Chunk = Words<Word>;

  ADN_RULE PackedRow(Chunk* chunks, u32 count_bits, u32 node)
      : home_(chunks + node), copy_(*home_), count_bits_(count_bits) {
    degree = u32(copy_.at[0]), reinforcements = u32(copy_.at[1]);
    tail_ = chunks + u32(copy_.at[2]);
    ADN_UNROLL
    for (u32 k = 0; k < 2 * CHUNK; k += CHUNK / 2) {
      if (degree + HEAD > CHUNK + k) fetch(reinterpret_cast<Word*>(tail_) + k);
    }
  }

  u32 degree, reinforcements;

  ADN_RULE Word& word(u32 slot) const {
    const u32 place = slot + HEAD;
    return place < CHUNK ? home_->at[place] : tail_[place / CHUNK - 1].at[place % CHUNK];
  }

  ADN_RULE u32 id_in(Word word) const { return u32(word >> count_bits_) - 1; }
  ADN_RULE u32 id(u32 slot) const { return id_in(word(slot)); }
  ADN_RULE u32 reinforcements_of(u32 slot) const { return count_in(word(slot)); }

  // Calls visit(chunk, the index of its first slot, the row's words before it) for each chunk of
  // the row, until that returns true.
  template <class Visit>
  ADN_RULE void scan(Visit visit) const {
    bool done = visit(copy_, HEAD, 0);
    ADN_KEEP_LOOP
    for (u32 base = CHUNK; !done && base < degree + HEAD; base += CHUNK) {
      done = visit(Chunk(tail_[base / CHUNK - 1]), 0, base);
    }
  }

  template <class Visit>
  ADN_RULE void each(Visit visit) const {
    ADN_KEEP_LOOP
    for (u32 slot = 0; slot < degree; ++slot) visit(id(slot));
  }

  ADN_RULE u32 find(u32 node) const {
    const Word key = unit() * (node + 1);
    u32 slot = NONE;
    scan([&](const Chunk& chunk, u32 from, u32 base) {
      u32 hit = CHUNK;
      ADN_UNROLL
      for (u32 k = from; k < CHUNK; ++k) hit = (chunk.at[k] ^ key) < unit() ? k : hit;
      if (hit < CHUNK) slot = base + hit - HEAD;
      return hit < CHUNK;
    });
    return slot;
  }

  ADN_RULE u32 count_up_to(u32 node) const {
    const Word bound = unit() * (node + 1);
    u32 count = 0;
    scan([&](const Chunk& chunk, u32 from, u32) {
      ADN_UNROLL
      for (u32 k = from; k < CHUNK; ++k) count += chunk.at[k] - unit() < bound;
      return false;
    });
    return count;
  }

  // Finds the link that has the reinforcement of this rank: see rules/weights.hpp. It first finds
  // the quad of four slots that holds the rank, and then the slot within it.
  ADN_RULE Place search(u32 rank, u32 skipped = NONE - HEAD, u32 own = 0) const {
    if (rank >= reinforcements - own) return {0};
    const u32 skipped_quad = (skipped + HEAD) / QUAD;
    u32 sum = 0, before = 0, quads = 0;
    scan([&](const Chunk& chunk, u32 from, u32 base) {
      ADN_UNROLL
      for (u32 k = from; k < CHUNK; k += QUAD) {
        const Word* at = chunk.at + k;
        sum += count_in((at[0] + at[1]) + (at[2] + at[3]));
        sum -= (base + k) / QUAD == skipped_quad ? own : 0;
        before = sum <= rank ? sum : before;
        quads += sum <= rank;
      }
      return sum > rank;
    });
    const auto quad = reinterpret_cast<const Words<Word, QUAD>&>(word(quads * QUAD));
    Place place{};
    u32 rest = rank - before;  // wraps round after the slot that holds it
    ADN_UNROLL
    for (u32 k = 0; k < QUAD; ++k) {
      const u32 count = quads * QUAD + k == skipped ? 0 : count_in(quad.at[k]);
      if (rest < count) place = {quads * QUAD + k, rest, count - 1 - rest};
      rest -= count;
    }
    return place;
  }

  // Removes `node` from the row, and closes the gap so that links stay in order of age.
  ADN_RULE void remove(u32 node) const {
    ADN_EXPECT(find(node) < degree);
    const u32 slot = find(node), own = reinforcements_of(slot), gap = slot + HEAD;
    ADN_KEEP_LOOP
    for (u32 base = gap / CHUNK * CHUNK; base < degree + HEAD; base += CHUNK) {
      Chunk& stored = base ? tail_[base / CHUNK - 1] : *home_;
      Chunk chunk = stored;
      const Word next = base + CHUNK < degree + HEAD ? tail_[base / CHUNK].at[0] : 0;
      ADN_UNROLL
      for (u32 k = 0; k < CHUNK; ++k) {
        if (base + k >= gap) chunk.at[k] = k + 1 < CHUNK ? chunk.at[(k + 1) % CHUNK] : next;
      }
      stored = chunk;
    }
    home_->at[0] = degree - 1, home_->at[1] = reinforcements - own;
  }

 private:
  ADN_RULE Word unit() const { return Word(1) << count_bits_; }
  ADN_RULE u32 count_in(Word word) const { return u32(word & (unit() - 1)); }

  Chunk* home_;
  Chunk* tail_;
  Chunk copy_;
  u32 count_bits_;
};

// The whole network, as the rules read it and the sources change it.
template <class Word>
class Packed {
 public:
  using Chunk = Words<Word>;

  ADN_RULE explicit Packed(const Packing& packing)
      : chunks_(static_cast<Chunk*>(packing.chunks)),
        count_bits_(sizeof(Word) == 8 ? 32 : u32(packing.count_bits)) {}

  ADN_RULE PackedRow<Word> row(u32 node) const { return {chunks_, count_bits_, node}; }
  ADN_RULE Head<Word>& head(u32 node) const { return reinterpret_cast<Head<Word>&>(chunks_[node]); }
  ADN_RULE u32 degree(u32 node) const { return u32(head(node).degree); }

  // Returns the bound that a row's reinforcements must be under, if it is to take `more` of them.
  ADN_RULE u32 count_limit(u32 more) const {
    ADN_EXPECT(more <= 1ull << count_bits_);
    return u32(least((1ull << count_bits_) - more, MOST_REINFORCEMENTS));
  }

  ADN_RULE void fetch_home(u32 node) const {
    fetch(chunks_[node].at), fetch(chunks_[node].at + CHUNK / 2);
  }

  ADN_RULE Word& word(u32 node, const Head<Word>& own, u32 slot) const {
    const u32 place = slot + HEAD;
    return chunks_[place < CHUNK ? node : u32(own.tail) + place / CHUNK - 1].at[place % CHUNK];
  }

  // Adds a neighbour to a node's row, and moves a full tail to spare chunks, of which there must be
  // enough. `own` is a copy of the node's head, in which only the reinforcements may be out of
  // date.
  ADN_RULE void append(u32 node, Head<Word> own, u32 neighbour, u64& chunks_used) const {
    ADN_EXPECT(neighbour != node &&
               Word(neighbour + 1) << count_bits_ >> count_bits_ == neighbour + 1);
    if (const u32 wanted = own.chunks_wanted()) {
      const u32 moved = u32(atomicAdd(&chunks_used, u64(wanted)));
      ADN_KEEP_LOOP
      for (u32 k = 0; k < own.tail_chunks; ++k) chunks_[moved + k] = chunks_[own.tail + k];
      head(node).tail = own.tail = moved, head(node).tail_chunks = wanted;
    }
    word(node, own, u32(own.degree)) = Word(neighbour + 1) << count_bits_;
    head(node).degree = own.degree + 1;
  }

  // Clears the chunks that the host has not written. All threads call it, and a barrier must
  // follow.
  ADN_RULE void clear_new(const Packing& packing) const {
    Chunk* first = chunks_ + packing.chunks_ready;
    share(u32(packing.chunks_held - packing.chunks_ready), [&](u32 k) { first[k] = {}; });
  }

  // Empties one row, which keeps its tail.
  ADN_RULE void clear(u32 node, const Head<Word>& own) const {
    chunks_[node] = {{0, 0, own.tail, own.tail_chunks}};
    ADN_KEEP_LOOP
    for (u32 k = 1; k * CHUNK < own.degree + HEAD; ++k) chunks_[own.tail + k - 1] = {};
  }

 private:
  Chunk* chunks_;
  u32 count_bits_;
};

}  // namespace adn
