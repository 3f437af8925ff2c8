// A library that runs the kernel with a fiber for each thread, in a seeded random order.
#undef _FORTIFY_SOURCE  // it forbids jumps between stacks

#include <setjmp.h>
#include <ucontext.h>

#include <memory>
#include <random>
#include <vector>

#define __shared__ static thread_local
#include "language.hpp"
// The kernel comes after the language that it is written in.
#include "cuda/block.cu"

namespace {

constexpr size_t STACK_BYTES = 1 << 16;
constexpr int INTERRUPTED = 0, RETURNED = -1;  // any other stop is the line of a barrier

struct Fiber {
  std::unique_ptr<char[]> stack{new char[STACK_BYTES]};
  jmp_buf place;
  int stop;
};

struct Launch {
  adn::Realisation* realisations;
  unsigned budget;
  std::vector<Fiber> fibers;
  std::minstd_rand random;
  jmp_buf scheduler;
};

thread_local Launch* current;

// Jumps, since swapcontext makes a system call each time.
[[gnu::noinline]] void stop_at(int stop) {
  Fiber& fiber = current->fibers[threadIdx.x];
  fiber.stop = stop;
  if (!_setjmp(fiber.place)) _longjmp(current->scheduler, 1);
}

void run_fiber() {
  for (;;) {
    stop_at(RETURNED);
    advance(current->realisations, current->budget);
  }
}

[[gnu::noinline]] void create(unsigned thread) {
  ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = current->fibers[thread].stack.get();
  context.uc_stack.ss_size = STACK_BYTES;
  makecontext(&context, run_fiber, 0);
  threadIdx.x = thread;
  if (!_setjmp(current->scheduler)) setcontext(&context);
}

[[gnu::noinline]] int resume(unsigned thread) {
  threadIdx.x = thread;
  if (!_setjmp(current->scheduler)) _longjmp(current->fibers[thread].place, 1);
  return current->fibers[threadIdx.x].stop;
}

// Returns how many barriers it passed, or -1 if its threads did not all stop at the same one.
long run_block() {
  std::vector<unsigned> ready;
  for (long barriers = 0;; ++barriers) {
    for (unsigned thread = 0; thread < blockDim.x; ++thread) ready.push_back(thread);
    while (!ready.empty()) {
      unsigned& thread = ready[unsigned(current->random()) % unsigned(ready.size())];
      if (resume(thread) == INTERRUPTED) continue;
      thread = ready.back();
      ready.pop_back();
    }
    const int stop = current->fibers[0].stop;
    for (const Fiber& fiber : current->fibers) {
      if (fiber.stop != stop) return -1;
    }
    if (stop == RETURNED) return barriers;
  }
}

}  // namespace

static void wait_at_barrier(int line) { stop_at(line); }

static void before_atomic() {
  if (current->random() % 4 == 0) stop_at(INTERRUPTED);
}

// Returns the barriers that all blocks passed, or -1 if the threads of one diverged.
extern "C" long launch(adn::Realisation* realisations, unsigned budget, unsigned blocks,
                       unsigned threads, unsigned seed) {
  Launch own{realisations, budget, std::vector<Fiber>(threads), std::minstd_rand(seed), {}};
  current = &own;
  blockDim.x = threads;
  for (unsigned thread = 0; thread < threads; ++thread) create(thread);
  long total = 0;
  for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
    const long barriers = run_block();
    if (barriers < 0) return -1;
    total += barriers;
  }
  return total;
}
