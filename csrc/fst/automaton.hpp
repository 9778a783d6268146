// Steps through the linear array of fst/automaton.py.
#pragma once

#include <atomic>

#include "fst/grammar.hpp"

namespace wfstlm {

// `Index` numbers its states and arcs.
template <class Index>
class BasicAutomaton final : public Grammar {
 public:
  struct Arrays {
    Span<Index> offsets;  // The arcs of state q are offsets[q]:offsets[q + 1].
    Span<Label> labels;
    Span<Index> targets;
    Span<Index> backoff;  // For each state, where it backs off to, or -1.
    Span<float> costs;
    Span<float> backoff_costs;
    Span<float> finals;
  };

  // An n-gram model is known to have distinct labels, which saves reading them all.
  BasicAutomaton(Arrays arrays, Index start, Index empty, bool failure, bool is_ngram_model)
      : arrays_(arrays),
        start_(start),
        empty_(empty),
        failure_(failure),
        distinct_(is_ngram_model ? kYes : kNotKnown) {
    const size_t states = arrays_.finals.size;
    const size_t arcs = arrays_.labels.size;
    require(arrays_.offsets.size == states + 1 && arrays_.backoff.size == states &&
                arrays_.backoff_costs.size == states && arrays_.targets.size == arcs &&
                arrays_.costs.size == arcs,
            "its arrays differ in length");
    checked(start);
    checked(empty);
  }

  const Arrays& arrays() const { return arrays_; }
  bool has_failure_arcs() const { return failure_; }
  bool is_deterministic() const { return failure_ && has_distinct_labels(); }

  // One over the size of the vocabulary, as far as the unigrams tell.
  float share_of_word() const {
    const Span<Label> unigrams = labels_of(empty_);
    return 1.0f / std::max(unigrams.size ? unigrams[unigrams.size - 1] : 0, 1);
  }

  State start() const override { return start_; }
  State restart(State) const override { return empty_; }

  // The function δ of Torres and Varona, Figure 8.
  void step(Move from, Label word, Moves& out) const override {
    fail_until(from, [&](Move at) { return take_arcs(at, word, out); });
  }

  double final_cost(State state) const override {
    return match(static_cast<Index>(state), kEos).cost;
  }

  void epsilons(Move from, Label, Moves& out) const override {
    const Span<Label> labels = labels_of(from.state);
    if (labels.size && labels[0] == kEpsilon) take_arcs(from, kEpsilon, out);
    if (!failure_ && arrays_.backoff[from.state] >= 0) out.push_back(back_off(from));
  }

  void arc_runs(Move from, std::vector<ArcRun>& out) const override {
    fail_until(from, [&](Move at) {
      out.push_back({labels_of(at.state), arrays_.costs.data + arrays_.offsets[at.state], at.cost});
      return false;
    });
  }

  struct Match {
    double cost = kInfinity;
    Index target = -1;
    Index reader = -1;  // The state that has the arc.
  };

  // `step` for a deterministic automaton, where </s> is a label too.
  Match match(Index state, Label label) const {
    Match found;
    fail_until({checked(state), 0}, [&](Move at) {
      const auto reader = static_cast<Index>(at.state);
      if (label == kEos) {
        if (arrays_.finals[at.state] < kInfinity)
          found = {at.cost + arrays_.finals[at.state], -1, reader};
      } else {
        const auto [arc, end] = find_arcs(at.state, label);
        if (arc == end) return false;
        found = {at.cost + arrays_.costs[arc], static_cast<Index>(checked(arrays_.targets[arc])),
                 reader};
      }
      return found.reader >= 0;
    });
    return found;
  }

  // Apart from backing off, no arc is ε and no state has two for one word.
  bool has_distinct_labels() const {
    if (distinct_ == kNotKnown) distinct_ = finds_repeated_label() ? kNo : kYes;
    return distinct_ == kYes;
  }

  State checked(int64_t state) const {
    require(static_cast<size_t>(state) < arrays_.finals.size, "an arc leads to no state");
    return state;
  }

  // The first arc of a state, and the one after its last.
  std::pair<size_t, size_t> arcs_of(State state) const {
    const size_t from = arrays_.offsets[state];
    const size_t to = arrays_.offsets[state + 1];
    require(from <= to && to <= arrays_.labels.size, "a state's arcs are out of range");
    return {from, to};
  }

  Span<Label> labels_of(State state) const {
    const auto [from, to] = arcs_of(state);
    return arrays_.labels.slice(from, to);
  }

 private:
  enum Answer { kNotKnown, kNo, kYes };

  bool finds_repeated_label() const {
    for (size_t state = 0; state < arrays_.finals.size; ++state) {
      Label before = kEpsilon;
      for (const Label label : labels_of(state)) {
        if (label == before) return true;
        before = label;
      }
    }
    return false;
  }

  Move back_off(Move from) const {
    return {checked(arrays_.backoff[from.state]), from.cost + arrays_.backoff_costs[from.state]};
  }

  // Follows failure arcs until `done` says so, or none is left.
  template <class Done>
  void fail_until(Move at, Done done) const {
    for (size_t depth = 0; !done(at) && failure_ && arrays_.backoff[at.state] >= 0; ++depth) {
      require(depth < arrays_.finals.size, "its failure arcs form a cycle");
      at = back_off(at);
    }
  }

  // The arcs of a state that have this label.
  std::pair<size_t, size_t> find_arcs(State state, Label label) const {
    const Span<Label> labels = labels_of(state);
    const Label* first = labels.data + first_at_least(labels.data, 0, labels.size, label);
    const Label* last = first;
    while (last != labels.end() && *last == label)
      ++last;
    return {first - arrays_.labels.data, last - arrays_.labels.data};
  }

  // False if the state has no arc with this label.
  bool take_arcs(Move from, Label label, Moves& out) const {
    const auto [first, last] = find_arcs(from.state, label);
    for (size_t arc = first; arc < last; ++arc) {
      const double cost = from.cost + arrays_.costs[arc];
      if (cost < kInfinity) out.push_back({checked(arrays_.targets[arc]), cost});
    }
    return first != last;
  }

  Arrays arrays_;
  State start_;
  State empty_;  // The state of the empty history.
  bool failure_;
  mutable std::atomic<Answer> distinct_;
};

using Automaton = BasicAutomaton<int32_t>;
using WideAutomaton = BasicAutomaton<int64_t>;

}  // namespace wfstlm
