// Composes a lattice with any grammar.
#pragma once

#include "fst/grammar.hpp"

namespace wfstlm {

struct RescoredLink {
  int32_t source, target;  // `target` is -1 at the end.
  int32_t original;        // The lattice's link.
  double lm_cost;
};

// The links of lattice node q are offsets[q]:offsets[q + 1]; those with the word 0 end the
// utterance.
inline std::vector<RescoredLink> rescore(const Grammar& grammar, Span<int32_t> offsets,
                                         Span<Label> words, Span<int32_t> targets,
                                         size_t max_links) {
  require(offsets.size && std::is_sorted(offsets.begin(), offsets.end()) && offsets[0] == 0 &&
              static_cast<size_t>(offsets[offsets.size - 1]) == words.size &&
              targets.size == words.size,
          "a lattice's links are out of range");
  std::vector<RescoredLink> links;
  std::vector<std::pair<int32_t, State>> nodes;
  RowTable numbers(3);
  const auto number = [&](int32_t node, State state) {
    require(static_cast<size_t>(node) < offsets.size - 1, "a link leads to no node");
    const int32_t row[] = {node, static_cast<int32_t>(state), static_cast<int32_t>(state >> 32)};
    const int32_t found = numbers.number(row);
    if (static_cast<size_t>(found) == nodes.size()) nodes.emplace_back(node, state);
    return found;
  };
  Paths paths(grammar, false);
  Moves closure;
  Moves moves;
  number(0, grammar.start());
  for (int32_t source = 0; static_cast<size_t>(source) < nodes.size(); ++source) {
    require(links.size() < max_links,
            "the rescored lattice is too large; decode with a narrower lattice beam");
    const auto [node, state] = nodes[source];
    closure.assign(1, {state, 0});
    paths.close_before_classes(closure);
    for (int32_t i = offsets[node]; i < offsets[node + 1]; ++i) {
      moves.clear();
      if (!words[i]) {
        const double cost = paths.final_cost(closure);
        if (cost < kInfinity) links.push_back({source, -1, i, cost});
        continue;
      }
      paths.step(closure, words[i], moves);
      if (words[i] == kUnknown && moves.empty()) moves.push_back({grammar.restart(state), 0});
      for (const Move& move : moves)
        links.push_back({source, number(targets[i], move.state), i, move.cost});
    }
  }
  return links;
}

}  // namespace wfstlm
