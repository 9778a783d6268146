// Time-synchronous Viterbi beam search.
#pragma once

#include "composition.hpp"
#include "word_graph.hpp"

namespace wfstlm {

struct SearchOptions {
  double beam;
  size_t max_active;
  double lm_weight, word_penalty;
  bool align;  // Keep the input label of every frame.
  bool word_graph;
};

struct BestPath {
  std::vector<Label> words, inputs;
  double cost = kInfinity, lm_cost = 0;
  bool complete = false;
  size_t active = 0;  // Summed over frames.
};

class Search {
 public:
  Search(const Network& network, const Grammar& grammar, SearchOptions options)
      : columns_(network.columns), options_(options),
        graph_(network, grammar, options.lm_weight, options.word_penalty) {}

  size_t columns() const { return columns_; }

  void begin() {
    tokens_.clear(), traces_.clear(), queue_.clear();
    active_ = 0;
    words_.clear();
    const int32_t start = graph_.start();
    if (graph_[start].lookahead < kInfinity) relax(start, graph_[start].lookahead, {-1, 0, 0, 0}, 0);
    follow_epsilons(kInfinity);
  }

  // Reads one frame of log-likelihoods.
  void advance(const float* frame) {
    if (graph_.size() > kCachedStates) forget_graph();
    prune();
    active_ += previous_.size();
    tokens_.clear();
    words_.next_frame();
    double bound = kInfinity;
    for (Token& token : previous_) {
      const int32_t trace = keep_trace(token);
      const Composition::Node node = graph_[token.node];
      for (int32_t i = node.emitting; i < node.to; ++i) {
        const Composition::Arc& arc = graph_.arc(i);
        const double cost = token.cost + arc.cost - frame[arc.input - 1];
        if (!(cost < bound)) continue;
        bound = std::min(bound, cost + options_.beam);
        take(arc, cost, trace, token.origin);
      }
    }
    follow_epsilons(bound);
  }

  // The best path that ends in a final state or, if there is none, the best partial path.
  BestPath best() {
    BestPath path;
    path.active = active_;
    Token* winner = nullptr;
    for (Token& token : tokens_) {
      const double cost = token.cost + graph_.final_cost(token.node);
      if (cost < path.cost) path.cost = cost, winner = &token;
    }
    path.complete = winner != nullptr;
    if (path.complete) {
      path.lm_cost = graph_.final_lm_cost(winner->node);
    } else if (!tokens_.empty()) {
      winner = &*std::min_element(tokens_.begin(), tokens_.end());
      path.cost = winner->cost - graph_[winner->node].lookahead;
    }
    for (int32_t i = winner ? keep_trace(*winner) : -1; i >= 0; i = traces_[i].previous) {
      if (traces_[i].word) path.words.push_back(traces_[i].word);
      if (traces_[i].input) path.inputs.push_back(traces_[i].input);
      path.lm_cost += traces_[i].lm_cost;
    }
    std::reverse(path.words.begin(), path.words.end());
    std::reverse(path.inputs.begin(), path.inputs.end());
    return path;
  }

  // The word graph so far, with a last link from each path that is in a final state.
  std::vector<WordGraph::Link> links() {
    std::vector<WordGraph::Link> links = words_.links;
    for (const Token& token : tokens_) {
      const double cost = token.cost + graph_.final_cost(token.node);
      if (cost < kInfinity) links.push_back(words_.ending(token.origin, cost, graph_.final_lm_cost(token.node)));
    }
    return links;
  }

 private:
  static constexpr size_t kCachedStates = 1 << 20;

  struct Trace {
    int32_t previous;
    Label input, word;
    float lm_cost;
  };

  struct Token {
    double cost;
    int32_t node, origin;  // `origin` is the node of the word graph that it last passed.
    bool queued;
    Trace last;  // Most tokens die at once, so this is stored only when the token is extended.

    bool operator<(const Token& other) const { return cost < other.cost; }
  };

  int32_t keep_trace(Token& token) {
    if (token.last.input || token.last.word) {
      require(traces_.size() < size_t{INT32_MAX}, "the utterance is too long");
      traces_.push_back(token.last);
      token.last = {static_cast<int32_t>(traces_.size() - 1), 0, 0, 0};
    }
    return token.last.previous;
  }

  void take(const Composition::Arc& arc, double cost, int32_t trace, int32_t origin) {
    if (arc.word && options_.word_graph)
      origin = words_.arrive(origin, arc.target, arc.word, cost - graph_[arc.target].lookahead, arc.lm_cost);
    relax(arc.target, cost, {trace, options_.align ? arc.input : 0, arc.word, arc.lm_cost}, origin);
  }

  void relax(int32_t node, double cost, Trace last, int32_t origin) {
    uint32_t& i = graph_[node].token;
    if (i >= tokens_.size() || tokens_[i].node != node) {
      i = static_cast<uint32_t>(tokens_.size());
      tokens_.push_back({kInfinity, node, origin, false, last});
    }
    Token& token = tokens_[i];
    if (!(cost < token.cost)) return;
    if (!token.queued) queue_.push_back(i);
    token = {cost, node, origin, true, last};
  }

  void follow_epsilons(double bound) {
    for (size_t head = 0; head < queue_.size(); ++head) {
      require(head <= tokens_.size() * tokens_.size(), "a cycle of ε arcs has a negative cost");
      Token& token = tokens_[queue_[head]];
      token.queued = false;
      if (!(token.cost < bound)) continue;
      const Composition::Node node = graph_.expanded(token.node);
      if (node.from == node.emitting) continue;
      const double cost = token.cost;
      const int32_t trace = keep_trace(token), origin = token.origin;
      for (int32_t i = node.from; i < node.emitting; ++i) {
        const Composition::Arc& arc = graph_.arc(i);
        if (cost + arc.cost < bound) take(arc, cost + arc.cost, trace, origin);
      }
    }
    queue_.clear();
    bound_ = bound;
  }

  // Moves the tokens that go on to `previous_`, the best one first so that it sets a tight bound.
  void prune() {
    previous_.clear();
    for (const Token& token : tokens_) {
      if (!(token.cost < bound_)) continue;
      const Composition::Node node = graph_.expanded(token.node);
      if (node.emitting < node.to) previous_.push_back(token);
    }
    if (previous_.empty()) return;
    const double least = std::min_element(previous_.begin(), previous_.end())->cost;
    const auto outside = [&](const Token& token) { return token.cost > least + options_.beam; };
    previous_.erase(std::remove_if(previous_.begin(), previous_.end(), outside), previous_.end());
    if (previous_.size() > options_.max_active) {
      const auto cut = previous_.begin() + options_.max_active;
      std::nth_element(previous_.begin(), cut, previous_.end());
      previous_.erase(cut, previous_.end());
    }
    std::iter_swap(previous_.begin(), std::min_element(previous_.begin(), previous_.end()));
  }

  void forget_graph() {
    std::vector<std::pair<int32_t, State>> pairs;
    for (const Token& token : tokens_) pairs.push_back(graph_.pair_of(token.node));
    graph_.clear();
    for (size_t i = 0; i < pairs.size(); ++i) tokens_[i].node = graph_.node_of(pairs[i]);
  }

  size_t columns_, active_ = 0;
  SearchOptions options_;
  Composition graph_;
  WordGraph words_;
  double bound_ = kInfinity;
  std::vector<Token> tokens_, previous_;
  std::vector<Trace> traces_;
  std::vector<uint32_t> queue_;
};

}  // namespace wfstlm
