// A vector that does not initialise new items, for lists that are written before they are read.
#pragma once

#include <memory>
#include <new>
#include <vector>

namespace adn {

template <class T>
struct NoFilling {
  using value_type = T;

  NoFilling() = default;
  template <class Other>
  NoFilling(const NoFilling<Other>&) {}

  T* allocate(std::size_t count) { return std::allocator<T>().allocate(count); }
  void deallocate(T* items, std::size_t count) { std::allocator<T>().deallocate(items, count); }
  template <class Item>
  void construct(Item* item) {
    ::new (static_cast<void*>(item)) Item;
  }

  friend bool operator==(NoFilling, NoFilling) { return true; }
  friend bool operator!=(NoFilling, NoFilling) { return false; }
};

template <class T>
using Unfilled = std::vector<T, NoFilling<T>>;

}  // namespace adn
