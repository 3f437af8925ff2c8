// A program for the sanitisers: one launch of one block, with a real thread for each of its own,
// and with each array in an allocation of its own, so that an overrun cannot hide in a neighbour.
//
//   threads THREADS BUDGET [FILE LINE of a barrier to omit] <realisation >realisation
//
// A realisation is the struct, then for each array its word in the struct, its size and its bytes.
#include <pthread.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <vector>

#define __shared__ static
#include "language.hpp"
// The kernel comes after the language that it is written in.
#include "cuda/block.cu"
// The tests' own helper comes after the kernel.
#include "../../pointing.hpp"

using namespace adn;

// A barrier made of two pthread barriers, which are used alternately. With one, TSan would take a
// fast thread's next arrival as ordering a slow thread's accesses.
struct Barrier {
  pthread_barrier_t turns[2];

  void open_to(unsigned count) {
    for (pthread_barrier_t& turn : turns) pthread_barrier_init(&turn, nullptr, count);
  }
};

// A warp whose every operation involves all its lanes. Only fibers.cpp emulates partial masks.
struct Warp {
  Barrier barrier;
  std::atomic<uint64_t> offers[2][LANES], arrivals;
};

static Barrier block;
static Warp warps_of_block[MOST_THREADS / LANES];

static void wait_at_barrier(Site) {
  static thread_local unsigned passed = 0;
  pthread_barrier_wait(&block.turns[passed++ % 2]);
}

static void wait_for_lanes(Site, unsigned) {
  static thread_local unsigned passed = 0;
  pthread_barrier_wait(&warps_of_block[warp()].barrier.turns[passed++ % 2]);
}

// Exchanges values within a warp. It uses fences, which TSan does not see, so that TSan still finds
// the races that only a shuffle hides.
static const Offers& exchange(Site site, unsigned mask, uint64_t offer) {
  static thread_local uint64_t meetings = 0;
  static thread_local Offers copy;
  if (mask != ALL_LANES) report(site, "only whole warps are emulated on threads");
  Warp& own = warps_of_block[warp()];
  auto& offers = own.offers[meetings++ % 2];
  offers[lane()].store(offer, std::memory_order_relaxed);
  std::atomic_thread_fence(std::memory_order_seq_cst);
  own.arrivals.fetch_add(1, std::memory_order_relaxed);
  while (own.arrivals.load(std::memory_order_relaxed) < meetings * LANES) std::this_thread::yield();
  std::atomic_thread_fence(std::memory_order_seq_cst);
  for (unsigned k = 0; k < LANES; ++k) copy[k] = offers[k].load(std::memory_order_relaxed);
  return copy;
}

static void report(Site site, const char* fault) {
  fprintf(stderr, "%s:%d: %s\n", site.file, site.line, fault);
  abort();
}

static void before_atomic() {}
static unsigned long long adn::now() { return 0; }

struct Array {
  u64 word, size;
  void* bytes;
};

static std::vector<Array> read_realisation(Realisation& r) {
  std::vector<Array> arrays;
  if (!fread(&r, sizeof r, 1, stdin)) abort();
  for (Array array; fread(&array, sizeof(u64), 2, stdin); arrays.push_back(array)) {
    if (posix_memalign(&array.bytes, 64, array.size)) abort();
    if (fread(array.bytes, 1, array.size, stdin) != array.size) abort();
    point_at(r, array.word, array.bytes);
  }
  return arrays;
}

int main(int count, char** arguments) {
  const unsigned size = atoi(arguments[1]), budget = atoi(arguments[2]);
  if (count > 3) omitted = {arguments[3], atoi(arguments[4])};
  block.open_to(size);
  for (Warp& warp : warps_of_block) warp.barrier.open_to(LANES);
  Realisation r;
  const std::vector<Array> arrays = read_realisation(r);
  std::vector<std::thread> threads;
  for (unsigned thread = 0; thread < size; ++thread) {
    threads.emplace_back([=, &r] {
      threadIdx.x = thread;
      gridDim.x = 1, blockDim.x = size;
      advance(&r, 1, budget, 1);
    });
  }
  for (std::thread& thread : threads) thread.join();
  fwrite(&r, sizeof r, 1, stdout);
  for (const Array& array : arrays) fwrite(array.bytes, 1, array.size, stdout);
}
