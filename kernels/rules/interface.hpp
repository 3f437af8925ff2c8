// Lets the compiler check that a type has the functions which its role asks for, in C++17 and
// without the standard library, which NVRTC lacks.
#pragma once

#include "portability.hpp"

namespace adn {

template <class A, class B>
constexpr bool IS_SAME = false;
template <class A>
constexpr bool IS_SAME<A, A> = true;

template <bool IS_FIRST, class A, class B>
struct Choosing {
  using Type = A;
};
template <class A, class B>
struct Choosing<false, A, B> {
  using Type = B;
};
template <bool IS_FIRST, class A, class B>
using Either = typename Choosing<IS_FIRST, A, B>::Type;

// Stands for any value of a type, in an expression that is never evaluated.
template <class T>
ADN_RULE T& any() {
  return *static_cast<T*>(nullptr);
}

}  // namespace adn

// Compiles only if the call does, with a result of this type.
#define ADN_REQUIRE(Result, ...)                             \
  static_assert(adn::IS_SAME<Result, decltype(__VA_ARGS__)>, \
                "its role needs " #__VA_ARGS__ " to return " #Result)
