// Where a token of a CTC search can go: on in its word, or to the end of it. These are the arcs of
// (spellings ∘ grammar), made as they are needed.
#pragma once

#include "ctc/graph.hpp"
#include "ctc/tokens.hpp"
#include "search/lookahead.hpp"

namespace wfstlm {

struct CtcWeights {
  double lm_weight;
  double word_penalty;
  double unknown_penalty;  // For a word, or else a unit, that the grammar lacks.
  double unknown_shift;    // Is added to the grammar's cost of <unk> for those.
  double hot_shift;        // Likewise for a hot word that it lacks.
  bool leaves_network;     // Words can be spelt outside it.
};

// More spellings from the same start. Its other states are numbered after the network's.
struct HotWords {
  const Network* network = nullptr;
  std::vector<float> bonuses;  // For each state, the largest that is still to be earned.
};

class CtcMoves {
 public:
  // The label of a word that was spelt outside the network is this plus the number of its string.
  static constexpr Label kFirstSpelt = kMaxWords;

  // A word, and the token after it. That has no look-ahead yet, and its context is still `state`.
  struct Ending {
    Label word;
    int32_t target;
    State state;
    double cost;
    double lm_cost;
  };

  CtcMoves(const CtcGraph& graph, const Grammar& grammar, CtcWeights weights)
      : graph_(graph),
        grammar_(grammar),
        weights_(weights),
        contexts_(graph.network, grammar),
        strings_(graph),
        first_hot_(static_cast<int32_t>(graph.network.finals.size())) {}

  const SpeltWords& strings() const { return strings_; }
  bool is_hot(const CtcToken& token) const { return token.state >= first_hot_; }

  // Only the start of a word can lower a token's rank, and by no more than this.
  double slack() const { return -std::min(weights_.word_penalty, 0.0); }

  CtcToken begin(HotWords hot) {
    if (hot.network) {
      graph_.check(*hot.network);
      require(hot.bonuses.size() == hot.network->finals.size() && hot.bonuses.size() < kMaxWords,
              "its arrays differ in length");
    }
    hot_ = std::move(hot);
    strings_.clear();
    CtcToken token = after({0, 0, grammar_.start(), 0, 0});
    token.place = Place::kBeforeFirstWord;
    return token;
  }

  // If not, `read` would give nothing. That is the usual answer with a closed vocabulary.
  bool may_read(const CtcToken& token, int32_t column) const {
    if (weights_.leaves_network || hot_.network || !token.is_in_word()) return true;
    return graph_.may_read(token.state, column);
  }

  // Calls `take` with what a token becomes by a new column. It may leave out ranks above `bound`.
  template <class Take>
  void read(const CtcToken& token, int32_t column, double cost, const double& bound, Take take) {
    const uint8_t role = graph_.roles[column];
    CtcToken next = token;
    next.cost += cost;
    next.last = column;
    const auto arrive = [&](CtcToken& arrived) {
      if (!(arrived.rank() <= bound)) return;
      if (graph_.by_unit)
        read_units(token.place, arrived, bound, take);
      else
        take(arrived);
    };
    if (!(role & kLetters) && !token.is_in_word()) {
      arrive(next);
      return;
    }
    next.cost -= token.ahead;
    next.place = Place::kInWord;
    if (role & kMayClose) next.place = role & kCloses ? Place::kAtEnd : Place::kAtPossibleEnd;
    const bool goes_on = !token.is_in_word() || (token.place != Place::kAtEnd && !(role & kOpens));
    const bool runs_on = token.is_in_word() && goes_on && (role & kRunsOn);
    if (hot_.network && (token.state == 0 || is_hot(token) || (runs_on && token.string))) {
      const int32_t own = is_hot(token) ? token.state - first_hot_ : 0;
      if (const Network::Arc* arc = arc_reading(*hot_.network, own, column)) {
        CtcToken hot = next;
        hot.is_embedded |= token.state == CtcToken::kOutside;
        enter_hot(hot, arc->target);
        if (graph_.by_unit && hot.rank() <= bound) hot.string = strings_.longer(hot.string, column);
        arrive(hot);
      }
      if (is_hot(token)) {
        if (runs_on && token.string) leave_hot_word(token, column, cost, bound, take);
        return;
      }
    }
    const bool is_inside = token.state != CtcToken::kOutside;
    if (is_inside && graph_.may_read(token.state, column)) {
      if (const Network::Arc* arc = arc_reading(graph_.network, token.state, column)) {
        enter(next, *arc);
        arrive(next);
        return;
      }
    }
    if (weights_.leaves_network && (role & kLetters) && goes_on && spell(next, column, bound))
      arrive(next);
  }

