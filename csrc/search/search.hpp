// Time-synchronous Viterbi beam search, for HMMs.
#pragma once

#include "search/best_path.hpp"
#include "search/tokens.hpp"

namespace wfstlm {

struct SearchOptions {
  double beam;
  size_t max_active;
  double lm_weight;
  double word_penalty;
  double lattice_beam;
  bool align;  // Keep the input label of every frame.
};

class Search : public Guarded {
 public:
  Search(const Network& network, const Grammar& grammar, SearchOptions options)
      : network_(network),
        options_(options),
        graph_(network, grammar, options.lm_weight, options.word_penalty),
        words_(options.lattice_beam) {}

  size_t columns() const { return network_.columns; }

  void begin() {
    tokens_.move_to(previous_);
    traces_.clear();
    words_.clear();
    arrivals_.clear();
    active_ = 0;
    frames_ = 0;
    bound_ = kInfinity;
    is_stuck_ = false;
    const int32_t context = graph_.start();
    const float ahead = graph_.lookahead(network_.start, context);
    Network::Arc entry{0, 0, network_.start, Part::kPause, 0};
    network_.describe_target(entry);
    const Token first{ahead, network_.start, context, ahead, 0, -1, 0, -1, false, false};
    if (ahead < kInfinity) relax(first, entry, ahead, ahead);
    follow_epsilons();
  }

  // Reads one frame of log-likelihoods.
  void advance(const float* frame) {
    // If no path could read this frame, the best of the last one is still there to be reported.
    const auto can_go_on = [&](const Token& token) {
      return token.can_read && token.cost < bound_;
    };
    is_stuck_ = is_stuck_ || std::none_of(tokens().begin(), tokens().end(), can_go_on);
    if (is_stuck_) return;
    tokens_.move_to(previous_);
    prune();
    if (graph_.is_full()) graph_.keep_only(live(&Token::context));
    if (words_.is_overgrown()) words_.prune(live(&Token::origin));
    active_ += previous_.size();
    ++frames_;
    words_.next_frame();
    arrivals_.clear();
    bound_ = kInfinity;
    read(frame);
    is_stuck_ = tokens().empty();
    if (is_stuck_)
      tokens() = previous_;
    else
      follow_epsilons();
  }

  // The best path that ends in a final state, if `to_end` and there is one; else the best so far.
  BestPath best(bool to_end) {
    BestPath path;
    path.active = active_;
    const Token* winner = nullptr;
    double least = kInfinity;
    for (const Token& token : tokens()) {
      const double cost = final_cost(token);
      if (to_end && cost < least) {
        least = cost;
        winner = &token;
      }
    }
    path.complete = winner != nullptr;
    if (!winner && tokens().empty()) return path;
    if (!winner) winner = &*std::min_element(tokens().begin(), tokens().end());
    path.links = words_.best_path(last_link(*winner, path.complete));
    for (int32_t i = winner->trace; i >= 0; i = traces_[i].previous)
      path.inputs.push_back(traces_[i].input);
    std::reverse(path.inputs.begin(), path.inputs.end());
    return path;
  }

  // `best(false)` without its inputs, and without the first words if the last call gave them too.
  BestPath partial() {
    BestPath path;
    path.active = active_;
    if (tokens().empty()) return path;
    const Token& winner = *std::min_element(tokens().begin(), tokens().end());
    path.links = words_.changed_path(last_link(winner, false), path.unchanged);
    return path;
  }

  // The links of the complete paths within the lattice beam. The last node is the end.
  std::vector<WordGraph::Link> lattice() {
    WordGraph graph = words_;
    graph.next_frame();
    int32_t end = 0;
    for (const Token& token : tokens())
      if (final_cost(token) < kInfinity) end = graph.arrive(0, last_link(token, true));
    graph.prune({&end});
    return graph.links();
  }

 private:
  // When max_active cuts inside the beam, few paths that cost much more will survive the next cut.
  static constexpr double kBeamSlack = 8;
  static constexpr int kBins = 128;
  static constexpr size_t kPrefetched = 6;  // Tokens ahead.

