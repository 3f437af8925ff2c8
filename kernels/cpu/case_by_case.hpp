// Runs outbreaks on a recorded list one at a time, and reads only the contacts of their cases.
//
// Every contact that can change a node has an end in a *spreading* state. A node's next *occasion*
// is the first of its contacts that may act while it spreads, or else the expiry of its timer. A
// heap gives the occasions in order, and the rule of rules/outbreak.hpp is applied to each. A
// contact's coin is keyed by its event, so the result is that of reading every contact.
//
// A node looks for its next occasion in a *window* of its contacts at a time. It passes over those
// whose coin fails, and those whose other end is *settled*: in a state from which it can never come
// to act with this node. If the outbreak outlasts the list, the list repeats, and `repeats` counts
// how many times it has been gone through.
#pragma once

#include <vector>

#include "../rules/activation/recorded.hpp"
#include "case_arguments.hpp"
#include "contact_index.hpp"
#include "occasions.hpp"
#include "plain_outbreaks.hpp"
#include "registry.hpp"

namespace adn {

// Runs the outbreaks of one point. `Nodes` is NodesOfOne or OneWithInterventions.
template <class Nodes>
class CaseByCase {
 public:
  // `r` must have a Recorded activation and one set. The set needs only its process, its sample
  // steps, and the interventions of one outbreak, as this class supplies the rest.
  CaseByCase(const Realisation& r, const ContactIndex& index, const StateRoles& roles,
             bool keeps_changes, Sift sift)
      : r_(r),
        set_(r.outbreaks.sets[0]),
        given_(r.outbreaks.sets[0]),
        log_(r_.activation.as<Recorded>()),
        index_(index),
        roles_(roles),
        sift_(sift),
        state_(r.nodes),
        next_(r.nodes),
        expiry_(r.nodes, NONE),
        carrier_step_(r.nodes, NONE),
        attacked_(roles.cases ? r.nodes : 0),
        plans_(r.nodes),
        is_touched_(r.nodes),
        switch_steps_(set_.process.switches + 1) {
    set_.outbreaks = &outbreak_, set_.size = set_.stride = 1;
    set_.state = state_.data(), set_.next = next_.data(), set_.expiry = expiry_.data();
    set_.carrier_step = carrier_step_.data();
    set_.attacked = roles.cases ? attacked_.data() : nullptr;
    set_.bookings = bookings_, set_.totals = totals_;
    set_.process.switch_steps = switch_steps_.data();
    r_.changes = {keeps_changes ? noted_ : nullptr, 0, MOST_AT_ONCE, 0, 0};
    const Process& p = set_.process;
    for (u32 k = 0; k < *p.ways_out(0); ++k) {
      has_one_bound_ &= p.bounds[p.transitions[k].first_bound] == p.highest_bound;
    }
  }

  std::vector<PlainChange> changes;  // by outbreak, and then in the order that they happened
  u64 work = 0;                      // the estimated time so far, in nanoseconds

  // Runs the outbreaks, and fills in their rows. It gives up and returns false once `work` is above
  // `most_work`, and the rows are then of no use.
  bool run(const OutbreakRows& rows, u64 most_work) {
    most_work_ = most_work;
    const InitialNode* initial = rows.initial;
    for (number_ = 0; number_ < rows.count; ++number_) {
      begin(rows);
      for (; initial != rows.initial_end && initial->outbreak == number_; ++initial) seed(*initial);
      if constexpr (Nodes::HAS_INTERVENTIONS) begin_interventions(rows);
      note_carriers(set_.course[HALF_STEP], set_.course[PEAK], set_.course[PEAK_STEP],
                    u32(r_.nodes), totals_[set_.carrier_column()], step_);
      for (const u32 node : touched_) plan_after_step(node);
      while (!heap_.empty() && work <= most_work_) take_next();
      if (work > most_work_) return false;
      end(rows);
    }
    return true;
  }

 private:
  using Rule = CpuSpreading<Nodes>;
  static constexpr u32 MOST_AT_ONCE = 4;  // changes that one occasion brings about
  static constexpr u32 WINDOW = 32;       // contacts of a node that are read together
  static constexpr u64 WINDOW_WORK = 60, OCCASION_WORK = 50;
  static constexpr u64 NEVER = ~0ull, TIMER = 1ull << 32;

  // Returns an occasion's *moment*, the key by which occasions are ordered. `within` orders those
  // of one step: it is a contact's place in the list, or TIMER plus the node, so timers come last.
  static u64 moment_of(u64 step, u64 within) { return step << 33 | within; }

