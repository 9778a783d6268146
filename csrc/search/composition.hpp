// (H∘C∘L)∘G. No composed state is stored: most are met for a few frames, and never again.
#pragma once

#include "search/lookahead.hpp"

namespace wfstlm {

// Each state's look-ahead cost is pushed onto the arcs that enter it and taken off those that leave
// it. Complete paths cost the same, and partial ones can be pruned before their word is known.
class Composition {
 public:
  Composition(const Network& network, const Grammar& grammar, double lm_weight, double word_penalty)
      : network_(network),
        grammar_(grammar),
        contexts_(network, grammar),
        lm_weight_(lm_weight),
        word_penalty_(word_penalty) {}

  // A context is a state of the grammar, as Lookahead numbers it.
  int32_t context_of(State state) { return contexts_.number(state); }
  int32_t start() { return context_of(grammar_.start()); }

  double final_lm_cost(int32_t context) const { return contexts_[context].final_cost; }

  double final_cost(int32_t state, int32_t context) const {
    return network_.finals[state] + weighted(final_lm_cost(context));
  }

  double word_cost(double lm_cost) const { return weighted(lm_cost) + word_penalty_; }

  // No look-ahead is lower, unless the grammar has negative costs.
  double least_lookahead() const { return std::min(word_penalty_, 0.0); }

  float lookahead(int32_t state, int32_t context) {
    Ahead& known = ahead_[hash(state, context) % kAheadSize];
    if (known.state == state && known.context == context) return known.cost;
    const Network::Reach& reach = network_.reach[state];
    double cost = word_cost(contexts_.least(state, context));
    if (reach.end) cost = std::min(cost, weighted(final_lm_cost(context)));
    known = {state, context, static_cast<float>(cost)};
    return known.cost;
  }

  // Where a word leads in the grammar. The result lasts until the next call.
  Span<Move> moves(int32_t context, Label word) {
    return contexts_.moves(context, network_.is_unknown(word) ? kUnknown : word);
  }

  bool is_full() const { return contexts_.size() > kCachedContexts + 4 * kept_; }

  // Forgets all contexts but these, and gives them their new numbers.
  void keep_only(const std::vector<int32_t*>& live) {
    std::vector<State> states;
    for (const int32_t* context : live)
      states.push_back(contexts_[*context].state);
    contexts_.clear();
    ahead_.assign(kAheadSize, {});
    for (size_t i = 0; i < live.size(); ++i)
      *live[i] = context_of(states[i]);
    kept_ = contexts_.size();
  }

  static uint32_t hash(int32_t item, int32_t context) {
    const uint64_t pair =
        uint64_t{static_cast<uint32_t>(context)} << 32 | static_cast<uint32_t>(item);
    return static_cast<uint32_t>(((pair ^ pair >> 29) * 0x9E3779B97F4A7C15u) >> 32);
  }

 private:
  static constexpr size_t kCachedContexts = 1 << 15;
  // What is asked in one frame is mostly asked again in the next few.
  static constexpr size_t kAheadSize = 1 << 15;

  struct Ahead {
    int32_t state = -1;
    int32_t context = 0;
    float cost = 0;
  };

  // A weight of zero must not turn "impossible" into NaN.
  double weighted(double cost) const { return cost < kInfinity ? lm_weight_ * cost : kInfinity; }

  const Network& network_;
  const Grammar& grammar_;
  Lookahead contexts_;
  double lm_weight_;
  double word_penalty_;
  size_t kept_ = 0;
  std::vector<Ahead> ahead_{kAheadSize};
};

}  // namespace wfstlm
