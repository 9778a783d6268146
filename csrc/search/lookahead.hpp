// A lower bound on the grammar's cost for the next word, given the slots that are still possible.
// For a mixture by word it is an estimate, which is finite wherever the cost is.
#pragma once

#include <iterator>
#include <unordered_map>

#include "fst/grammar.hpp"
#include "search/class_lookahead.hpp"
#include "search/network.hpp"

namespace wfstlm {

// The costs of one run of arcs in slot order, with a segment tree over the minima of their blocks.
class SlotCosts {
 public:
  SlotCosts(const ArcRun& stored, const Network& network) {
    const ArcRun run = stored.listed(own_);
    slots_ = run.labels;
    costs_ = run.costs;
    // Where words are their own slots, the grammar's arrays serve as they are.
    if (!network.spelled) sort_by_slot(run, network);
    if (!slots_.size) return;
    lowest_ = slots_[0];
    highest_ = slots_[slots_.size - 1];
    least_ = scan(slots_.size > kBlock ? slots_.size / kBlock * kBlock : 0, slots_.size);
    if (slots_.size > kBlock) build_tree();
    // Every history backs off to the unigrams, so their answers are worth keeping.
    if (2 * slots_.size > network.slots.size() && slots_.size > kBlock) {
      by_state_ = huge_page_vector<float>(network.finals.size());
      std::fill(by_state_.begin(), by_state_.end(), std::nanf(""));
    }
  }

  SlotCosts(const SlotCosts&) = delete;

  size_t size() const { return slots_.size; }

  float least(int32_t state, const Network::Reach& reach) {
    if (by_state_.empty()) return least(reach);
    if (std::isnan(by_state_[state])) by_state_[state] = least(reach);
    return by_state_[state];
  }

 private:
  static constexpr size_t kBlock = 16;

  void sort_by_slot(const ArcRun& run, const Network& network) {
    // The slot in the high half and the arc in the low, since integers sort fastest.
    std::vector<uint64_t> found;
    found.reserve(run.labels.size);
    for (size_t i = 0; i < run.labels.size; ++i)
      for (const int32_t slot : network.slots_of(run.labels[i]))
        found.push_back(static_cast<uint64_t>(slot) << 32 | i);
    std::sort(found.begin(), found.end());
    Arcs sorted{std::vector<int32_t>(found.size()), std::vector<float>(found.size())};
    for (size_t i = 0; i < found.size(); ++i) {
      sorted.labels[i] = static_cast<int32_t>(found[i] >> 32);
      sorted.costs[i] = run.costs[found[i] & UINT32_MAX];
    }
    own_ = std::move(sorted);
    slots_ = {own_.labels.data(), own_.labels.size()};
    costs_ = own_.costs.data();
  }

  void build_tree() {
    const size_t blocks = slots_.size / kBlock;
    minima_.resize(2 * blocks);
    for (size_t block = 0; block < blocks; ++block)
      minima_[blocks + block] = scan(block * kBlock, (block + 1) * kBlock);
    for (size_t i = blocks; i-- > 1;)
      minima_[i] = std::min(minima_[2 * i], minima_[2 * i + 1]);
    least_ = std::min(least_, minima_[1]);
  }

  float scan(size_t from, size_t to) const {
    float cost = kInfinity;
    for (size_t i = from; i < to; ++i)
      cost = std::min(cost, costs_[i]);
    return cost;
  }

  float least(const Network::Reach& reach) const {
    const size_t size = slots_.size;
    if (reach.first <= lowest_ && highest_ <= reach.last) return least_;
    if (reach.last < lowest_ || highest_ < reach.first) return kInfinity;
    size_t first = first_at_least(slots_.data, 0, size, reach.first);
    // Most intervals hold few of the slots.
    float cost = kInfinity;
    for (const size_t end = first / kBlock * kBlock + 2 * kBlock; first < end; ++first) {
      if (first == size || slots_[first] > reach.last) return cost;
      cost = std::min(cost, costs_[first]);
    }
    const size_t last = first_at_least(slots_.data, first, size, reach.last + 1);
    cost = std::min(cost, scan(std::max(first, last / kBlock * kBlock), last));
    size_t from = size / kBlock + first / kBlock;
    size_t to = size / kBlock + last / kBlock;
    while (from < to) {
      cost = std::min({cost, minima_[from], minima_[to - 1]});
      from = (from + 1) / 2;
      to /= 2;
    }
    return cost;
  }

  int32_t lowest_ = 0;  // Of the slots.
  int32_t highest_ = 0;
  float least_ = kInfinity;  // Of all the costs.
  Span<int32_t> slots_;
  const float* costs_;
  Arcs own_;                     // What those two point into, unless the grammar's arrays serve.
  std::vector<float> minima_;    // Node i is over 2i and 2i + 1. The second half is the blocks'.
  std::vector<float> by_state_;  // Earlier answers, or NaN.
};

// What the search needs of the grammar states that it has met, under small numbers.
class Lookahead {
 public:
  struct Context {
    State state;
    Moves closure;        // It stops before the classes.
    Moves unknown;        // Where an unknown word leads.
    double unknown_cost;  // The least of those.
    double final_cost;
    std::vector<std::pair<SlotCosts*, double>> runs;
    std::vector<std::pair<int32_t, double>> histories;  // Those of the closure that enter classes.
  };