  // A node's next occasion. Any other of its entries in the heap is out of date.
  struct Plan {
    u64 moment = NEVER;
    u32 first = 0;  // the place among its contacts at which its window starts
    u32 ahead = 0;  // a bit for each contact of that window that may act; the lowest is the next
  };

  // The coin of one contact: see `Spreading::apply`.
  struct Draws {
    const Rule& rule;
    u64 event;
    bool has_passed;

    Mask hopeful(u32, u32) const { return 1; }
    u64 coin(u32) const {
      return has_passed ? 0 : coin_of(draw(rule.stream_of(0), event, CONTACT).low);
    }
    void entered(const Entry& entry) const { rule.start(entry); }
  };

  // Sets up the outbreak at hand, whose nodes are all in the first state.
  void begin(const OutbreakRows& rows) {
    outbreak_ = {rows.streams[2 * number_], 1, 1, 0, u32(rows.streams[2 * number_ + 1])};
    delay_ = rows.delays[number_];
    const Process& p = given_.process;
    step_ = u32(p.start) + delay_, last_step_ = u32(p.end) + delay_;
    for (u64 k = 0; k < p.switches; ++k) {
      switch_steps_[k] = u32(least(u64(p.switch_steps[k]) + delay_, NONE));
    }
    set_.sample = 0, set_.course = rows.course + 4 * u64(number_);
    set_.course[HALF_STEP] = NONE, set_.course[PEAK] = 0, set_.course[PEAK_STEP] = step_;
    if (!number_) set_.samples = rows.samples;
    std::fill_n(totals_, set_.columns(), 0), totals_[0] = u32(r_.nodes);
    r_.progress.step = 0;
    if constexpr (Nodes::HAS_INTERVENTIONS) {
      Interventions& own = set_.interventions;
      own.delay = delay_, own.confined_steps = rows.confined_steps + number_;
      own.confined_gains = rows.confined_gains + number_ * (own.sample_count + 1);
      own.dose_steps = rows.dose_steps ? rows.dose_steps + number_ * r_.nodes : nullptr;
    }
  }

  // Starts the timers of the doses, once the initial nodes are in place.
  void begin_interventions(const OutbreakRows& rows) {
    const Rule rule(r_, set_, 0);
    for (u32 node = 0; rows.dose_steps && node < r_.nodes; ++node) {
      if (state_[node] || set_.interventions.dose_steps[node] > last_step_) continue;
      touch(node), rule.enter(node, 1, 0, 0, step_);
    }
  }

  // Counts the outbreak's confinements, and clears them and its closures.
  void end_interventions(const OutbreakRows& rows) {
    const Interventions& own = set_.interventions;
    const Confinement confinement(set_, u32(r_.nodes));
    for (u32 node = 0; own.policy_count && node < r_.nodes; ++node) {
      if (!own.ever_confined[node]) continue;
      confinement.drop_before(node, 0, ~0ull, last_step_), own.ever_confined[node] = 0;
    }
    if (own.closures) std::fill_n(own.closures, rows.groups * own.policy_count, Closure{});
    work += r_.nodes / 2;
  }

  // Adds a node to its group's counts, in one outbreak's row of `OutbreakRows::by_group`.
  void count_by_group(u32* row, u32 node) const {
    const u32 states = u32(set_.process.states), is_visited = carrier_step_[node] != NONE;
    row += set_.interventions.group[node] * u64(states + 1);
    if (state_[node]) ++row[state_[node] - 1];
    row[states - 1] += is_visited, row[states] += set_.attacked ? u32(attacked_[node]) : is_visited;
  }

  // Puts an initial node in its state.
  void seed(const InitialNode& initial) {
    const Rule rule(r_, set_, 0);
    touch(initial.node), --totals_[0], ++totals_[initial.state];
    if (set_.process.is_carrier(initial.state)) {
      rule.nodes.visit(initial.node, 1, step_);
      ++totals_[set_.carrier_column()], ++totals_[set_.visited_column()];
    }
    if (roles_.cases >> initial.state & 1) attacked_[initial.node] = 1;
    rule.enter(initial.node, 1, 0, initial.state, step_);
    if constexpr (Nodes::HAS_INTERVENTIONS) {
      rule.confinement.entered(initial.node, 1, initial.state, step_);
    }
  }