  // The ways in which the word under way can end.
  const std::vector<Ending>& endings(const CtcToken& token) {
    endings_.clear();
    const double cost = token.cost - token.ahead + weights_.word_penalty;
    if (token.state != CtcToken::kOutside) {
      const int32_t first = is_hot(token) ? first_hot_ : 0;
      const Network& network = first ? *hot_.network : graph_.network;
      const Span<Network::Arc> arcs = network.arcs_of(token.state - first);
      for (const Network::Arc* arc = arcs.begin(); arc != arcs.end() && arc->word; ++arc) {
        const bool is_known = !network.is_unknown(arc->word);
        const double own = arc->cost + (is_known ? 0 : weights_.lm_weight * weights_.hot_shift);
        const int32_t target = arc->target ? first + arc->target : 0;
        const Label word = token.is_embedded ? kFirstSpelt + token.string : arc->word;
        add_endings(token, word, is_known ? arc->word : kUnknown, target, cost + own);
      }
      if (first || (arcs.size && arcs[0].word)) return endings_;
    }
    if (!weights_.leaves_network) return endings_;
    const bool is_inside = token.state != CtcToken::kOutside;
    const CtcGraph::Spelt spelt =
        is_inside ? graph_.spelt[token.state] : CtcGraph::Spelt{token.speller};
    const double spelling = weighted(spelt.cost + graph_.spelling_end_cost(spelt.state));
    const Label word = kFirstSpelt + (is_inside ? token.state : token.string);
    add_endings(token, word, kUnknown, 0, cost + spelling + (graph_.by_unit ? 0 : unknown_extra()));
    return endings_;
  }

  CtcToken after(const Ending& ending) {
    CtcToken token;
    token.cost = ending.cost;
    token.context = contexts_.number(ending.state);
    token.place = Place::kBetweenWords;
    if (ending.target) {
      enter_hot(token, ending.target - first_hot_);
      return token;
    }
    token.ahead = ahead_of_start(token.context, token.known);
    token.cost += token.ahead;
    return token;
  }

  // Makes a token that is between words one at the end of the utterance. Its cost may be infinite.
  CtcToken finished(CtcToken token) {
    CtcToken best = token;
    best.cost = kInfinity;
    if (token.state) return best;
    token.cost -= token.ahead;
    token.ahead = 0;
    const auto finish = [&](CtcToken last) {
      const double final_cost = contexts_[last.context].final_cost;
      last.cost += weighted(final_cost);
      last.lm_cost += static_cast<float>(final_cost);
      if (last.cost < best.cost) best = last;
    };
    if (graph_.by_unit && token.place == Place::kBetweenWords)
      step_units(token, graph_.units_in(CtcGraph::kAfterLastWord), {}, kInfinity, finish);
    else
      finish(token);
    return best;
  }

  // Empties the cache of the grammar's states if it has grown, and renumbers those in use.
  void limit_cache(std::vector<CtcToken>& live) {
    if (contexts_.size() <= kCachedContexts + 4 * live.size()) return;
    std::vector<State> states;
    for (const CtcToken& token : live)
      states.push_back(contexts_[token.context].state);
    contexts_.clear();
    recent_.assign(kRecent, {});
    for (size_t i = 0; i < live.size(); ++i)
      live[i].context = contexts_.number(states[i]);
  }

 private:
  static constexpr size_t kCachedContexts = 1 << 13;
  static constexpr size_t kRecent = 1 << 12;

  // Most look-aheads only rule an arc out, and are asked for again in the next frames.
  struct Recent {
    int32_t state = -1;
    int32_t context = 0;
    float cost = 0;
  };

  // A weight of zero must not turn "impossible" into NaN.
  double weighted(double cost) const {
    return cost < kInfinity ? weights_.lm_weight * cost : kInfinity;
  }

  double unknown_extra() const {
    return weights_.unknown_penalty + weights_.lm_weight * weights_.unknown_shift;
  }

  // The least cost of an unknown word, apart from its spelling.
  double unknown_cost(int32_t context) const {
    if (graph_.by_unit) return 0;
    return weighted(contexts_[context].unknown_cost) + unknown_extra();
  }

  float known_cost(int32_t state, int32_t context) {
    if (graph_.by_unit) return 0;
    Recent& recent = recent_[(state + context * 0x9E3779B1u) % kRecent];
    if (recent.state != state || recent.context != context) {
      const double cost = contexts_.least(state, context);
      recent = {state, context, static_cast<float>(cost)};
    }
    return recent.cost;
  }

  double ahead_of_word(int32_t state, int32_t context, float known) const {
    double cost = weighted(known);
    if (weights_.leaves_network)
      cost = std::min(cost, unknown_cost(context) + weighted(graph_.spelt[state].cost));
    return cost + weights_.word_penalty;
  }

  double ahead_of_start(int32_t context, float& known) {
    if (graph_.by_unit) return 0;
    known = known_cost(0, context);
    return std::min(ahead_of_word(0, context, known), weighted(contexts_[context].final_cost));
  }

