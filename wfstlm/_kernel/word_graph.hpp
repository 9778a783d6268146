// The word ends that the search has passed, with every way of arriving at each.
#pragma once

#include <algorithm>

#include "common.hpp"
#include "row_table.hpp"

namespace wfstlm {

// Node 0 is the start. The others are a composed state in one frame, so paths with the same future
// share a node, and each keeps the word boundary that was best for its grammar state.
class WordGraph {
 public:
  struct Link {
    int32_t source, target;  // The target is -1 at the end of the utterance.
    Label word;
    double cost, lm_cost;  // `cost` is the total, of which the weighted `lm_cost` is part.
  };

  void clear() {
    links.clear();
    best_.assign(1, 0);
    next_frame();
  }

  void next_frame() {
    states_.clear();
    first_ = best_.size();
  }

  // `cost` is that of the whole path, which left `source` at that node's best cost.
  int32_t arrive(int32_t source, int32_t state, Label word, double cost, double lm_cost) {
    const size_t node = first_ + states_.number(&state);
    if (node == best_.size()) best_.push_back(cost);
    best_[node] = std::min(best_[node], cost);
    links.push_back({source, static_cast<int32_t>(node), word, cost - best_[source], lm_cost});
    return static_cast<int32_t>(node);
  }

  Link ending(int32_t source, double cost, double lm_cost) const {
    return {source, -1, 0, cost - best_[source], lm_cost};
  }

  std::vector<Link> links;

 private:
  RowTable states_{1};
  size_t first_ = 0;
  std::vector<double> best_;
};

}  // namespace wfstlm
