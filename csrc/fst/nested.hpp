// Grammars made of other grammars. Their states exist only as numbers, so nothing is expanded.
#pragma once

#include "fst/automaton.hpp"

namespace wfstlm {

// A model over words and classes, with an automaton inside each class (Justo and Torres, Section
// 3). A state is the top model's state and, in its low half, 1 + the state inside a class, or 0.
class Hierarchy final : public Grammar {
 public:
  static constexpr Label kFirstClass = 1 << 30;  // automaton.nested.FIRST_CLASS

  // `members` holds the automata of all classes side by side; class i begins at starts[i].
  Hierarchy(const Automaton& top, const Automaton& members, std::vector<int32_t> starts)
      : top_(top), members_(members), starts_(std::move(starts)) {
    for (int32_t c = 0; c < static_cast<int32_t>(starts_.size()); ++c) {
      std::vector<ArcRun> runs;
      members_.arc_runs({members_.checked(starts_[c]), 0}, runs);
      require(runs.size() == 1, "the start of a class backs off");
      class_starts_.push_back(runs[0]);
      openers_.emplace_back(kEpsilon, c);
      for (Label word : runs[0].labels)
        openers_.emplace_back(word, c);
    }
    std::sort(openers_.begin(), openers_.end());
  }

  // The state inside a class, or -1.
  static int32_t inner(State state) { return static_cast<int32_t>(state & 0xFFFFFFFF) - 1; }

  State start() const override { return pack(top_.start()); }
  State restart(State state) const override { return pack(top_.restart(outer(state))); }

  void step(Move from, Label word, Moves& out) const override {
    const size_t first = out.size();
    const bool inside = inner(from.state) >= 0;
    active_automaton(from.state).step(active_move(from), word, out);
    for (size_t i = first; i < out.size(); ++i)
      out[i].state = inside ? pack(outer(from.state), out[i].state) : pack(out[i].state);
  }

  double final_cost(State state) const override {
    return inner(state) < 0 ? top_.final_cost(outer(state)) : kInfinity;
  }

  // A class is entered by reading its label in the top model, and left by its own final cost.
  void epsilons(Move from, Label next, Moves& out) const override {
    if (inner(from.state) >= 0) {
      const double cost = from.cost + members_.final_cost(inner(from.state));
      if (cost < kInfinity) out.push_back({pack(outer(from.state)), cost});
      return;
    }
    const size_t first = out.size();
    top_.epsilons(active_move(from), next, out);
    for (size_t i = first; i < out.size(); ++i)
      out[i].state = pack(out[i].state);
    if (next != kEos) enter_classes(from, next, out);
  }

  void arc_runs(Move from, std::vector<ArcRun>& out) const override {
    active_automaton(from.state).arc_runs(active_move(from), out);
  }

  std::vector<ArcRun> class_starts() const override { return class_starts_; }
  bool enters_classes(State state) const override { return inner(state) < 0 && !starts_.empty(); }

  void class_costs(State state, float* costs) const override {
    std::vector<ArcRun> runs;
    top_.arc_runs({outer(state), 0}, runs);
    // A longer history's arc hides a shorter one's. The arcs of classes come last in a run.
    for (auto run = runs.rbegin(); run != runs.rend(); ++run) {
      Label later = kEpsilon;
      for (size_t i = run->labels.size; i-- && run->labels[i] >= kFirstClass;) {
        const size_t word_class = run->labels[i] - kFirstClass;
        if (word_class >= starts_.size()) continue;
        const auto cost = static_cast<float>(run->cost + run->costs[i]);
        costs[word_class] = run->labels[i] == later ? std::min(costs[word_class], cost) : cost;
        later = run->labels[i];
      }
    }
  }

  void step_into_classes(Move from, Label word, Moves& out) const override {
    const size_t first = out.size();
    enter_classes(from, word, out);
    const size_t last = out.size();
    for (size_t i = first; i < last; ++i)
      step(out[i], word, out);
    out.erase(out.begin() + first, out.begin() + last);
  }

 private:
  // Those that can begin with this word, or all for kEpsilon.
  void enter_classes(Move from, Label word, Moves& out) const {
    size_t i = out.size();
    auto opener = std::lower_bound(openers_.begin(), openers_.end(), std::pair{word, 0});
    for (; opener != openers_.end() && opener->first == word; ++opener) {
      const int32_t word_class = opener->second;
      top_.step(active_move(from), kFirstClass + word_class, out);
      for (; i < out.size(); ++i)
        out[i].state = pack(out[i].state, starts_[word_class]);
    }
  }

  static State outer(State state) { return state >> 32; }
  static State pack(State top) { return top << 32; }
  static State pack(State top, State member) { return top << 32 | (member + 1); }

  // The automaton that reads the next word, and the move in that one's own numbers.
  const Automaton& active_automaton(State state) const {
    return inner(state) >= 0 ? members_ : top_;
  }
  static Move active_move(Move from) {
    return {inner(from.state) >= 0 ? State(inner(from.state)) : outer(from.state), from.cost};
  }

