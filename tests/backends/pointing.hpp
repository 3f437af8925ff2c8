// For the programs that read a realisation and its arrays from a file.
#pragma once

#include <cstring>

#include "rules/realisation.hpp"

// Sets the pointer in a word, as `Struct.place_of` numbers them. The sets come before their arrays.
inline void point_at(adn::Realisation& r, adn::u64 word, void* array) {
  const adn::u64 offset = 8 * word;
  char* const member = offset < sizeof(r)
                           ? reinterpret_cast<char*>(&r) + offset
                           : reinterpret_cast<char*>(r.outbreaks.sets) + (offset - sizeof(r));
  std::memcpy(member, &array, sizeof(array));
}
