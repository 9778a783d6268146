// Scores sentences under any grammar.
#pragma once

#include "grammar.hpp"

namespace wfstlm {

// The cost that each token adds to its sentence: 0 for <s> and for an unknown word that has no arc,
// and infinite from the first token that no path reads.
inline std::vector<double> score(const Grammar& grammar, Span<Label> tokens, bool sum) {
  std::vector<double> costs(tokens.size);
  Paths paths(grammar, sum);
  Moves moves, next, unclosed;
  for (size_t i = 0; i < tokens.size; ++i) {
    const Label token = tokens[i];
    if (token == kBos) {
      moves.assign(1, {grammar.start(), 0});
      continue;
    }
    if (token == kUnknown) unclosed = moves;
    paths.close(moves, token);
    if (token == kEos) {
      costs[i] = paths.final_cost(moves);
      continue;
    }
    next.clear();
    for (const Move& move : moves) grammar.step(move, token, next);
    if (token == kUnknown && next.empty())
      for (const Move& move : unclosed) next.push_back({grammar.restart(move.state), move.cost});
    costs[i] = paths.total(next);
    for (Move& move : next) move.cost -= costs[i];
    moves.swap(next);
  }
  return costs;
}

}  // namespace wfstlm
