// C functions that call Python ones, to stand in for those that CuPy's modules export to each
// other. A ctypes callback would do, but it cannot raise, and the tests need CuPy to see faults.
#include <Python.h>

#include <array>
#include <cstdint>
#include <utility>

namespace {

constexpr size_t MOST_FUNCTIONS = 32;
PyObject* handlers[MOST_FUNCTIONS];

// Every argument that CuPy passes here takes one word, and a caller may pass fewer than are read.
using Word = intptr_t;

// A handler takes the words, and returns the result as a word. On a fault, Cython expects 0, or -1
// from a function that returns an int.
template <size_t NUMBER, Word FAULT>
Word forward(Word a, Word b, Word c, Word d, Word e, Word f, Word g, Word h, Word i, Word j,
             Word k) {
  PyObject* result =
      PyObject_CallFunction(handlers[NUMBER], "nnnnnnnnnnn", a, b, c, d, e, f, g, h, i, j, k);
  if (!result) return FAULT;
  const Word word = PyLong_AsSsize_t(result);
  Py_DECREF(result);
  return word;
}

template <Word FAULT, size_t... NUMBER>
void* forwarder(size_t number, std::index_sequence<NUMBER...>) {
  return reinterpret_cast<void*>(std::array{forward<NUMBER, FAULT>...}.at(number));
}

}  // namespace

extern "C" __attribute__((visibility("default"))) void* function_for(PyObject* handler,
                                                                     bool returns_int) {
  static size_t count = 0;
  const size_t number = count++;
  const auto numbers = std::make_index_sequence<MOST_FUNCTIONS>();
  void* function = returns_int ? forwarder<-1>(number, numbers) : forwarder<0>(number, numbers);
  handlers[number] = Py_NewRef(handler);
  return function;
}
