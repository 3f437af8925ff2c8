// Keeps every record for the host.
#pragma once

#include "../source.hpp"

namespace adn {

class EventKeeper {
 public:
  ADN_RULE explicit EventKeeper(Realisation& r) : kept_(r.events) {}

  ADN_RULE void read(const Records& records) {
    if (!kept_.list) return;
    share(records.count, [&](u32 k) { kept_.list[kept_.count + k] = records[k]; });
    __syncthreads();  // the end of the list has been read
    if (threadIdx.x == 0) kept_.count += records.count;
  }

  ADN_RULE void close(u32) {}

 private:
  KeptEvents& kept_;
};

}  // namespace adn