  // Writes the outbreak's results, and puts its nodes back in the first state.
  void end(const OutbreakRows& rows) {
    begin_step(last_step_ + 1);
    u32 attacked = set_.attacked ? 0 : totals_[set_.visited_column()];
    if constexpr (Nodes::HAS_INTERVENTIONS) end_interventions(rows);
    for (const u32 node : touched_) {
      if (rows.by_group) {
        count_by_group(rows.by_group + number_ * rows.groups * (set_.process.states + 1), node);
      }
      if (rows.states) {
        rows.states[number_ * r_.nodes + node] = state_[node];
        rows.carrier_steps[number_ * r_.nodes + node] = carrier_step_[node];
      }
      if (set_.attacked) attacked += u32(std::exchange(attacked_[node], 0));
      state_[node] = 0, expiry_[node] = carrier_step_[node] = NONE, plans_[node] = {},
      is_touched_[node] = false;
    }
    set_.course[3] = attacked;
    touched_.clear();
  }

  // Moves on to `step`. It reacts to the current step's reports, adds its bookings to the totals,
  // and takes the samples that are due before `step`.
  void begin_step(u32 step) {
    if (step == step_) return;
    if (Nodes::HAS_INTERVENTIONS && set_.interventions.lag && *set_.interventions.report_count) {
      // Tracing adds nothing to `work`, since a pass over the log would have to do it too.
      Confinement(set_, u32(r_.nodes)).react(0, step_, IndexedHistory{index_, log_});
    }
    settle_steps<1>(set_, 0, u32(r_.nodes), step_ - 1, 0, 1);
    std::fill_n(bookings_, set_.process.states, 0);
    const u32 columns = set_.columns();
    for (; set_.sample_steps[set_.sample] < step - delay_; ++set_.sample) {
      for (u32 k = 0; k < columns; ++k) *set_.samples++ = totals_[k];
    }
    step_ = step, r_.progress.step = step - 1;
  }

  // Takes the earliest occasion off the heap, and applies it unless it is out of date.
  ADN_OWN_FUNCTION void take_next() {
    const auto [moment, node] = heap_.pop();
    if (plans_[node].moment != moment) return;
    work += OCCASION_WORK;
    if (moment & TIMER) {
      begin_step(u32(moment >> 33));
      Rule(r_, set_, 0).catch_up(node, step_);
      plan_after_step(node);
    } else {
      meet(node, moment);
    }
    for (u64 k = 0, count = std::exchange(r_.changes.count, 0); k < count; ++k) {
      const StateChange& c = noted_[k];
      changes.push_back({c.step, c.node, c.other, c.before, c.after, c.cause(), number_});
    }
  }

  // Applies the contact that is a node's next occasion, and renews the plans of its two ends.
  void meet(u32 node, u64 moment) {
    Plan& planned = plans_[node];
    const u32 place = planned.first + trailing_zeros(planned.ahead);
    const OwnContact own = index_.of(node)[place];
    const u32 other = own.other, step = u32(moment >> 33);
    fetch_window(other, own.other_place + 1);
    const u64 repeats = step == own.step ? 0 : (step - own.step) / log_.period;
    const u64 before[] = {standing(node), standing(other)};
    const Record record{step, either(own.is_caller, node, other),
                        either(own.is_caller, other, node), MET};
    if (NodesOfOne(set_, 0).meeting(record.source, record.target)) {
      begin_step(step);
      const Rule rule(r_, set_, 0);
      Draws draws{rule, repeats * log_.length + own.event, sifts_ && has_one_bound_};
      rule.apply(record, draws.event, draws);
    }
    planned.ahead &= planned.ahead - 1;
    if (standing(node) == before[0]) {
      plan(node, repeats, planned.first + WINDOW);
    } else {
      plan_anew(node, repeats, place + 1);
    }
    if (standing(other) != before[1] || plans_[other].moment == moment) {
      touch(other), plan_anew(other, repeats, own.other_place + 1);
    }
  }

  // Returns a node's timer and state in one word. Its plan is made anew when that changes.
  u64 standing(u32 node) const { return u64(expiry_[node]) << 8 | state_[node]; }

  bool spreads(u32 node) const { return roles_.spreading >> state_[node] & 1; }

  // Notes that a node has to be reset when the outbreak ends.
  void touch(u32 node) {
    if (!std::exchange(is_touched_[node], true)) touched_.push_back(node);
  }

  // Plans a node anew, from its first contact after the current step.
  void plan_after_step(u32 node) {
    const u64 repeats = step_ < log_.period ? 0 : step_ / log_.period;
    const u64 step = step_ - repeats * log_.period;
    plan_anew(node, repeats, spreads(node) ? index_.count_until(node, step) : 0);
  }

