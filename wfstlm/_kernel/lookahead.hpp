// A lower bound on the grammar's cost for the next word, given the slots that are still possible.
#pragma once

#include <unordered_map>

#include "grammar.hpp"
#include "network.hpp"

namespace wfstlm {

// The costs of one run of arcs in slot order, under a segment tree of minima.
class SlotCosts {
 public:
  SlotCosts(const ArcRun& run, const Network& network) {
    std::vector<std::pair<int32_t, float>> found;
    auto slot = network.slots.begin();
    for (size_t i = 0; i < run.labels.size; ++i) {
      slot = std::lower_bound(slot, network.slots.end(), std::pair{run.labels[i], 0});
      for (auto s = slot; s != network.slots.end() && s->first == run.labels[i]; ++s)
        found.emplace_back(s->second, run.costs[i]);
    }
    std::sort(found.begin(), found.end(), [](auto& a, auto& b) { return a.first < b.first; });
    minima_.resize(found.size());
    for (const auto& [number, cost] : found) slots_.push_back(number), minima_.push_back(cost);
    for (size_t i = found.size(); i-- > 1;) minima_[i] = std::min(minima_[2 * i], minima_[2 * i + 1]);
  }

  size_t size() const { return slots_.size(); }

  double least(int32_t first, int32_t last) const {
    const auto leaf = [&](int32_t slot) {
      return slots_.size() + (std::lower_bound(slots_.begin(), slots_.end(), slot) - slots_.begin());
    };
    double cost = kInfinity;
    for (size_t from = leaf(first), to = leaf(last + 1); from < to; from /= 2, to /= 2) {
      if (from & 1) cost = std::min<double>(cost, minima_[from++]);
      if (to & 1) cost = std::min<double>(cost, minima_[--to]);
    }
    return cost;
  }

 private:
  std::vector<int32_t> slots_;
  std::vector<float> minima_;
};

// What the search needs of the grammar states that it has met, under small numbers.
class Lookahead {
 public:
  struct Context {
    State state;
    Moves closure, unknown;  // The second is where an unknown word leads.
    double final_cost;
    std::vector<std::pair<const SlotCosts*, double>> runs;

    double least(const Network::Reach& reach) const {
      double cost = kInfinity;
      if (reach.unknown)
        for (const Move& move : unknown) cost = std::min(cost, move.cost);
      if (reach.first > reach.last) return cost;
      for (const auto& [run, extra] : runs)
        cost = std::min(cost, extra + run->least(reach.first, reach.last));
      return cost;
    }
  };

  Lookahead(const Network& network, const Grammar& grammar)
      : network_(network), grammar_(grammar), paths_(grammar, false) {}

  const Context& operator[](int32_t number) const { return contexts_[number]; }

  int32_t number(State state) {
    const size_t number = numbers_.number(state);
    if (number == contexts_.size()) contexts_.push_back(describe(state));
    return static_cast<int32_t>(number);
  }

  void clear() {
    numbers_.clear(), contexts_.clear();
    // A state with every word takes long to sort, and is needed again at once.
    for (auto run = costs_.begin(); run != costs_.end();) run = run->second.size() < 1000 ? costs_.erase(run) : ++run;
  }

 private:
  Context describe(State state) {
    Context context{state, {{state, 0}}, {}, 0, {}};
    paths_.close(context.closure);
    context.final_cost = paths_.final_cost(context.closure);
    for (const Move& move : context.closure) grammar_.step(move, kUnknown, context.unknown);
    if (context.unknown.empty()) context.unknown.push_back({grammar_.restart(state), 0});
    std::vector<ArcRun> runs;
    for (const Move& move : context.closure) grammar_.arc_runs(move, runs);
    for (const ArcRun& run : runs)
      if (run.labels.size)
        context.runs.emplace_back(&costs_.try_emplace(run.labels.data, run, network_).first->second, run.cost);
    return context;
  }

  const Network& network_;
  const Grammar& grammar_;
  Paths paths_;
  RowTable numbers_{2};
  std::vector<Context> contexts_;
  std::unordered_map<const Label*, SlotCosts> costs_;
};

}  // namespace wfstlm
