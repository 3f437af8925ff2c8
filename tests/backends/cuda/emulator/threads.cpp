// A program for the sanitisers: it runs one realisation with a real thread for each of the block's,
// and with each array in an allocation of its own, so that an overrun cannot hide in a neighbour.
//
//   threads THREADS BUDGET <realisation >tallies
//
// The input is the struct, then for each array its word in the struct, its size and its bytes.
#include <pthread.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <thread>
#include <vector>

#define __shared__ static
#include "language.hpp"
// The kernel comes after the language that it is written in.
#include "cuda/block.cu"

using namespace adn;

// Used in turn. With one, TSan would take a fast thread's next arrival as ordering a slow one.
static pthread_barrier_t barriers[2];

static void wait_at_barrier(int) {
  static thread_local unsigned passed = 0;
  pthread_barrier_wait(&barriers[passed++ % 2]);
}

static void before_atomic() {}

static void* allocate(size_t size) {
  void* memory;
  if (posix_memalign(&memory, 64, size)) abort();
  return memory;
}

static void read_bytes(void* target, size_t size) {
  if (fread(target, 1, size, stdin) != size) abort();
}

static void read_realisation(Realisation& r) {
  read_bytes(&r, sizeof r);
  for (u64 head[2]; fread(head, sizeof head, 1, stdin);) {
    void* array = allocate(head[1]);
    read_bytes(array, head[1]);
    memcpy(reinterpret_cast<char*>(&r) + head[0] * sizeof(u64), &array, sizeof array);
  }
}

// By little, so that rows often end where the allocation does.
static void enlarge(Network& network) {
  network.blocks_held += 1 + network.blocks_held / 16;
  void* larger = allocate(network.blocks_held * sizeof(Block));
  memcpy(larger, network.blocks, network.blocks_used * sizeof(Block));
  free(network.blocks);
  network.blocks = static_cast<Block*>(larger);
}

static void launch(Realisation& r, unsigned count, unsigned budget) {
  std::vector<std::thread> threads;
  for (unsigned thread = 0; thread < count; ++thread) {
    threads.emplace_back([=, &r] {
      threadIdx.x = thread;
      blockDim.x = count;
      advance(&r, budget);
    });
  }
  for (std::thread& thread : threads) thread.join();
}

int main(int, char** arguments) {
  const unsigned threads = atoi(arguments[1]), budget = atoi(arguments[2]);
  for (pthread_barrier_t& barrier : barriers) pthread_barrier_init(&barrier, nullptr, threads);
  Realisation r;
  read_realisation(r);
  while (r.progress.status != DONE) {
    launch(r, threads, budget);
    if (r.progress.status == OUT_OF_BLOCKS) enlarge(r.network);
    if (r.progress.status == OUT_OF_RANGE) return 1;
  }
  fwrite(r.measures.tallies, sizeof(u64), r.progress.sample * TALLIES, stdout);
}
