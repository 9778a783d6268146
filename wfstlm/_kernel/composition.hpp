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
    Part part;
    float lm_cost;
    float cost;  // Without the look-ahead, which a float would round.
  };

  struct Node {
    int32_t left, context;
    double lookahead;
    int32_t from = -1, emitting = 0, to = 0;  // Its ε arcs, then those that read a frame.
    uint32_t token = 0;                       // For the search's use.
  };

  // With `peaky` emissions few arcs are ever taken, so only ε arcs are composed in advance.
  Composition(const Network& network, const Grammar& grammar, double lm_weight, double word_penalty, bool peaky)
      : network_(network), grammar_(grammar), contexts_(network, grammar), lm_weight_(lm_weight),
        word_penalty_(word_penalty), peaky_(peaky) {}

  size_t size() const { return nodes_.size(); }
  Node& operator[](int32_t node) { return nodes_[node]; }
  const Arc& arc(int32_t i) const { return arcs_[i]; }

  std::pair<int32_t, State> pair_of(int32_t node) const {
    return {nodes_[node].left, contexts_[nodes_[node].context].state};
  }

  int32_t node_of(std::pair<int32_t, State> pair) { return add(pair.first, contexts_.number(pair.second), nullptr); }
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

  // The arcs of a node that have not been composed in advance. They all read a frame.
  Span<Network::Arc> deferred(const Node& node) const {
    if (!peaky_) return {};
    const Span<Network::Arc> arcs = network_.arcs_of(node.left);
    return arcs.slice(std::find_if(arcs.begin(), arcs.end(), [](auto& a) { return a.input; }) - arcs.begin(), arcs.size);
  }

  // Calls `take` with each arc that an arc of the network becomes at a node.
  template <class Take>
  void compose(const Node& node, const Network::Arc& arc, Take take) {
    const auto link = [&](int32_t target, double lm_cost) {
      if (!(nodes_[target].lookahead < kInfinity)) return;
      const double cost = arc.cost + (arc.word ? weighted(lm_cost) + word_penalty_ : 0);
      take(Arc{arc.input, arc.word, target, arc.part, static_cast<float>(lm_cost), static_cast<float>(cost)});
    };
    if (!arc.word) return link(add(arc.target, node.context, &node), 0);
    moves_.clear();
    if (network_.is_unknown(arc.word)) moves_ = contexts_[node.context].unknown;
    else for (const Move& move : contexts_[node.context].closure) grammar_.step(move, arc.word, moves_);
    for (const Move& move : moves_) link(add(arc.target, contexts_.number(move.state), nullptr), move.cost);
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

  // A node with the same words ahead as its `parent` has the same look-ahead.
  int32_t add(int32_t left, int32_t context, const Node* parent) {
    const int32_t row[] = {left, context};
    const size_t node = numbers_.number(row);
    if (node == nodes_.size()) {
      const bool same = parent && network_.reach[left] == network_.reach[parent->left];
      nodes_.push_back({left, context, same ? parent->lookahead : lookahead(left, context)});
    }
    return static_cast<int32_t>(node);
  }

  void expand(int32_t number) {
    const Node node = nodes_[number];
    const auto from = static_cast<int32_t>(arcs_.size());
    int32_t emitting = from;
    for (const Network::Arc& arc : network_.arcs_of(node.left)) {
      if (peaky_ && arc.input) break;
      compose(node, arc, [&](const Arc& composed) { arcs_.push_back(composed), emitting += !arc.input; });
    }
    nodes_[number].from = from;
    nodes_[number].emitting = emitting;
    nodes_[number].to = static_cast<int32_t>(arcs_.size());
  }

  const Network& network_;
  const Grammar& grammar_;
  Lookahead contexts_;
  double lm_weight_, word_penalty_;
  bool peaky_;
  RowTable numbers_{2};
  std::vector<Node> nodes_;
  std::vector<Arc> arcs_;
  Moves moves_;
};

}  // namespace wfstlm
