// A library that runs the kernel with a fiber for each thread, in a seeded random order. The lanes
// of a warp are as independent as any other threads, and meet only where the kernel makes them.
#undef _FORTIFY_SOURCE  // it forbids jumps between stacks

#ifdef __APPLE__
#define _XOPEN_SOURCE 600
#define _DARWIN_C_SOURCE
#endif

#include <setjmp.h>
#include <ucontext.h>

#include <memory>
#include <random>
#include <string>
#include <vector>

#define __shared__ static thread_local
#include "language.hpp"
// The kernel comes after the language that it is written in.
#ifndef KERNEL
#define KERNEL "cuda/block.cu"
#endif
#include KERNEL

namespace {

constexpr size_t STACK_BYTES = 1 << 16;
constexpr unsigned BARRIER_NANOSECONDS = 2000;  // the only thing that takes time here

enum Stop { INTERRUPTED, AT_BARRIER, IN_WARP, RETURNED };

struct Fiber {
  std::unique_ptr<char[]> stack{new char[STACK_BYTES]};
  jmp_buf place;
  Stop stop;
  Site site;
  unsigned mask;
  uint64_t offer;
  const Offers* offers;
};

struct Warp {
  unsigned waiting;         // the mask of the lanes that wait
  Offers offers[LANES][2];  // the latest two meetings' values, by their lowest lane
  unsigned meetings[LANES];
};

struct Launch {
  adn::Realisation* realisations;
  unsigned count, budget, nanoseconds;
  std::minstd_rand random;
  std::vector<Warp> warps;
  std::vector<unsigned> ready;
  unsigned long long barriers;  // how many the current block has passed
  jmp_buf scheduler;
};

thread_local Launch* current;
thread_local std::vector<std::unique_ptr<Fiber>> fibers;  // kept from launch to launch
thread_local std::string fault;

// Hands control back to the scheduler. It jumps, since swapcontext makes a system call each time.
[[gnu::noinline]] void stop_at(Stop stop, Site site = {"", 0}) {
  Fiber& fiber = *fibers[threadIdx.x];
  fiber.stop = stop, fiber.site = site;
  if (!_setjmp(fiber.place)) _longjmp(current->scheduler, 1);
}

void run_fiber() {
  for (;;) {
    stop_at(RETURNED);
    advance(current->realisations, current->count, current->budget, current->nanoseconds);
  }
}

[[gnu::noinline]] void create_fiber() {
  threadIdx.x = fibers.size();
  ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = fibers.emplace_back(new Fiber)->stack.get();
  context.uc_stack.ss_size = STACK_BYTES;
  makecontext(&context, run_fiber, 0);
  if (!_setjmp(current->scheduler)) setcontext(&context);
}

[[gnu::noinline]] Stop resume(unsigned thread) {
  threadIdx.x = thread;
  if (!_setjmp(current->scheduler)) _longjmp(fibers[thread]->place, 1);
  return fibers[threadIdx.x]->stop;
}

// Lets the lanes of a thread's mask go on, if it is the last of them to arrive.
void arrive(unsigned thread) {
  const Fiber& own = *fibers[thread];
  const unsigned first = thread / LANES * LANES, lowest = __builtin_ctz(own.mask | 1u << 31);
  Warp& warp = current->warps[thread / LANES];
  if (!(own.mask >> thread % LANES & 1)) return report(own.site, "a lane is not in its own mask");
  warp.waiting |= 1u << thread % LANES;
  if (own.mask & ~warp.waiting) return;
  Offers& offers = warp.offers[lowest][warp.meetings[lowest]++ % 2];
  for (unsigned lanes = own.mask; lanes; lanes &= lanes - 1) {
    Fiber& other = *fibers[first + __builtin_ctz(lanes)];
    if (other.mask != own.mask || !(other.site == own.site)) {
      return report(own.site, "the lanes of a mask do not agree on it, or on the operation");
    }
    offers[__builtin_ctz(lanes)] = other.offer, other.offers = &offers;
    current->ready.push_back(first + __builtin_ctz(lanes));
  }
  warp.waiting &= ~own.mask;
}

// Runs the threads until each is at a block's barrier or has returned. Returns whether they go on.
bool run_to_barrier() {
  std::vector<unsigned>& ready = current->ready;
  for (unsigned thread = 0; thread < blockDim.x; ++thread) ready.push_back(thread);
  while (!ready.empty()) {
    const unsigned place = uint64_t(current->random()) * ready.size() >> 31, thread = ready[place];
    const Stop stop = resume(thread);
    if (stop == INTERRUPTED) continue;
    ready[place] = ready.back();
    ready.pop_back();
    if (stop == IN_WARP) arrive(thread);
  }
  for (unsigned thread = 0; thread < blockDim.x; ++thread) {
    const Fiber& fiber = *fibers[thread];
    if (fiber.stop == IN_WARP) report(fiber.site, "a lane of the mask never comes");
  }
  for (unsigned thread = 0; thread < blockDim.x; ++thread) {
    const Fiber& fiber = *fibers[thread];
    if (!(fiber.site == fibers[0]->site)) report(fiber.site, "not all threads reach this barrier");
  }
  return fault.empty() && fibers[0]->stop == AT_BARRIER;
}

}  // namespace

static void wait_at_barrier(Site site) { stop_at(AT_BARRIER, site); }
static void wait_for_lanes(Site site, unsigned mask) { exchange(site, mask, 0); }

static const Offers& exchange(Site site, unsigned mask, uint64_t offer) {
  Fiber& fiber = *fibers[threadIdx.x];
  fiber.mask = mask, fiber.offer = offer;
  stop_at(IN_WARP, site);
  return *fiber.offers;
}

static void report(Site site, const char* what) {
  if (fault.empty()) fault = site.file + (":" + std::to_string(site.line)) + ": " + what;
}

static void before_atomic() {
  if (current->random() % 4 == 0) stop_at(INTERRUPTED);
}

// The emulated clock. It starts at 0 for every block, as if the blocks ran side by side.
static unsigned long long adn::now() { return current->barriers * BARRIER_NANOSECONDS; }

#define EXPORTED extern "C" __attribute__((visibility("default")))

EXPORTED void omit(const char* file, int line) { omitted = {strdup(file), line}; }

// Returns what the kernel did that CUDA does not allow, or null.
EXPORTED const char* launch(adn::Realisation* realisations, unsigned count, unsigned blocks,
                            unsigned threads, unsigned budget, unsigned nanoseconds,
                            unsigned seed) {
  Launch own{realisations,
             count,
             budget,
             nanoseconds,
             std::minstd_rand(seed),
             std::vector<Warp>(threads / LANES)};
  current = &own;
  if (!fault.empty()) fibers.clear();  // they were left in the middle of the kernel
  fault.clear();
  gridDim.x = blocks, blockDim.x = threads;
  while (fibers.size() < threads) create_fiber();
  for (blockIdx.x = 0; blockIdx.x < blocks && fault.empty(); ++blockIdx.x) {
    for (own.barriers = 0; run_to_barrier();) ++own.barriers;
  }
  return fault.empty() ? nullptr : fault.c_str();
}
