// Scores all the tokens of a text at once, so that none waits for the memory of the one before.
//
// A token is first read from the empty history. Then, pass after pass, it is read again from the
// state that the token before it now leads to, until no state changes. That is where stepping
// through the text would have ended, in any deterministic automaton. In an n-gram model, pass n
// looks up the n-grams, for those tokens that follow a known history of that length.
#pragma once

#include <memory>

#include "fst/arc_search.hpp"
#include "fst/automaton.hpp"
#include "fst/score.hpp"

namespace wfstlm {

// For a deterministic automaton that has arcs. It is too large for a small thread's stack.
template <class Index>
class Passes {
 public:
  static constexpr size_t kWindow = 512;

  explicit Passes(const BasicAutomaton<Index>& automaton)
      : automaton_(automaton), arrays_(automaton.arrays()), empty_(automaton.restart(0)) {}

  // Reads at most kWindow tokens from `state`, and leaves it at the state after them. False if a
  // token has no path, or states take too long to settle; the costs then mean nothing.
  bool read(Span<Label> tokens, size_t& state, double* costs) {
    std::copy(tokens.begin(), tokens.end(), words_);
    words_[tokens.size] = kBos;
    read_unigrams(tokens.size, state);
    for (pass_ = 2; waiting_; ++pass_) {
      if (pass_ > kMaxOrder) return false;
      start_searches();
      narrow_searches();
      finish_searches();
      waiting_ = 0;
      take_arcs();
      back_off();
    }
    state = states_[tokens.size];
    return add_up(tokens.size, costs);
  }

  // In an n-gram model, read from the start of a sentence: that of the n-gram that read a token.
  size_t length(size_t at) const { return steps_[at].length; }

 private:
  static constexpr float kNoCost = 0;
  static constexpr float kLeftOut = 0;  // Its address marks an unknown word that has no arc.

  // How a token was last read.
  struct Step {
    size_t from;
    double backing_off;
    const float* cost;  // Its arc's, which is fetched once no pass can replace it.
    size_t length;      // The pass that found that arc.
  };

  struct Probe {
    size_t at;  // The token.
    size_t state;
    ArcSearch search;
  };

  void read_unigrams(size_t count, size_t state) {
    const Span<Label> labels = automaton_.labels_of(empty_);
    const size_t first = arrays_.offsets[empty_];
    const int64_t lowest = labels.size ? labels[0] : 0;
    size_t waiting = 0;
    for (size_t at = 0; at < count; ++at) {
      const Label word = words_[at];
      states_[at] = state;
      tokens_waiting_[waiting] = at;
      waiting += (state != empty_) & (word != kBos);
      const size_t place = word - lowest;  // Unigrams seldom leave a label out.
      if (word > kEos && place < labels.size && labels[place] == word) {
        steps_[at] = {empty_, 0, &arrays_.costs[first + place], 1};
        state = automaton_.checked(arrays_.targets[first + place]);
      } else {
        steps_[at].length = 1;
        state = read_alone(at, empty_);
      }
    }
    states_[count] = state;
    waiting_ = waiting;
  }

  void start_searches() {
    const float share_of_word = automaton_.share_of_word();
    size_t count = 0;
    pipelined(
        waiting_, [&](size_t i) { prefetch(&arrays_.offsets[states_[tokens_waiting_[i]]]); },
        [&](size_t i) {
          const size_t at = tokens_waiting_[i];
          const auto [from, to] = automaton_.arcs_of(states_[at]);
          probes_[i] = {at, states_[at], ArcSearch::among(from, to, words_[at], share_of_word)};
          long_[count] = &probes_[i];
          count += probes_[i].search.is_long();
        });
    longs_ = count;
  }

  void narrow_searches() {
    const Label* labels = arrays_.labels.data;
    for (size_t round = 0; longs_; ++round) {
      size_t count = 0;
      pipelined(
          longs_, [&](size_t i) { prefetch(labels + long_[i]->search.guess); },
          [&](size_t i) {
            Probe* probe = long_[i];
            probe->search.narrow(labels, round);
            long_[count] = probe;
            count += probe->search.is_long();
          });
      longs_ = count;
    }
  }

  void finish_searches() {
    const Label* labels = arrays_.labels.data;
    size_t hits = 0;
    size_t misses = 0;
    pipelined(
        waiting_,
        [&](size_t i) {
          prefetch(labels + probes_[i].search.from);
          prefetch(labels + probes_[i].search.to - 1);
        },
        [&](size_t i) {
          Probe* probe = &probes_[i];
          const bool is_hit = probe->search.finish(labels) & (probe->search.label != kEos);
          hit_[hits] = probe;
          missed_[misses] = probe;
          hits += is_hit;
          misses += !is_hit;
        });
    hits_ = hits;
    misses_ = misses;
  }

