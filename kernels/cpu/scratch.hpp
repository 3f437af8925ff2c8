// An array that the executor can make again from the network, so it is no part of the state.
#pragma once

#include <cstdlib>
#include <memory>
#include <new>

#include "../rules/portability.hpp"

namespace adn {

// Scratch memory for a type for which bytes of zeros are a value.
template <class T>
class Scratch {
 public:
  T* data() const { return memory_.get(); }
  T& operator[](u64 k) const { return data()[k]; }

  // Leaves it as it is if it is long enough, and otherwise makes it all zeros.
  void reserve(u64 count) {
    if (count <= count_) return;
    release();
    count += count / 8;
    memory_.reset(static_cast<T*>(std::calloc(count, sizeof(T))));
    if (!memory_) throw std::bad_alloc();
    ask_for_huge_pages(data(), count * sizeof(T));
    count_ = count;
  }

  void release() { memory_.reset(), count_ = 0; }
  void zeros(u64 count) { release(), reserve(count); }

 private:
  struct Free {
    void operator()(void* memory) const { std::free(memory); }
  };

  std::unique_ptr<T, Free> memory_;
  u64 count_ = 0;
};

}  // namespace adn