  const Automaton& top_;
  const Automaton& members_;
  std::vector<int32_t> starts_;
  std::vector<ArcRun> class_starts_;
  // Each class under its first words, and under ε.
  std::vector<std::pair<Label, int32_t>> openers_;
};

// Chooses one of two grammars for the whole sentence (Justo and Torres, Eq. 8).
// The highest bit of a state says which; both grammars leave it free.
class Mixture final : public Grammar {
 public:
  Mixture(const Grammar& first, const Grammar& second, double first_weight)
      : parts_{&first, &second}, costs_{-std::log(first_weight), -std::log1p(-first_weight)} {
    require(first.class_starts().empty(), "only the second part of a mixture can have classes");
  }

  State start() const override { return kStart; }

  State restart(State state) const override {
    return state >= kRestart ? kRestart : (state & kSecond) | part(state).restart(state & ~kSecond);
  }

  void step(Move from, Label word, Moves& out) const override {
    if (from.state < kRestart)
      within_part(from, out, [&](Move move) { part(from.state).step(move, word, out); });
  }

  double final_cost(State state) const override {
    return state < kRestart ? part(state).final_cost(state & ~kSecond) : kInfinity;
  }

  void epsilons(Move from, Label next, Moves& out) const override {
    if (from.state < kRestart) {
      within_part(from, out, [&](Move move) { part(from.state).epsilons(move, next, out); });
      return;
    }
    for (State i : {0, 1}) {
      const State state =
          from.state == kStart ? parts_[i]->start() : parts_[i]->restart(parts_[i]->start());
      if (costs_[i] < kInfinity) out.push_back({i * kSecond | state, from.cost + costs_[i]});
    }
  }

  void arc_runs(Move from, std::vector<ArcRun>& out) const override {
    if (from.state < kRestart) part(from.state).arc_runs({from.state & ~kSecond, from.cost}, out);
  }

  std::vector<ArcRun> class_starts() const override { return parts_[1]->class_starts(); }

  bool enters_classes(State state) const override {
    return state < kRestart && part(state).enters_classes(state & ~kSecond);
  }

  void class_costs(State state, float* costs) const override {
    part(state).class_costs(state & ~kSecond, costs);
  }

  void step_into_classes(Move from, Label word, Moves& out) const override {
    within_part(from, out, [&](Move move) { part(from.state).step_into_classes(move, word, out); });
  }

 private:
  static constexpr State kSecond = State{1} << 63;
  // Before the choice is made: at the start, or after unknown words only.
  static constexpr State kStart = ~State{0};
  static constexpr State kRestart = kStart - 1;

  const Grammar& part(State state) const { return *parts_[state >> 63]; }

  // Lets the chosen grammar append its moves, and marks them as that one's.
  template <class Append>
  static void within_part(Move from, Moves& out, Append append) {
    const size_t first = out.size();
    append(Move{from.state & ~kSecond, from.cost});
    for (size_t i = first; i < out.size(); ++i)
      out[i].state |= from.state & kSecond;
  }

  const Grammar* parts_[2];
  double costs_[2];
};

// Tags text by its best path: for each token, the state inside a class that reads it, or -1.
inline std::vector<int32_t> tag(const Hierarchy& grammar, Span<Label> tokens) {
  struct Entry {
    Move move;
    size_t previous;
    int32_t reader;
  };
  std::vector<int32_t> readers(tokens.size, -1);
  std::vector<Entry> trellis;
  Paths paths(grammar, false);
  RowTable seen(2);
  Moves closure;
  Moves next;
  size_t first = 0;  // Where the entries of the last token begin.
  for (size_t i = 0; i < tokens.size; ++i) {
    if (tokens[i] == kBos) {
      trellis.assign(1, {{grammar.start(), 0}, 0, -1});
      first = 0;
      continue;
    }
    const size_t last = trellis.size();
    seen.clear();
    for (size_t e = first; e < last; ++e) {
      closure.assign(1, trellis[e].move);
      paths.close(closure, tokens[i]);
      for (const Move& from : closure) {
        next.clear();
        if (tokens[i] == kEos)
          next.push_back({0, from.cost + grammar.final_cost(from.state)});
        else
          grammar.step(from, tokens[i], next);
        for (const Move& move : next) {
          const size_t slot = last + seen.number(move.state);
          const Entry entry{move, e, Hierarchy::inner(from.state)};
          if (slot == trellis.size())
            trellis.push_back(entry);
          else if (move.cost < trellis[slot].move.cost)
            trellis[slot] = entry;
        }
      }
    }
    first = last;
    if (tokens[i] != kEos) continue;
    require(last < trellis.size() && trellis[last].move.cost < kInfinity,
            "no path reads a sentence");
    size_t at = i;
    for (size_t e = trellis[last].previous; e; e = trellis[e].previous) {
      --at;
      readers[at] = trellis[e].reader;
    }
  }
  return readers;
}

}  // namespace wfstlm
