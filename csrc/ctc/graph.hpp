// What a CTC search walks on: the words' spellings, and what each column does to a word.
#pragma once

#include "fst/automaton.hpp"
#include "search/network.hpp"

namespace wfstlm {

// The flags of ctc.roles.Role. A column with none is as good as the blank.
enum Role : uint8_t {
  kLetters = 1,
  kOpens = 2,      // A word ends before it.
  kCloses = 4,     // A word ends after it.
  kMayOpen = 8,    // A word can end before it.
  kMayClose = 16,  // A word can end after it.
  kRunsOn = 32,    // A hot word can begin or end before it, inside what is written as one word.
};

// The network's states are prefixes of words. Its start is state 0, arcs that read a column lead to
// higher states, and those that write a word read nothing.
class CtcGraph {
 public:
  // The three lists of units that follow those of the columns.
  enum Gap { kBeforeFirstWord, kBetweenWords, kAfterLastWord, kGaps };

  // How far the spelling model has come.
  struct Spelt {
    int32_t state = 0;
    float cost = 0;
  };

  // A prefix, as a shorter one and a column.
  struct Growth {
    int32_t shorter = 0;
    int32_t column = -1;
  };

  // Each column stands for some units: the grammar's if `by_unit`, or else the speller's.
  CtcGraph(const Network& network_, Span<uint8_t> roles_, Span<int32_t> unit_offsets,
           Span<Label> units, bool by_unit_, Span<Label> twins, const Automaton* speller,
           float strange_unit_cost)
      : network(network_),
        roles(roles_.begin(), roles_.end()),
        by_unit(by_unit_),
        unit_offsets_(unit_offsets.begin(), unit_offsets.end()),
        units_(units.begin(), units.end()),
        twins_(twins.begin(), twins.end()),
        speller_(speller),
        strange_unit_cost_(strange_unit_cost) {
    require(unit_offsets.size == roles.size() + kGaps + 1 && unit_offsets[0] == 0 &&
                std::is_sorted(unit_offsets.begin(), unit_offsets.end()) &&
                static_cast<size_t>(unit_offsets_.back()) == units.size,
            "a column's units are out of range");
    for (size_t column = 0; column < roles.size(); ++column)
      if (!roles[column]) silent.push_back(static_cast<int32_t>(column));
    require(!silent.empty(), "there is no blank");
    check(network);
    spell_prefixes();
  }

  void check(const Network& words) const {
    require(words.start == 0 && words.columns <= roles.size(), "an arc is out of range");
    for (const Network::Arc& arc : words.arcs)
      require((arc.input == 0) != (arc.word == 0), "an arc must read or write");
  }

  Span<Label> units_of(size_t column) const {
    const Span<Label> all{units_.data(), units_.size()};
    return all.slice(unit_offsets_[column], unit_offsets_[column + 1]);
  }

  Span<Label> units_in(Gap gap) const { return units_of(roles.size() + gap); }

  // The same letter in the other case, if a column stands for both; or else 0.
  Label twin_of(Label unit) const {
    return static_cast<size_t>(unit) < twins_.size() ? twins_[unit] : 0;
  }

  Spelt spelt_on(Spelt spelt, int32_t column) const {
    if (!speller_) return spelt;
    for (const Label unit : units_of(column)) {
      const Automaton::Match match = speller_->match(spelt.state, unit);
      const bool is_known = match.target >= 0;
      spelt.state = is_known ? match.target : static_cast<int32_t>(speller_->restart(0));
      spelt.cost += is_known ? static_cast<float>(match.cost) : strange_unit_cost_;
    }
    return spelt;
  }

  double spelling_end_cost(int32_t state) const {
    return speller_ ? speller_->final_cost(state) : 0;
  }

  // False for most columns that no arc of this state reads, which spares a search among its arcs.
  bool may_read(int32_t state, int32_t column) const { return columns_[state] & bit_of(column); }

  const Network& network;
  std::vector<uint8_t> roles;
  std::vector<int32_t> silent;
  bool by_unit;
  // For each state of the network.
  std::vector<Spelt> spelt;
  std::vector<Growth> growth;

 private:
  static uint32_t bit_of(int32_t column) { return 1u << (column & 31); }

  void spell_prefixes() {
    const auto states = static_cast<int32_t>(network.finals.size());
    spelt.assign(states, {speller_ ? static_cast<int32_t>(speller_->start()) : 0, 0});
    growth.resize(states);
    columns_.resize(states);
    for (int32_t state = 0; state < states; ++state) {
      for (const Network::Arc& arc : network.arcs_of(state)) {
        require(arc.word ? arc.target == 0 : arc.target > state, "an arc leads backwards");
        if (arc.input) columns_[state] |= bit_of(arc.input - 1);
        if (arc.word || growth[arc.target].column >= 0) continue;
        growth[arc.target] = {state, arc.input - 1};
        spelt[arc.target] = spelt_on(spelt[state], arc.input - 1);
      }
    }
  }

  std::vector<uint32_t> columns_;  // For each state, the bits of those that it reads.
  std::vector<int32_t> unit_offsets_;
  std::vector<Label> units_;
  std::vector<Label> twins_;
  const Automaton* speller_;
  float strange_unit_cost_;
};

// The arc that reads a column, if there is one.
inline const Network::Arc* arc_reading(const Network& network, int32_t state, int32_t column) {
  Span<Network::Arc> arcs = network.arcs_of(state);
  if (!arcs.size) return nullptr;
  const Network::Arc* arc = arcs.data;
  for (size_t size = arcs.size; size > 1; size -= size / 2)
    arc += value_or_zero(arc[size / 2].input <= column + 1, size / 2);
  return arc->input == column + 1 ? arc : nullptr;
}

// The strings of columns that a search has spelt outside the network. Their numbers follow those of
// its states, which are strings too.
class SpeltWords {
 public:
  explicit SpeltWords(const CtcGraph& graph)
      : graph_(graph), first_(static_cast<int32_t>(graph.growth.size())) {}

  void clear() {
    numbers_.clear();
    growth_.clear();
  }

  int32_t longer(int32_t string, int32_t column) {
    const int32_t row[] = {string, column};
    const int32_t number = numbers_.number(row);
    require(number < kMaxWords - first_, "the utterance is too long");
    if (static_cast<size_t>(number) == growth_.size()) growth_.push_back({string, column});
    return first_ + number;
  }

  std::vector<int32_t> columns_of(int32_t string) const {
    require(static_cast<size_t>(string) < first_ + growth_.size(), "no such word was spelt");
    std::vector<int32_t> columns;
    while (string) {
      const auto& growth = string < first_ ? graph_.growth[string] : growth_[string - first_];
      columns.push_back(growth.column);
      string = growth.shorter;
    }
    return {columns.rbegin(), columns.rend()};
  }

 private:
  const CtcGraph& graph_;
  int32_t first_;
  RowTable numbers_{2};
  std::vector<CtcGraph::Growth> growth_;
};

}  // namespace wfstlm
