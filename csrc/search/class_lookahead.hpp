// The least cost of entering any class and reading its first word, given the slots still possible.
// The history decides what a class costs, and the slots what its word costs. So each half is worked
// out apart, and shared by all that ask for it.
#pragma once

#include "fst/grammar.hpp"
#include "search/network.hpp"

namespace wfstlm {

class ClassLookahead {
 public:
  ClassLookahead(const Network& network, const Grammar& grammar) : grammar_(grammar) {
    const std::vector<ArcRun> starts = grammar.class_starts();
    classes_ = starts.size();
    std::vector<std::pair<int32_t, Opener>> found;
    for (size_t c = 0; c < classes_; ++c) {
      for (size_t i = 0; i < starts[c].labels.size; ++i) {
        const Opener opener{static_cast<int32_t>(c), starts[c].costs[i]};
        if (!(opener.cost < kInfinity)) continue;
        for (const int32_t slot : network.slots_of(starts[c].labels[i]))
          found.emplace_back(slot, opener);
      }
    }
    if (found.empty()) return;
    const int32_t last_slot = *std::max_element(network.slots.begin(), network.slots.end());
    first_opener_.resize(last_slot + size_t{3});
    for (const auto& [slot, opener] : found)
      ++first_opener_[slot + 2];
    std::partial_sum(first_opener_.begin(), first_opener_.end(), first_opener_.begin());
    openers_.resize(found.size());
    for (const auto& [slot, opener] : found)
      openers_[first_opener_[slot + 1]++] = opener;
  }

  // Numbers a state from which classes are entered.
  int32_t number(State state) {
    const size_t number = histories_.number(state);
    if (number == least_class_costs_.size()) {
      class_costs_.resize((number + 1) * classes_, kInfinity);
      float* costs = class_costs_.data() + number * classes_;
      grammar_.class_costs(state, costs);
      least_class_costs_.push_back(*std::min_element(costs, costs + classes_));
    }
    return static_cast<int32_t>(number);
  }

  void forget_histories() {
    histories_.clear();
    class_costs_.clear();
    least_class_costs_.clear();
  }

  float least(int32_t history, const Network::Reach& reach) {
    if (openers_.empty()) return kInfinity;
    const float* class_costs = class_costs_.data() + history * classes_;
    const size_t first = first_opener_[reach.first];
    const size_t last = first_opener_[reach.last + 1];
    float cost = kInfinity;
    if (last - first <= kScanned) {
      for (size_t i = first; i < last; ++i)
        cost = std::min(cost, class_costs[openers_[i].word_class] + openers_[i].cost);
      return cost;
    }
    const float least_class_cost = least_class_costs_[history];
    for (const Opener& opener : best_of_each_class(first, last)) {
      if (least_class_cost + opener.cost >= cost) break;
      cost = std::min(cost, class_costs[opener.word_class] + opener.cost);
    }
    return cost;
  }

 private:
  static constexpr size_t kScanned = 32;

  // A first word of a class, and its cost there.
  struct Opener {
    int32_t word_class;
    float cost;
  };

  // Among these openers, the cheapest first.
  const std::vector<Opener>& best_of_each_class(size_t first, size_t last) {
    const size_t number = intervals_.number(uint64_t{first} << 32 | last);
    if (number < best_.size()) return best_[number];
    std::vector<float> costs(classes_, kInfinity);
    for (size_t i = first; i < last; ++i)
      costs[openers_[i].word_class] = std::min(costs[openers_[i].word_class], openers_[i].cost);
    std::vector<Opener>& best = best_.emplace_back();
    for (size_t c = 0; c < classes_; ++c)
      if (costs[c] < kInfinity) best.push_back({static_cast<int32_t>(c), costs[c]});
    std::sort(best.begin(), best.end(), [](Opener a, Opener b) { return a.cost < b.cost; });
    return best;
  }

  const Grammar& grammar_;
  size_t classes_;
  std::vector<Opener> openers_;         // In slot order.
  std::vector<uint32_t> first_opener_;  // Where each slot's begin.
  RowTable intervals_{2};
  std::vector<std::vector<Opener>> best_;  // For each of those.
  RowTable histories_{2};
  std::vector<float> class_costs_;  // A row for each history.
  std::vector<float> least_class_costs_;
};

}  // namespace wfstlm
