// Keeps every record for the host.
#pragma once

#include "../source.hpp"

namespace adn {

class EventKeeper : public Follower {
 public:
  explicit EventKeeper(Realisation& r) : kept_(r.events) {}

  void read(const Records& records) override {
    if (!kept_.list) return;
    Record* const end = kept_.list + kept_.count;
    for (u32 k = 0; k < records.count; ++k) end[k] = records[k];
    kept_.count += records.count;
  }

  void close(u32) override {}

 private:
  KeptEvents& kept_;
};

}  // namespace adn