  static constexpr size_t kScoresPerLine = 16;  // Of the cache.

  struct Trace {
    int32_t previous;
    Label input;
  };

  std::vector<Token>& tokens() { return tokens_.all(); }

  std::vector<int32_t*> live(int32_t Token::* field) {
    std::vector<int32_t*> places;
    for (Token& token : previous_)
      places.push_back(&(token.*field));
    return places;
  }

  double final_cost(const Token& token) const {
    if (is_stuck_) return kInfinity;
    return token.cost - token.lookahead + graph_.final_cost(token.state, token.context);
  }

  WordGraph::Link last_link(const Token& token, bool complete) const {
    const double cost = complete ? final_cost(token) : token.cost - token.lookahead;
    const double lm_cost = complete ? graph_.final_lm_cost(token.context) : 0;
    return {token.origin, -1, 0, frames_, token.previous_end, cost, lm_cost};
  }

  void read(const float* frame) {
    const size_t count = previous_.size();
    if (count * kScoresPerLine > columns())
      for (size_t column = 0; column < columns(); column += kScoresPerLine)
        prefetch(frame + column);
    for (size_t i = 0; i < count; ++i) {
      prefetch(&network_.offsets[previous_[std::min(i + 2 * kPrefetched, count - 1)].state]);
      const Span<Network::Arc> later =
          network_.arcs_of(previous_[std::min(i + kPrefetched, count - 1)].state);
      prefetch(later.begin());
      prefetch(&later[later.size - 1].cost);
      const Token& token = previous_[i];
      const Span<Network::Arc> arcs = network_.arcs_of(token.state);
      // The ε arcs come first, and can be many.
      for (size_t j = arcs.size; j-- && arcs[j].input;)
        take(token, arcs[j], token.cost + arcs[j].cost - frame[arcs[j].input - 1]);
    }
  }

  void follow_epsilons() {
    for (size_t head = 0; head < queue_.size(); ++head) {
      require(head <= tokens().size() * tokens().size(), "a cycle of ε arcs has a negative cost");
      tokens()[queue_[head]].queued = false;
      const Token token = tokens()[queue_[head]];
      if (!(token.cost < bound_)) continue;
      for (const Network::Arc& arc : network_.arcs_of(token.state)) {
        if (arc.input) break;
        take(token, arc, token.cost + arc.cost);
      }
    }
    queue_.clear();
  }

  // `cost` is the token's with the arc's and the frame's.
  void take(const Token& token, const Network::Arc& arc, double cost) {
    if (arc.word) {
      take_word(token, arc, cost - token.lookahead);
      return;
    }
    // With fewer words ahead the look-ahead can only rise, so most arcs are ruled out without it.
    if (!(cost < bound_)) return;
    float ahead = token.lookahead;
    if (arc.narrows) {
      ahead = graph_.lookahead(arc.target, token.context);
      cost += double{ahead} - token.lookahead;
      if (!(cost < bound_)) return;
    }
    relax(token, arc, cost, ahead);
  }

  void take_word(const Token& token, const Network::Arc& arc, double cost_before) {
    for (const Move& move : graph_.moves(token.context, arc.word)) {
      const double cost = cost_before + graph_.word_cost(move.cost);
      if (!(cost + graph_.least_lookahead() < bound_)) continue;
      Token next = token;
      next.context = graph_.context_of(move.state);
      const float ahead = graph_.lookahead(arc.target, next.context);
      if (!(cost + ahead < bound_)) continue;
      note_frame(next, arc);
      const int32_t start = next.start < 0 ? frames_ : next.start;
      const int32_t composed[] = {arc.target, next.context};
      next.origin = words_.arrive(arrivals_.number(composed), {token.origin, -1, arc.word, start,
                                                               next.previous_end, cost, move.cost});
      next.start = -1;
      next.previous_end = frames_;
      Network::Arc rest = arc;
      rest.part = Part::kPause;
      relax(next, rest, cost + ahead, ahead);
    }
  }