  void plan_anew(u32 node, u64 repeats, u32 place) {
    plans_[node].ahead = 0, plan(node, repeats, place);
  }

  void fetch_window(u32 node, u32 first) const {
    for (u32 k = 0; k < WINDOW; k += 4)
      prefetch(index_.of(node) + least(first + k, index_.count(node)));
  }

  // Finds a node's next occasion, and puts it on the heap. It first tries the contacts that are
  // still ahead in the node's window, and then those from `place` on, in repeat number `repeats`.
  ADN_OWN_FUNCTION void plan(u32 node, u64 repeats, u32 place) {
    Plan& own = plans_[node];
    own.moment = expiry_[node] <= last_step_ ? moment_of(expiry_[node], TIMER | node) : NEVER;
    const u64 until = spreads(node) ? least(expiry_[node], last_step_) : 0;
    for (; repeats * log_.period < until && work <= most_work_; ++repeats, place = 0) {
      const u64 delay = repeats * log_.period;
      bool has_chances = place > 0;
      if (find_acting(node, place, u32(until - delay), repeats * log_.length, has_chances)) {
        const OwnContact& found = index_.of(node)[own.first + trailing_zeros(own.ahead)];
        own.moment = moment_of(found.step + delay, found.event);
        break;
      }
      if (!has_chances) break;
    }
    if (own.moment != NEVER) heap_.push(own.moment, node);
  }

  // Moves a node's window on until it holds a contact that may act: one up to step `until`, whose
  // other end is not settled and whose coin may pass. Returns whether it found one. It sets
  // `has_chances` if it meets any end that is not settled, as only then can a later repeat act.
  bool find_acting(u32 node, u32 place, u32 until, u64 first_event, bool& has_chances) {
    Plan& plan = plans_[node];
    const OwnContact* const own = index_.of(node);
    const u64 unsettled = ~roles_.settled[state_[node]], highest = set_.process.highest_bound;
    const u8* const state = state_.data();
    for (u32& ahead = plan.ahead; ahead; ahead &= ahead - 1) {
      if (unsettled >> state[own[plan.first + trailing_zeros(ahead)].other] & 1) return true;
    }
    for (const u32 count = index_.count(node); place < count && own[place].step <= until;
         place += WINDOW) {
      u32 found = 0, ahead = 0, places[WINDOW], events[WINDOW] = {};
      const OwnContact* const window = own + place;
      for (u32 k = 0, size = std::min(WINDOW, count - place); k < size; ++k) {
        events[found] = window[k].event, places[found] = k;
        found += u32(unsettled >> state[window[k].other]) & (window[k].step <= until);
      }
      work += WINDOW_WORK;
      if (!found) continue;
      has_chances = true;
      u32 passing = ~0u >> (WINDOW - found);
      if (sifts_) passing &= sift_(outbreak_.stream(), first_event, events, found, highest);
      for (; passing; passing &= passing - 1) ahead |= 1u << places[trailing_zeros(passing)];
      if (ahead) return plan.first = place, plan.ahead = ahead, true;
    }
    return false;
  }

  Realisation r_;
  OutbreakSet set_;          // the outbreak at hand, over this object's arrays
  const OutbreakSet given_;  // the set as Python gave it, with no delay in its steps
  const Recorded log_;
  const ContactIndex& index_;
  const StateRoles roles_;
  const Sift sift_;
  // Whether a window's coins are drawn together. That does not pay where most of them pass.
  const bool sifts_ = set_.process.highest_bound < CERTAIN / 2;
  // Whether every contact has the same chance, so that a coin which has passed is not drawn again.
  bool has_one_bound_ = !set_.process.switches;
  u64 most_work_ = 0;

  // The outbreak at hand, and the step whose occasions it is taking.
  Outbreak outbreak_{};
  u32 number_ = 0, delay_ = 0, step_ = 0, last_step_ = 0;
  std::vector<u8> state_, next_;
  std::vector<u32> expiry_, carrier_step_;
  std::vector<Mask> attacked_;
  std::vector<Plan> plans_;
  std::vector<u8> is_touched_;
  std::vector<u32> touched_;  // the nodes that may differ from a new outbreak's
  std::vector<u32> switch_steps_;
  Occasions heap_;
  i32 bookings_[64] = {};
  u32 totals_[64 + 2];
  StateChange noted_[MOST_AT_ONCE];
};

}  // namespace adn
