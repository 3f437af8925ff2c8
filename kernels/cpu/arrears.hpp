// The far ends of reinforced links, put off until their rows have come into the cache.
//
// A reinforcement commutes with other reinforcements and with new links. So it can wait until the
// node's weights are read, or any node is deleted.
#pragma once

#include <algorithm>
#include <utility>

#include "../rules/contact.hpp"
#include "portable.hpp"

namespace adn {

class Arrears {
 public:
  struct End {
    u32 owner;
    u32 neighbour;
  };

  // Of the list, which holds BATCH at most. A loop that adds to it keeps a copy in a register.
  End* end = ends_;

  End* add(End* last, u32 owner, u32 neighbour) {
    owed_[owner % FLAGS] = true;
    *last = {owner, neighbour};
    return last + 1;
  }

  // May be true of other nodes too.
  bool concern(u32 node) const { return owed_[node % FLAGS]; }

  // Returns whether every row is still in range.
  template <class Rows>
  bool settle(const Network network) {
    u32 most = 0;
    for (const End *next = ends_, *last = std::exchange(end, ends_); next != last; ++next) {
      const auto [owner, neighbour] = *next;
      owed_[owner % FLAGS] = false;
      const Row row = network.rows[owner];
      most = std::max(most, network.rows[owner].reinforcements++);
      by_length(row, [&, other = neighbour](bool) {
        Block* blocks = blocks_of(network, row);
        Rows::reinforce(blocks, row.degree, Rows::find(blocks, row.degree, other));
      });
    }
    return most < MOST_REINFORCEMENTS;
  }

 private:
  static constexpr u32 FLAGS = 8192;
  End ends_[BATCH];
  bool owed_[FLAGS] = {};
};

}  // namespace adn