  void note_frame(Token& token, const Network::Arc& arc) const {
    const bool begins = (arc.part == Part::kNextWord) & (token.start < 0);
    token.start = begins ? frames_ - 1 : token.start;
    token.previous_end = arc.part == Part::kLastWord ? frames_ : token.previous_end;
  }

  void relax(const Token& from, const Network::Arc& arc, double cost, float ahead) {
    Token& token = tokens_.at(arc.target, from.context);
    if (!(cost < token.cost)) return;
    if (arc.input) bound_ = std::min(bound_, cost + beam_);
    if (arc.to_epsilons && !token.queued)
      queue_.push_back(static_cast<uint32_t>(&token - tokens().data()));
    token = from;
    token.cost = cost;
    token.state = arc.target;
    token.lookahead = ahead;
    token.can_read = arc.to_inputs;
    token.queued = arc.to_epsilons;
    note_frame(token, arc);
    if (options_.align && arc.input) {
      require(traces_.size() < size_t{INT32_MAX}, "the utterance is too long");
      token.trace = static_cast<int32_t>(traces_.size());
      traces_.push_back({from.trace, arc.input});
    }
  }

  // Of the first `count` costs, which lie from `least` to the bound, the one of this rank. A
  // histogram leaves few to be compared, which spares most of the branches that cannot be foreseen.
  double nth_cost(size_t rank, size_t count, double least) {
    const double scale = kBins / (bound_ - least);
    const auto bin_of = [&](double cost) {
      return static_cast<int>(std::min(kBins - 1.0, (cost - least) * scale));
    };
    uint32_t sizes[kBins] = {};
    for (size_t i = 0; i < count; ++i)
      ++sizes[bin_of(costs_[i])];
    int bin = 0;
    for (; rank >= sizes[bin]; ++bin)
      rank -= sizes[bin];
    size_t kept = 0;
    for (size_t i = 0; i < count; ++i) {
      const double cost = costs_[i];
      costs_[kept] = cost;
      kept += bin_of(cost) == bin;
    }
    std::nth_element(costs_.begin(), costs_.begin() + rank, costs_.begin() + kept);
    return costs_[rank];
  }

  // Leaves in `previous_` the tokens that go on, the best one first so that it sets a tight bound.
  void prune() {
    costs_.resize(previous_.size());
    size_t count = 0;
    double least = kInfinity;
    for (const Token& token : previous_) {
      const bool goes_on = token.can_read & (token.cost < bound_);
      costs_[count] = token.cost;
      count += goes_on;
      least = std::min(least, goes_on ? token.cost : kInfinity);
    }
    double most = least + options_.beam;
    beam_ = options_.beam;
    if (count > options_.max_active) {
      most = std::min(most, nth_cost(options_.max_active - 1, count, least));
      beam_ = std::min(beam_, most - least + kBeamSlack);
    }
    size_t kept = 0;
    size_t best = 0;
    for (size_t i = 0; i < previous_.size(); ++i) {
      const Token token = previous_[i];
      if (token.cost == least && token.can_read) best = kept;
      previous_[kept] = token;
      kept += token.can_read & (token.cost < bound_) & !(token.cost > most);
    }
    previous_.resize(kept);
    std::swap(previous_[0], previous_[best]);
    if (kept > options_.max_active) {  // Some tie with the last.
      std::nth_element(previous_.begin() + 1, previous_.begin() + options_.max_active,
                       previous_.end());
      previous_.resize(options_.max_active);
    }
  }

  const Network& network_;
  size_t active_ = 0;
  int32_t frames_ = 0;
  bool is_stuck_ = false;  // No path could read the last frame.
  SearchOptions options_;
  Composition graph_;
  WordGraph words_;
  RowTable arrivals_{2};      // The composed states that words have led to in this frame.
  double bound_ = kInfinity;  // A token must cost less to go on.
  double beam_ = kInfinity;
  Tokens tokens_;
  std::vector<Token> previous_;
  std::vector<Trace> traces_;
  std::vector<uint32_t> queue_;
  std::vector<double> costs_;
};

}  // namespace wfstlm