  void enter(CtcToken& token, const Network::Arc& arc) {
    const int32_t state = arc.target;
    if (arc.narrows) token.known = known_cost(state, token.context);
    token.state = state;
    token.ahead = ahead_of_word(state, token.context, token.known);
    token.cost += token.ahead;
  }

  void enter_hot(CtcToken& token, int32_t own_state) {
    const Network::Reach& reach = hot_.network->reach[own_state];
    double cost = kInfinity;
    if (reach.has_words()) cost = known_cost(0, token.context);
    if (reach.unknown)
      cost = std::min(cost, contexts_[token.context].unknown_cost + weights_.hot_shift);
    token.state = first_hot_ + own_state;
    token.allowance = hot_.bonuses[own_state];
    token.ahead = (graph_.by_unit ? 0 : weighted(cost)) + weights_.word_penalty;
    token.cost += token.ahead;
  }

  // If a hot word is complete here, takes its bonus and goes on with the text that it is part of.
  template <class Take>
  void leave_hot_word(CtcToken token, int32_t column, double cost, const double& bound, Take take) {
    double least = kInfinity;
    for (const Network::Arc& arc : hot_.network->arcs_of(token.state - first_hot_))
      if (arc.word && !arc.target) least = std::min(least, arc.cost);
    if (!(least < kInfinity)) return;
    token.cost += least;
    token.state = CtcToken::kOutside;
    token.allowance = 0;
    read(token, column, cost, bound, take);
  }

  // Goes on with a word that the network lacks. False if that would cost too much.
  bool spell(CtcToken& token, int32_t column, double bound) {
    CtcGraph::Spelt spelt{token.speller};
    if (token.state != CtcToken::kOutside) {
      spelt = graph_.spelt[token.state];
      token.string = token.state;
      token.state = CtcToken::kOutside;
    }
    token.ahead = unknown_cost(token.context) + weights_.word_penalty;
    token.cost += token.ahead;
    if (!(token.rank() + weighted(spelt.cost) <= bound)) return false;
    spelt = graph_.spelt_on(spelt, column);
    token.cost += weighted(spelt.cost);
    if (!(token.rank() <= bound)) return false;
    token.speller = spelt.state;
    token.string = strings_.longer(token.string, column);
    return true;
  }

  void add_endings(const CtcToken& token, Label word, Label label, int32_t target, double cost) {
    if (graph_.by_unit) {
      endings_.push_back({word, target, contexts_[token.context].state, cost, token.lm_cost});
      return;
    }
    for (const Move& move : contexts_.moves(token.context, label))
      endings_.push_back({word, target, move.state, cost + weighted(move.cost), move.cost});
  }

  // Steps the grammar by the units of a token's last column, and of the gap before it.
  template <class Take>
  void read_units(Place before, CtcToken token, const double& bound, Take take) {
    Span<Label> gap;
    if (before == Place::kBeforeFirstWord && token.is_in_word())
      gap = graph_.units_in(CtcGraph::kBeforeFirstWord);
    if (before == Place::kBetweenWords && token.is_in_word())
      gap = graph_.units_in(CtcGraph::kBetweenWords);
    step_units(token, gap, graph_.units_of(token.last), bound, take);
  }

  template <class Take>
  void step_units(const CtcToken& token, Span<Label> first, Span<Label> second, const double& bound,
                  Take take) {
    paths_.assign(1, token);
    for (const Span<Label>& units : {first, second}) {
      for (const Label unit : units) {
        longer_paths_.clear();
        for (const CtcToken& path : paths_) {
          step_unit(path, unit, bound);
          if (const Label twin = graph_.twin_of(unit)) step_unit(path, twin, bound);
        }
        paths_.swap(longer_paths_);
      }
    }
    for (const CtcToken& path : paths_)
      take(path);
  }

  void step_unit(const CtcToken& token, Label unit, double bound) {
    for (const Move& move : contexts_.moves(token.context, unit)) {
      CtcToken next = token;
      next.cost += weighted(move.cost) + (unit == kUnknown ? unknown_extra() : 0);
      if (!(next.rank() <= bound && next.cost < kInfinity)) continue;
      next.lm_cost += static_cast<float>(move.cost);
      next.context = contexts_.number(move.state);
      const auto is_same = [&](const CtcToken& other) { return other.context == next.context; };
      const auto same = std::find_if(longer_paths_.begin(), longer_paths_.end(), is_same);
      if (same == longer_paths_.end())
        longer_paths_.push_back(next);
      else if (next.cost < same->cost)
        *same = next;
    }
  }

  const CtcGraph& graph_;
  const Grammar& grammar_;
  CtcWeights weights_;
  Lookahead contexts_;
  SpeltWords strings_;
  int32_t first_hot_;
  HotWords hot_;
  std::vector<Recent> recent_{kRecent};
  std::vector<Ending> endings_;
  std::vector<CtcToken> paths_;
  std::vector<CtcToken> longer_paths_;
};

}  // namespace wfstlm
