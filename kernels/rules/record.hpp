// A record says what one event did. Sources give records, and followers read them.
#pragma once

#include "portability.hpp"

namespace adn {

enum Kind : u32 {
  CREATED = 1,     // a contact that made a link
  REINFORCED = 2,  // a contact along a link
  DELETED = 4,     // the source was deleted, before any contact of the same record
  UNLINKED = 8,    // the link between the two was removed
  MET = 16,        // a contact of a source that keeps no network
};

ADN_RULE bool is_contact(u32 kind) { return kind & (CREATED | REINFORCED | MET); }

struct Record {
  u32 step;
  u32 source;
  u32 target;
  u32 kind;  // 0 if the event did nothing
};

// The records of a realisation's next events, where a source has them side by side in memory.
struct RecordList {
  const Record* next;
  u64 stop;   // the event after the last
  u32 delay;  // steps to add to each
};

}  // namespace adn
