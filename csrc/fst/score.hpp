// Scores sentences under any grammar.
#pragma once

#include "fst/grammar.hpp"

namespace wfstlm {

// Follows all paths at once. Their costs are kept relative to that of the words so far.
class Scorer {
 public:
  // Without `skips_unknown`, an unknown word that has no arc ends every path, as any word would.
  Scorer(const Grammar& grammar, bool sum, bool skips_unknown = true)
      : grammar_(grammar), paths_(grammar, sum), skips_unknown_(skips_unknown) {}

  // The states that the tokens so far lead to. Setting them goes back to an earlier point.
  Moves& moves() { return moves_; }

  // The cost that a token adds to its sentence: 0 for <s> and for an unknown word that has no arc,
  // and infinite from the first token that no path reads.
  double advance(Label token) {
    if (token == kBos) {
      moves_.assign(1, {grammar_.start(), 0});
      return 0;
    }
    if (token == kUnknown) unclosed_ = moves_;
    paths_.close(moves_, token);
    if (token == kEos) return paths_.final_cost(moves_);
    step(token);
    if (token == kUnknown && next_.empty() && skips_unknown_)
      for (const Move& move : unclosed_)
        next_.push_back({grammar_.restart(move.state), move.cost});
    const double cost = paths_.total(next_);
    for (Move& move : next_)
      move.cost -= cost;
    moves_.swap(next_);
    return cost;
  }

  // The cost of each label coming next.
  std::vector<double> predict(size_t labels) {
    std::vector<double> costs(labels, kInfinity);
    paths_.close(moves_);
    for (size_t label = kEos; label < labels; ++label) {
      step(static_cast<Label>(label));
      costs[label] = label == kEos ? paths_.final_cost(moves_) : paths_.total(next_);
    }
    return costs;
  }

  // For each label, the cost that a search expects of it.
  std::vector<double> look_ahead(size_t labels) {
    std::vector<double> bounds(labels, kInfinity);
    std::vector<ArcRun> runs;
    paths_.close(moves_);
    for (const Move& move : moves_)
      grammar_.arc_runs(move, runs);
    for (const ArcRun& stored : runs) {
      Arcs room;
      const ArcRun run = stored.listed(room);
      for (size_t i = 0; i < run.labels.size; ++i) {
        const auto label = static_cast<size_t>(run.labels[i]);
        if (label < labels) bounds[label] = std::min(bounds[label], run.cost + run.costs[i]);
      }
    }
    return bounds;
  }

 private:
  void step(Label word) {
    next_.clear();
    for (const Move& move : moves_)
      grammar_.step(move, word, next_);
  }

  const Grammar& grammar_;
  Paths paths_;
  bool skips_unknown_;
  Moves moves_;
  Moves next_;
  Moves unclosed_;  // `moves_` before its ε arcs were followed.
};

// Only a damaged file has such costs, and a sum of them would mean nothing.
inline std::vector<double> plausible(std::vector<double> costs) {
  for (double cost : costs)
    require(cost > -1e30, "a cost is NaN or far below 0");
  return costs;
}

// The cost of each token, as Scorer::advance gives it.
inline std::vector<double> score(const Grammar& grammar, Span<Label> tokens, bool sum) {
  std::vector<double> costs(tokens.size);
  Scorer scorer(grammar, sum);
  for (size_t i = 0; i < costs.size(); ++i)
    costs[i] = scorer.advance(tokens[i]);
  return plausible(std::move(costs));
}

}  // namespace wfstlm
