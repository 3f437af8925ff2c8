// An array that the executor can make again from the network, so that no checkpoint needs it.
#pragma once

#include <cstdlib>
#include <memory>
#include <new>

#include "../rules/portability.hpp"

namespace adn {

// An array that starts as bytes of zeros, which must be a valid T.
template <class T>
class Scratch {
 public:
  T* data() const { return memory_.get(); }
  T& operator[](u64 k) const { return data()[k]; }

  // Makes room for `count` items. An array that is long enough keeps its contents, and any other is
  // replaced by zeros.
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
