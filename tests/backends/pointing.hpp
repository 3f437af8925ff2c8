// A helper for the test programs that read a realisation and its arrays from a file.
#pragma once

#include <cstring>

#include "rules/realisation.hpp"

// Points a member of a realisation at an array. `word` is the member's place, as `Struct.place_of`
// numbers them. The pointer to the sets of outbreaks must be set before those within the sets.
inline void point_at(adn::Realisation& r, adn::u64 word, void* array) {
  const adn::u64 offset = 8 * word;
  char* const member = offset < sizeof(r)
                           ? reinterpret_cast<char*>(&r) + offset
                           : reinterpret_cast<char*>(r.outbreaks.sets) + (offset - sizeof(r));
  std::memcpy(member, &array, sizeof(array));
}
