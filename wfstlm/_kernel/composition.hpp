// (H∘L)∘G, expanded one state at a time as the search asks for it.
#pragma once

#include "lookahead.hpp"

namespace wfstlm {

// Each state's look-ahead cost is pushed onto the arcs that enter it and taken off those that leave
// it. Complete paths cost the same, and partial ones can be pruned before their word is known.
class Composition {
 public:
  struct Arc {
    Label input, word;
    int32_t target;
    float lm_cost;
    double cost;
  };

  struct Node {
    int32_t left, context;
    double lookahead;
    int32_t from = -1, emitting = 0, to = 0;  // Its ε arcs, then those that read a frame.
    uint32_t token = 0;                       // For the search's use.
  };

  Composition(const Network& network, const Grammar& grammar, double lm_weight, double word_penalty)
      : network_(network), grammar_(grammar), contexts_(network, grammar), lm_weight_(lm_weight),
        word_penalty_(word_penalty) {}

  size_t size() const { return nodes_.size(); }
  Node& operator[](int32_t node) { return nodes_[node]; }
  const Arc& arc(int32_t i) const { return arcs_[i]; }

  std::pair<int32_t, State> pair_of(int32_t node) const {
    return {nodes_[node].left, contexts_[nodes_[node].context].state};
  }

  int32_t node_of(std::pair<int32_t, State> pair) {
    const int32_t context = contexts_.number(pair.second);
    return add(pair.first, context, lookahead(pair.first, context));
  }

  int32_t start() { return node_of({network_.start, grammar_.start()}); }

  double final_lm_cost(int32_t node) const { return contexts_[nodes_[node].context].final_cost; }

  double final_cost(int32_t node) const {
    const double cost = network_.finals[nodes_[node].left] + weighted(final_lm_cost(node));
    return cost < kInfinity ? cost - nodes_[node].lookahead : kInfinity;
  }

  Node expanded(int32_t node) {
    if (nodes_[node].from < 0) expand(node);
    return nodes_[node];
  }

  void clear() { numbers_.clear(), nodes_.clear(), arcs_.clear(), contexts_.clear(); }

 private:
  // A weight of zero must not turn "impossible" into NaN.
  double weighted(double cost) const { return cost < kInfinity ? lm_weight_ * cost : kInfinity; }

  double lookahead(int32_t left, int32_t context) const {
    const Network::Reach& reach = network_.reach[left];
    const double word = weighted(contexts_[context].least(reach)) + word_penalty_;
    return reach.end ? std::min(word, weighted(contexts_[context].final_cost)) : word;
  }

  int32_t add(int32_t left, int32_t context, double ahead) {
    const int32_t row[] = {left, context};
    const size_t node = numbers_.number(row);
    if (node == nodes_.size()) nodes_.push_back({left, context, ahead});
    return static_cast<int32_t>(node);
  }

  void expand(int32_t number) {
    const Node node = nodes_[number];
    const size_t from = arcs_.size();
    const auto link = [&](const Network::Arc& arc, int32_t context, double ahead, double lm_cost) {
      if (!(ahead < kInfinity)) return;
      const double word_cost = arc.word ? weighted(lm_cost) + word_penalty_ : 0;
      arcs_.push_back({arc.input, arc.word, add(arc.target, context, ahead), static_cast<float>(lm_cost),
                       arc.cost + word_cost + (ahead - node.lookahead)});
    };
    for (const Network::Arc& arc : network_.arcs_of(node.left)) {
      if (!arc.word) {
        const bool same = network_.reach[arc.target] == network_.reach[node.left];
        link(arc, node.context, same ? node.lookahead : lookahead(arc.target, node.context), 0);
        continue;
      }
      moves_.clear();
      for (const Move& move : contexts_[node.context].closure) grammar_.step(move, arc.word, moves_);
      for (const Move& move : moves_) {
        const int32_t context = contexts_.number(move.state);
        link(arc, context, lookahead(arc.target, context), move.cost);
      }
    }
    const auto emitting = std::partition(arcs_.begin() + from, arcs_.end(), [](auto& a) { return !a.input; });
    nodes_[number].from = static_cast<int32_t>(from);
    nodes_[number].emitting = static_cast<int32_t>(emitting - arcs_.begin());
    nodes_[number].to = static_cast<int32_t>(arcs_.size());
  }

  const Network& network_;
  const Grammar& grammar_;
  Lookahead contexts_;
  double lm_weight_, word_penalty_;
  RowTable numbers_{2};
  std::vector<Node> nodes_;
  std::vector<Arc> arcs_;
  Moves moves_;
};

}  // namespace wfstlm
