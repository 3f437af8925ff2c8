// Adds every record to the history that tracing reads.
#pragma once

#include "../source.hpp"

namespace adn {

class HistoryKeeper : public Follower {
 public:
  explicit HistoryKeeper(Realisation& r) : r_(r) {}

  void read(const Records& records) override {
    if (!r_.outbreaks.reading || !records.count) return;
    const History history = r_.history;
    for (u32 k = 0; k < records.count; ++k) {
      const Record record{records.steps[k], records.sources[k], records.targets[k],
                          records.kinds[k]};
      history.add(record, records.first + k);
    }
    r_.history.events = records.first + records.count;
  }

  void close(u32) override {}

 private:
  static_assert(BATCH <= LONGEST_BATCH);

  Realisation& r_;
};

}  // namespace adn
