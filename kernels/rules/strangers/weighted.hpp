// Drawing a node in proportion to its attractiveness (Pozzana et al. 2017), and from inside
// the actor's module with probability q, or else from outside it (Nadini et al. 2018). With
// a matrix of mixing, the module is drawn from the row of the actor's own.
//
// The nodes lie along a line, module by module, each as wide as it is attractive.
#pragma once

#include "../contact.hpp"

namespace adn {

constexpr u32 STRANGER_TRIES = 4;

struct alignas(16) Span {
  u64 start;
  u64 end;

  ADN_RULE u64 width() const { return end - start; }
  ADN_RULE bool holds(const Span& other) const { return start <= other.start && other.end <= end; }
};

struct alignas(16) Owner {
  u64 end;
  u64 node;
};

struct Weighted {
  u64 length;           // of the line
  const Span* spans;    // of each node; null if node i has [i, i + 1)
  const Owner* owners;  // along the line
  const u32* guide;     // the first owner that ends after each multiple of 2^guide_shift
  u64 guide_shift;
  const Span* modules;  // the span of each node's module; or null, and then
  u64 module_size;      // all modules have this size, which is 0 if there are none
  u64 p_inside;         // times 2^32; with a matrix, anything but 0
  // With a matrix, these take the place of `modules` and `module_size`.
  const u64* mixing;  // [module][module]: the sums along each row, times 2^32; or null
  u64 module_count;
  const u32* module_numbers;  // [node]
  const Span* module_spans;

  ADN_RULE u32 anyone_but(u32 i, const Dice& dice) const {
    return stranger(NoLinks{}, i, NONE, dice);
  }

  // Draws a stranger: it tries a few nodes of the side, and if none of those is a candidate, it
  // draws among the candidates alone.
  template <class Row>
  ADN_RULE u32 stranger(const Row& row, u32 i, u32 excluded, const Dice& dice) const {
    const Side side = side_of(i, p_inside ? u32(dice.more(SIDE).low) : 0);
    if (!side.width()) return NONE;
    u64 bits = dice.stranger;
    ADN_KEEP_LOOP
    for (u32 tries = 1; tries <= STRANGER_TRIES; ++tries) {
      const u32 tried = owner_of(side.point(below(bits, side.width())));
      if (tried != i && tried != excluded && row.find(tried) >= row.degree) return tried;
      bits = dice.more(Purpose(SIDE + 256 * tries)).low;
    }

    // The width of the nodes that are no candidates, and that start at this rank or before.
    const auto lost_up_to = [&](u64 rank) {
      const u64 point = side.point(rank);
      u64 lost = 0;
      const auto add = [&](u32 node) {
        const Span span = span_of(node);
        lost += side.holds(span) && span.start <= point ? span.width() : 0;
      };
      add(i), row.each(add);
      if (excluded != NONE) add(excluded);
      return lost;
    };
    const u64 left = side.width() - lost_up_to(side.width());
    if (!left) return NONE;
    const u64 drawn = below(bits, left);
    for (u64 rank = drawn;;) {
      const u64 next = drawn + lost_up_to(rank);
      if (next == rank) return owner_of(side.point(rank));
      rank = next;
    }
  }

 private:
  struct NoLinks {
    static constexpr u32 degree = 0;

    ADN_RULE u32 find(u32) const { return 0; }
    template <class Visit>
    ADN_RULE void each(Visit) const {}
  };

  // The nodes that one draw is among: a piece of the line, but for a hole in it.
  struct Side {
    Span piece, hole;

    ADN_RULE u64 width() const { return piece.width() - hole.width(); }
    ADN_RULE bool holds(const Span& span) const { return piece.holds(span) && !hole.holds(span); }
    ADN_RULE u64 point(u64 rank) const {
      return piece.start + rank + (rank >= hole.start ? hole.width() : 0);
    }
  };

  ADN_RULE Side side_of(u32 i, u32 bits) const {
    if (mixing) {
      const u64* row = mixing + module_numbers[i] * module_count;
      return {module_spans[rank_of(row, u32(module_count), u64(bits))], {0, 0}};
    }
    Span own{0, 0};
    if (modules) {
      own = modules[i];
    } else if (module_size) {
      const u32 first = i - i % u32(module_size);
      own = {first, least(first + module_size, length)};
    }
    return bits < p_inside ? Side{own, {0, 0}} : Side{{0, length}, own};
  }

  ADN_RULE Span span_of(u32 node) const { return spans ? spans[node] : Span{node, node + 1ull}; }

  ADN_RULE u32 owner_of(u64 point) const {
    if (!spans) return u32(point);
    u32 low = guide[point >> guide_shift];
    for (u32 high = guide[(point >> guide_shift) + 1]; low < high;) {
      const u32 middle = (low + high) / 2;
      const bool passed = owners[middle].end <= point;
      low = passed ? middle + 1 : low;
      high = passed ? high : middle;
    }
    return u32(owners[low].node);
  }
};
ADN_MEMBERS(Weighted, length, spans, owners, guide, guide_shift, modules, module_size, p_inside,
            mixing, module_count, module_numbers, module_spans)

}  // namespace adn
