// A mixture of deterministic automata, word by word. Its states are tuples of theirs.
#pragma once

#include <array>

#include "fst/automaton.hpp"

namespace wfstlm {

// One model of a mixture: over words, or over classes of them.
struct Component {
  const Automaton* automaton;
  Span<uint8_t> kinds;  // For each state, its row in the table of weights.
  // For each word, its class's label and its cost inside the class. Empty for a model of words.
  Span<Label> classes;
  Span<float> member_costs;

  Automaton::Match read(int32_t state, Label word) const {
    const bool has_classes = classes.size && word != kEos;
    require(!has_classes || static_cast<size_t>(word) < classes.size, "a word is out of range");
    Automaton::Match match = automaton->match(state, has_classes ? classes[word] : word);
    if (has_classes) match.cost += member_costs[word];
    // A word that it lacks is <unk> in its history.
    if (match.target < 0 && word != kEos) match.target = automaton->match(state, kUnknown).target;
    if (match.target < 0) match.target = static_cast<int32_t>(automaton->restart(state));
    return match;
  }
};

// It numbers the tuples that it meets, so each search needs one of its own. `score` numbers none.
class Interpolation final : public Grammar {
 public:
  static constexpr size_t kMaxComponents = 64;

  // `gates[j, kind, k]` is what component j, in a state of that kind, adds to the logit of k.
  Interpolation(std::vector<Component> components, Span<float> gates)
      : components_(std::move(components)), gates_(gates), numbers_(components_.size()) {
    const size_t size = components_.size();
    require(size && size <= kMaxComponents && gates.size % (size * size) == 0,
            "its arrays differ in length");
    kinds_ = gates.size / (size * size);
    for (const Component& part : components_)
      require(part.kinds.size == part.automaton->arrays().finals.size &&
                  part.classes.size == part.member_costs.size,
              "its arrays differ in length");
  }

  State start() const override { return number(first_states()); }
  State restart(State) const override { return number(empty_states()); }

  void step(Move from, Label word, Moves& out) const override {
    Tuple states = tuple_of(from.state);
    const double cost = from.cost + read(states, word);
    if (cost < kInfinity) out.push_back({number(states), cost});
  }

  double final_cost(State state) const override {
    Tuple states = tuple_of(state);
    return read(states, kEos);
  }

  void epsilons(Move, Label, Moves&) const override {}

  // Those of the models of words, each charged for the weight that it lacks beside the heaviest.
  // This is an estimate, and no bound. A bound would have to let every word of a class gain what
  // the best class does, and is so loose that words in progress crowd out those that have ended.
  void arc_runs(Move from, std::vector<ArcRun>& out) const override {
    const Tuple states = tuple_of(from.state);
    const Logits logits = logits_of(states);
    double most = -kInfinity;
    for (size_t k = 0; k < components_.size(); ++k)
      if (!components_[k].classes.size) most = std::max(most, logits[k]);
    for (size_t k = 0; k < components_.size(); ++k) {
      const Move move{static_cast<State>(states[k]), from.cost + (most - logits[k])};
      if (!components_[k].classes.size) components_[k].automaton->arc_runs(move, out);
    }
  }

  // As Scorer::advance does for each token.
  std::vector<double> costs_of(Span<Label> tokens) const {
    std::vector<double> costs(tokens.size);
    Tuple states = first_states();
    bool is_lost = false;
    for (size_t i = 0; i < tokens.size; ++i) {
      if (tokens[i] == kBos) {
        states = first_states();
        is_lost = false;
        continue;
      }
      costs[i] = is_lost ? kInfinity : read(states, tokens[i]);
      require(costs[i] > -1e30, "a cost is NaN or far below 0");
      if (is_lost || costs[i] < kInfinity) continue;
      is_lost = tokens[i] != kUnknown;
      if (!is_lost) costs[i] = 0;
      states = empty_states();
    }
    return costs;
  }

 private:
  using Tuple = std::array<int32_t, kMaxComponents>;
  using Logits = std::array<double, kMaxComponents>;

  Logits logits_of(const Tuple& states) const {
    const size_t size = components_.size();
    Logits logits{};
    for (size_t j = 0; j < size; ++j) {
      const size_t kind = components_[j].kinds[states[j]];
      require(kind < kinds_, "a state's weights are out of range");
      for (size_t k = 0; k < size; ++k)
        logits[k] += gates_[(j * kinds_ + kind) * size + k];
    }
    return logits;
  }

  // −ln Σ λ·p(word), and the states after it.
  double read(Tuple& states, Label word) const {
    const size_t size = components_.size();
    const Logits logits = logits_of(states);
    const double most = *std::max_element(logits.begin(), logits.begin() + size);
    double probability = 0;
    double total = 0;
    for (size_t k = 0; k < size; ++k) {
      const Automaton::Match match = components_[k].read(states[k], word);
      states[k] = match.target;
      probability += std::exp(logits[k] - most - match.cost);
      total += std::exp(logits[k] - most);
    }
    return -std::log(probability / total);
  }

  Tuple first_states() const {
    Tuple states{};
    for (size_t k = 0; k < components_.size(); ++k)
      states[k] = static_cast<int32_t>(components_[k].automaton->start());
    return states;
  }

  Tuple empty_states() const {
    Tuple states{};
    for (size_t k = 0; k < components_.size(); ++k)
      states[k] = static_cast<int32_t>(components_[k].automaton->restart(0));
    return states;
  }

  State number(const Tuple& states) const { return numbers_.number(states.data()); }

  Tuple tuple_of(State state) const {
    require(state < numbers_.size(), "an arc leads to no state");
    Tuple states;
    std::copy_n(numbers_.row(state), components_.size(), states.begin());
    return states;
  }

  std::vector<Component> components_;
  Span<float> gates_;
  size_t kinds_;
  mutable RowTable numbers_;
};

inline std::vector<double> score(const Interpolation& model, Span<Label> tokens, bool) {
  return model.costs_of(tokens);
}

}  // namespace wfstlm