  Lookahead(const Network& network, const Grammar& grammar)
      : network_(network), grammar_(grammar), paths_(grammar, false), classes_(network, grammar) {}

  // Its contexts point into its own tables.
  Lookahead(const Lookahead&) = delete;

  size_t size() const { return contexts_.size(); }
  const Context& operator[](int32_t number) const { return contexts_[number]; }

  int32_t number(State state) {
    const size_t number = numbers_.number(state);
    if (number == contexts_.size()) contexts_.push_back(describe(state));
    return static_cast<int32_t>(number);
  }

  // The least cost of the words that a state of the network can write next.
  double least(int32_t left, int32_t number) {
    const Context& context = contexts_[number];
    const Network::Reach& reach = network_.reach[left];
    double cost = reach.unknown ? context.unknown_cost : kInfinity;
    if (!reach.has_words()) return cost;
    for (const auto& [run, backoff_cost] : context.runs)
      cost = std::min(cost, backoff_cost + run->least(left, reach));
    for (const auto& [history, history_cost] : context.histories)
      cost = std::min(cost, history_cost + classes_.least(history, reach));
    return cost;
  }

  // Where a word leads in the grammar. The result lasts until the next call.
  Span<Move> moves(int32_t number, Label word) {
    if (word == kUnknown)
      return {contexts_[number].unknown.data(), contexts_[number].unknown.size()};
    Step& known = steps_[(word + number * 0x9E3779B1u) % kSteps];
    if (known.word != word || known.context != number) {
      if (moves_.size() > kMostMoves) forget_steps();
      const size_t first = moves_.size();
      paths_.step(contexts_[number].closure, word, moves_);
      known = {word, number, static_cast<uint32_t>(first),
               static_cast<uint32_t>(moves_.size() - first)};
    }
    return {moves_.data() + known.first, known.count};
  }

  void clear() {
    forget_steps();
    classes_.forget_histories();
    numbers_.clear();
    contexts_.clear();
    // A state with many words takes long to sort, and is soon needed again.
    size_t least = kLeastKept;
    while (keep_runs_of_at_least(least) > kMostKept)
      least *= 2;
  }

 private:
  static constexpr size_t kLeastKept = 100;     // The arcs of one run,
  static constexpr size_t kMostKept = 1 << 22;  // and of all.
  // A word that can end in one frame mostly can in the next.
  static constexpr size_t kSteps = 1 << 12;
  static constexpr size_t kMostMoves = 1 << 13;

  struct Step {
    Label word = 0;
    int32_t context = -1;
    uint32_t first = 0;  // In `moves_`.
    uint32_t count = 0;
  };

  void forget_steps() {
    std::fill(steps_.begin(), steps_.end(), Step{});
    moves_.clear();
  }

  // Returns how many arcs are left.
  size_t keep_runs_of_at_least(size_t arcs) {
    size_t kept = 0;
    for (auto run = costs_.begin(); run != costs_.end();) {
      const bool stays = run->second.size() >= arcs;
      if (stays) kept += run->second.size();
      run = stays ? std::next(run) : costs_.erase(run);
    }
    return kept;
  }

  Context describe(State state) {
    Context context{state, {{state, 0}}, {}, kInfinity, 0, {}, {}};
    paths_.close_before_classes(context.closure);
    context.final_cost = paths_.final_cost(context.closure);
    paths_.step(context.closure, kUnknown, context.unknown);
    if (context.unknown.empty()) context.unknown.push_back({grammar_.restart(state), 0});
    for (const Move& move : context.unknown)
      context.unknown_cost = std::min(context.unknown_cost, move.cost);
    runs_.clear();
    for (const Move& move : context.closure) {
      grammar_.arc_runs(move, runs_);
      if (grammar_.enters_classes(move.state))
        context.histories.emplace_back(classes_.number(move.state), move.cost);
    }
    context.runs.reserve(runs_.size());
    for (const ArcRun& run : runs_) {
      if (run.is_empty()) continue;
      SlotCosts& costs = costs_.try_emplace(run.identity(), run, network_).first->second;
      if (costs.size()) context.runs.emplace_back(&costs, run.cost);
    }
    return context;
  }

  const Network& network_;
  const Grammar& grammar_;
  Paths paths_;
  ClassLookahead classes_;
  std::vector<Step> steps_{kSteps};
  Moves moves_;
  RowTable numbers_{2};
  std::vector<Context> contexts_;
  std::vector<ArcRun> runs_;
  std::unordered_map<uint64_t, SlotCosts> costs_;
};

}  // namespace wfstlm
