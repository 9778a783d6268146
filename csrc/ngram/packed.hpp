// A packed trie as a grammar: the automaton of ngram/topology.py, with nothing unpacked.
#pragma once

#include "fst/grammar.hpp"
#include "ngram/packed_memos.hpp"

namespace wfstlm {

// A state is an n-gram: its length in the high half, and its place among those in the low. The file
// has no back-off arcs, so an n-gram's suffix is looked up from its history's.
class PackedTrie final : public Grammar, public ArcStore {
 public:
  explicit PackedTrie(std::vector<PackedOrder> orders) : orders_(std::move(orders)) {
    require(!orders_.empty() && orders_.size() <= kMaxOrder, "the order is out of range");
    for (const PackedOrder& order : orders_)
      require(order.records.size() && order.bases.size == order.size() / PackedOrder::kBlock + 1,
              "its arrays differ in length");
    require(labels() >= kFirstWord, "its unigrams are not its words");
    for (size_t n = 1; n < std::min(orders_.size(), kLongestSignposted); ++n)
      signposts_.emplace_back(orders_[n], labels());
  }

  size_t labels() const { return orders_[0].size(); }
  size_t order() const { return orders_.size(); }
  const PackedOrder& of_length(size_t length) const { return orders_[length - 1]; }

  // For n-grams of two words or more. Null where few histories have many children.
  const Signposts* signposts(size_t length) const {
    return length <= kLongestSignposted ? &signposts_[length - 2] : nullptr;
  }

  struct Ngram {
    size_t length = 0;
    size_t place = 0;

    static Ngram of(State state) { return {state >> 32, state & UINT32_MAX}; }
    State state() const { return State{length} << 32 | place; }
  };

  std::optional<Ngram> child(Ngram history, Label word) const {
    if (static_cast<size_t>(word) >= labels()) return std::nullopt;
    const size_t length = history.length + 1;
    if (length == 1) return Ngram{1, static_cast<size_t>(word)};
    Places places = children(history);
    if (signposts(length) && Signposts::covers(places))
      places = signposts(length)->narrowed(places, word);
    if (!places.size()) return std::nullopt;
    const PackedOrder& order = of_length(length);
    size_t place = places.from;
    for (size_t size = places.size(); size > 1; size -= size / 2)
      place += value_or_zero(order.word(place + size / 2) <= word, size / 2);
    if (order.word(place) != word) return std::nullopt;
    return Ngram{length, place};
  }

  // Whether what comes next can cost otherwise than after its suffix.
  bool is_state(Ngram ngram) const {
    if (ngram.length == order()) return false;
    return children(ngram).size() ||
           (of_length(ngram.length).backoff(ngram.place) != 0 && word_of(ngram) != kEos);
  }

  State start() const override { return state_after({1, kBos}); }
  State restart(State) const override { return 0; }

  void step(Move from, Label word, Moves& out) const override {
    if (word == kEos) return;
    const Match found = match(from, word);
    if (found.cost < kInfinity) out.push_back({state_after(found.ngram), found.cost});
  }

  double final_cost(State state) const override { return match({state, 0}, kEos).cost; }

  void epsilons(Move, Label, Moves&) const override {}

  void arc_runs(Move from, std::vector<ArcRun>& out) const override {
    fail_until(from, [&](Ngram history, double cost) {
      if (children(history).size()) out.push_back({{}, nullptr, cost, this, history.state()});
      return false;
    });
  }

  void list(State state, Arcs& out) const override {
    const Ngram history = Ngram::of(state);
    const PackedOrder& order = of_length(history.length + 1);
    const Places places = children(history);
    out.labels.reserve(places.size());
    out.costs.reserve(places.size());
    Label last = -1;
    for (size_t i = places.from; i < places.to; ++i) {
      const Label word = word_of({history.length + 1, i});
      require(word > last, "a state's arcs are not sorted");
      require(static_cast<size_t>(word) < labels(), "an arc's label is not in the vocabulary");
      last = word;
      if (word == kEos || order.cost(i) == kInfinity) continue;
      out.labels.push_back(word);
      out.costs.push_back(order.cost(i));
    }
  }