  void take_arcs() {
    size_t waiting = waiting_;
    pipelined(
        hits_, [&](size_t i) { prefetch(&arrays_.targets[hit_[i]->search.from]); },
        [&](size_t i) {
          const Probe& probe = *hit_[i];
          const size_t arc = probe.search.from;
          steps_[probe.at] = {probe.state, 0, &arrays_.costs[arc], pass_};
          set_state(probe.at + 1, automaton_.checked(arrays_.targets[arc]), waiting);
        });
    waiting_ = waiting;
  }

  // A state mostly backs off to the one that its token was last read from, so the rest is known.
  void back_off() {
    pipelined<kFetchAhead / 2>(
        misses_,
        [&](size_t i) {
          prefetch(&arrays_.backoff[missed_[i]->state]);
          prefetch(&arrays_.backoff_costs[missed_[i]->state]);
        },
        [&](size_t i) {
          const size_t at = missed_[i]->at;
          const size_t state = missed_[i]->state;
          Step& step = steps_[at];
          if (words_[at] == kEos && arrays_.finals[state] < kInfinity) {
            step = {state, 0, &arrays_.finals[state], pass_};
          } else if (static_cast<size_t>(arrays_.backoff[state]) == step.from) {
            step.from = state;
            step.backing_off += arrays_.backoff_costs[state];
          } else {
            set_state(at + 1, read_alone(at, state), waiting_);
          }
        });
  }

  // If it is a new one, the token is read again in the next pass.
  void set_state(size_t at, size_t state, size_t& waiting) {
    tokens_waiting_[waiting] = at;
    waiting += (state != states_[at]) & (words_[at] != kBos);
    states_[at] = state;
  }

  // Returns the state after the token.
  size_t read_alone(size_t at, size_t from) {
    const Label word = words_[at];
    if (word == kBos) {
      steps_[at] = {from, 0, &kNoCost, 1};
      return automaton_.start();
    }
    const auto match = automaton_.match(from, word);
    const bool is_left_out = word == kUnknown && match.reader < 0;
    steps_[at] = {from, match.cost, is_left_out ? &kLeftOut : &kNoCost, steps_[at].length};
    return match.target < 0 ? empty_ : match.target;
  }

  bool add_up(size_t count, double* costs) const {
    bool has_path = true;
    pipelined(
        count, [&](size_t at) { prefetch(steps_[at].cost); },
        [&](size_t at) {
          const Step& step = steps_[at];
          costs[at] = step.cost == &kLeftOut ? 0 : step.backing_off + *step.cost;
          has_path &= costs[at] < kInfinity;
          has_path &= (words_[at] != kEos) | (words_[at + 1] == kBos);
        });
    return has_path;
  }

  const BasicAutomaton<Index>& automaton_;
  const typename BasicAutomaton<Index>::Arrays arrays_;
  const size_t empty_;
  size_t pass_;

  // For each token, and for the place after the last.
  Label words_[kWindow + 1];
  size_t states_[kWindow + 1];
  Step steps_[kWindow];

  // Lists, and their lengths. An item is always written, and counted only if it belongs there.
  uint32_t tokens_waiting_[kWindow + 1];
  Probe probes_[kWindow];
  Probe* long_[kWindow];
  Probe* hit_[kWindow];
  Probe* missed_[kWindow];
  size_t waiting_;
  size_t longs_;
  size_t hits_;
  size_t misses_;
};

// As for any grammar, if the tokens start with <s>. Sentences that the passes cannot read are left
// to the Scorer.
template <class Index>
std::vector<double> score(const BasicAutomaton<Index>& automaton, Span<Label> tokens, bool sum) {
  const Grammar& grammar = automaton;
  if (!automaton.arrays().labels.size || !automaton.is_deterministic())
    return score(grammar, tokens, sum);
  std::vector<double> costs(tokens.size);
  const auto passes = std::make_unique<Passes<Index>>(automaton);
  size_t state = automaton.restart(0);
  size_t from = 0;
  while (from < tokens.size) {
    size_t to = std::min(from + Passes<Index>::kWindow, tokens.size);
    const bool goes_past_end = to < tokens.size && tokens[to - 1] == kEos && tokens[to] != kBos;
    if (goes_past_end || !passes->read(tokens.slice(from, to), state, &costs[from])) {
      while (from > 0 && tokens[from] != kBos)
        --from;
      to = std::find(tokens.begin() + to, tokens.end(), kBos) - tokens.begin();
      const std::vector<double> redone = score(grammar, tokens.slice(from, to), sum);
      std::copy(redone.begin(), redone.end(), &costs[from]);
    }
    from = to;
  }
  return plausible(std::move(costs));
}

}  // namespace wfstlm