  // For each token, the length of the n-gram that reads it, or 0 if none does.
  std::vector<int32_t> lengths(Span<Label> tokens) const {
    std::vector<int32_t> lengths;
    State state = 0;
    for (const Label token : tokens) {
      const Ngram ngram = match({state, 0}, token).ngram;
      lengths.push_back(static_cast<int32_t>(ngram.length));
      state = token == kBos ? start() : state_after(ngram);
    }
    return lengths;
  }

  struct Sizes {
    size_t ngrams = 0;
    size_t states = 1;
    size_t arcs = 0;
  };

  // Those of the unpacked automaton, where the suffix of a state is a state too.
  Sizes sizes() const {
    Sizes sizes;
    std::vector<bool> is_suffix(of_length(order()).size());
    for (size_t length = order(); length; --length) {
      const PackedOrder& own = of_length(length);
      std::vector<bool> below(length > 1 ? of_length(length - 1).size() : 1);
      for (size_t i = 0; i < own.size(); ++i) {
        const Ngram ngram{length, i};
        const bool is_kept = own.cost(i) < kInfinity;
        sizes.ngrams += is_kept;
        sizes.arcs += is_kept && word_of(ngram) != kEos;
        if (!is_suffix[i] && !is_state(ngram)) continue;
        ++sizes.states;
        sizes.arcs += own.backoff(i) < kInfinity;
        if (!children(ngram).size()) below[suffix(ngram).place] = true;
      }
      is_suffix.swap(below);
    }
    return sizes;
  }

 private:
  static constexpr size_t kLongestSignposted = 3;

  struct Match {
    Ngram ngram;
    double cost = kInfinity;
  };

  Label word_of(Ngram ngram) const {
    if (ngram.length == 1) return static_cast<Label>(ngram.place);
    return of_length(ngram.length).word(ngram.place);
  }

  Places children(Ngram history) const {
    if (!history.length) return {0, labels()};
    return of_length(history.length).children(history.place, of_length(history.length + 1));
  }

  // The n-gram without its first word.
  Ngram suffix(Ngram ngram) const {
    const auto [length, place] = ngram;
    if (length == 1) return {};
    if (const auto known = suffixes_.get(length, place)) return {length - 1, *known};
    const Ngram shorter =
        length == 2 ? Ngram{} : suffix({length - 1, of_length(length - 1).parent_of(place)});
    const std::optional<Ngram> found = child(shorter, word_of(ngram));
    require(found.has_value(), "an n-gram has no suffix");
    if (length > 2) suffixes_.set(length, place, found->place);
    return *found;
  }

  State state_after(Ngram ngram) const {
    while (ngram.length && !is_state(ngram))
      ngram = suffix(ngram);
    return ngram.state();
  }

  // Backs off until `done` says so, or it cannot.
  template <class Done>
  void fail_until(Move from, Done done) const {
    Ngram history = Ngram::of(from.state);
    double cost = from.cost;
    while (!done(history, cost) && history.length) {
      cost += of_length(history.length).backoff(history.place);
      if (cost == kInfinity) return;
      history = suffix(history);
    }
  }

  Match match(Move from, Label word) const {
    Match found;
    fail_until(from, [&](Ngram history, double cost) {
      const std::optional<Ngram> ngram = child(history, word);
      if (ngram) cost += of_length(ngram->length).cost(ngram->place);
      if (ngram && cost < kInfinity) found = {*ngram, cost};
      return found.ngram.length > 0;
    });
    return found;
  }

  std::vector<PackedOrder> orders_;
  std::vector<Signposts> signposts_;
  SuffixCache suffixes_;
};

}  // namespace wfstlm
