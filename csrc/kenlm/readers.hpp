// A Reader for each form of n-gram model.
#pragma once

#include <numeric>

#include "fst/passes.hpp"
#include "kenlm/reader.hpp"
#include "kenlm/tables.hpp"
#include "ngram/hashed.hpp"
#include "ngram/packed_scoring.hpp"

namespace wfstlm::kenlm {

// Finds words by their hashes, as KenLM does, so it needs no word list. Sums are in single
// precision, so that even a long text gets KenLM's own.
class BinaryReader final : public Reader {
 public:
  explicit BinaryReader(const Tables& tables) : Reader(tables.words(), 0), tables_(tables) {}

  uint32_t find(std::string_view word) const override { return tables_.find_word(word); }

  double total(const std::vector<uint32_t>& words, bool bos) const override {
    float sum = 0;
    for (const Scored& scored : walk(words, bos))
      sum += static_cast<float>(scored.log10);
    return sum;
  }

 private:
  Step extend(Span<Link> before, uint32_t word, Link* after) const override {
    Word words[kMaxOrder];
    Word* last = words + before.size;
    *last = word;
    for (size_t n = 0; n < before.size; ++n)
      *(last - n - 1) = before[n].word;
    tables_.expect(last, before.size + 1);
    Match match;
    tables_.match(last, before.size + 1, match);
    float log10 = match.probability;
    for (size_t n = match.length; n <= before.size; ++n)
      log10 += before[n - 1].backoff;
    require(log10 < kInfinity, "a weight is not a number");
    for (size_t n = 0; n < match.history; ++n)
      after[n] = {*(last - n), match.backoffs[n], 0};
    return {log10, match.length, match.history};
  }

  void fetch(Span<uint32_t> words) const override {
    constexpr size_t kUsualLength = 3;  // Fetching longer n-grams would mostly be in vain.
    for (size_t i = 0; i < words.size; ++i)
      tables_.expect(&words[i], std::min({i + 1, tables_.order(), kUsualLength}));
  }

  void add_words(std::string_view text, std::vector<uint32_t>& words) const override {
    split(text,
          [&](size_t from, size_t to) { words.push_back(find(text.substr(from, to - from))); });
  }

  const Tables& tables_;
};

// For models whose words are the labels of a tokenizer.
template <class Model>
class LabelReader : public Reader {
 public:
  LabelReader(const Model& model, const Tokenizer& tokenizer, bool has_unknown)
      : Reader(tokenizer.size(), kUnknown),
        model_(model),
        tokenizer_(tokenizer),
        has_unknown_(has_unknown) {}

  uint32_t find(std::string_view word) const override { return known(tokenizer_.find(word)); }

  double total(const std::vector<uint32_t>& words, bool bos) const override {
    if (bos && is_plain_sentence(words)) {
      const std::vector<double> costs = costs_of({words.data(), words.size()});
      return std::accumulate(costs.begin(), costs.end(), 0.0) * kLog10OfCost;
    }
    double sum = 0;
    for (const Scored& scored : walk(words, bos))
      sum += scored.log10;
    return sum;
  }

 protected:
  static constexpr double kLog10OfCost = -0.43429448190325176;

  // For a word that no n-gram reads. KenLM has a unigram for <s> and <unk>, to which it backs off.
  static double stand_in_cost(uint32_t word) {
    if (word != kBos && word != kUnknown) return kInfinity;
    return (word == kBos ? -99 : -100) / kLog10OfCost;
  }

  // Whether our own conventions give it the same score.
  bool is_plain_sentence(const std::vector<uint32_t>& words) const {
    const bool ends = words.back() == kEos;
    const uint32_t lowest = has_unknown_ ? kUnknown : kFirstWord;
    return std::all_of(words.begin() + 1, words.end() - ends,
                       [&](uint32_t word) { return word >= lowest; });
  }

  static Span<Label> as_labels(Span<uint32_t> words) {
    return {reinterpret_cast<const Label*>(words.data), words.size};
  }

  const Model& model_;

 private:
  static uint32_t known(Label label) { return label < kBos ? kUnknown : label; }

  std::vector<double> costs_of(Span<uint32_t> words) const {
    return score(model_, as_labels(words), true);
  }

  void fetch(Span<uint32_t> words) const override { costs_of(words); }

  void add_words(std::string_view text, std::vector<uint32_t>& words) const override {
    constexpr size_t kBatch = 64;
    Tokenizer::Query batch[kBatch];
    size_t count = 0;
    const auto flush = [&] {
      for (size_t i = 0; i < count; ++i)
        words.push_back(known(tokenizer_.find(batch[i])));
      count = 0;
    };
    split(text, [&](size_t from, size_t to) {
      batch[count++] = tokenizer_.query(text, from, to);
      if (count == kBatch) flush();
    });
    flush();
  }

  const Tokenizer& tokenizer_;
  const bool has_unknown_;
};

// How `NgramReader` looks up an n-gram, whose history is a place among those that are one shorter.
inline hashed::Entry find_ngram(const hashed::Model& model, size_t n, size_t history, Label word) {
  if (n == 1) return model.unigram(word);
  hashed::Entry entry;
  model.with_order(n, [&](const auto& table) { entry = table.find(history, word); });
  return entry;
}

// As in a hash table, places count from 1, and a back-off cost of -0 marks the history of nothing.
inline hashed::Entry find_ngram(const PackedTrie& trie, size_t n, size_t history, Label word) {
  const auto ngram = trie.child({n - 1, history - 1}, word);
  if (!ngram) return {hashed::kNowhere, 0, 0};
  const PackedOrder& order = trie.of_length(n);
  const float backoff = trie.is_state(*ngram) ? order.backoff(ngram->place) + 0.0f : -0.0f;
  return {static_cast<hashed::Place>(ngram->place + 1), order.cost(ngram->place), backoff};
}

inline void fetch_ngram(const hashed::Model& model, size_t n, size_t history, Label word) {
  model.with_order(n, [&](const auto& table) { table.fetch(history, word); });
}

inline void fetch_ngram(const PackedTrie& trie, size_t n, size_t history, Label word) {
  const PackedOrder& order = trie.of_length(n);
  const Places children = trie.of_length(n - 1).children(history - 1, order);
  if (trie.signposts(n) && Signposts::covers(children)) {
    trie.signposts(n)->fetch(children, word);
  } else {
    order.fetch_words(children);
  }
}

// For a hashed or a compact model. A link's place is that of its history, as an n-gram.
template <class Model>
class NgramReader final : public LabelReader<Model> {
  using Base = LabelReader<Model>;
  using Base::model_;

 public:
  NgramReader(const Model& model, const Tokenizer& tokenizer, bool has_unknown)
      : Base(model, tokenizer, has_unknown) {
    require(model.labels() == static_cast<size_t>(tokenizer.size()),
            "its unigrams are not its words");
  }

 private:
  Reader::Step extend(Span<Link> before, uint32_t word, Link* after) const override {
    for (size_t n = 0; n < before.size; ++n)
      fetch_ngram(model_, n + 2, before[n].place, word);
    hashed::Entry entry = find_ngram(model_, 1, 0, word);
    double cost = entry.cost;
    size_t length = 0;
    size_t history = 0;
    while (true) {
      after[length] = {length ? before[length - 1].word : word, entry.backoff, entry.place};
      ++length;
      if (length < model_.order() && is_history(entry.backoff)) history = length;
      if (length > before.size) break;
      entry = find_ngram(model_, length + 1, before[length - 1].place, word);
      if (entry.place == hashed::kNowhere) break;
      cost = entry.cost;
    }
    for (size_t n = length; n <= before.size; ++n)
      cost += before[n - 1].backoff;
    if (cost == kInfinity) {
      cost = backing_off(before) + Base::stand_in_cost(word);
      if (word != kBos) history = 0;
    }
    require(cost > -1e30, "a cost is NaN or far below 0");
    return {cost * Base::kLog10OfCost, length, history};
  }

  // As far as it can.
  static double backing_off(Span<Link> context) {
    double cost = 0;
    for (size_t n = context.size; n && context[n - 1].backoff != kInfinity; --n)
      cost += context[n - 1].backoff;
    return cost;
  }
};

// A link's place is the state that its history leads to. With those of all lengths at hand, the
// word is searched for in all of them at once, and not in one after the other by backing off.
template <class Index>
class AutomatonReader final : public LabelReader<BasicAutomaton<Index>> {
  using Base = LabelReader<BasicAutomaton<Index>>;
  using Base::model_;

 public:
  using Base::Base;

  // Mostly the passes tell all, and no word need be read again.
  std::vector<Scored> walk(const std::vector<uint32_t>& words, bool bos) const override {
    const bool fits = words.size() <= Passes<Index>::kWindow && model_.arrays().labels.size;
    if (!fits || !bos || !Base::is_plain_sentence(words)) return Reader::walk(words, bos);
    const auto passes = std::make_unique<Passes<Index>>(model_);
    double costs[Passes<Index>::kWindow];
    size_t state = model_.start();
    if (!passes->read(Base::as_labels({words.data(), words.size()}), state, costs))
      return Reader::walk(words, bos);
    std::vector<Scored> scores(words.size() - 1);
    for (size_t at = 1; at < words.size(); ++at)
      scores[at - 1] = {costs[at] * Base::kLog10OfCost, passes->length(at), words[at] == kUnknown};
    return scores;
  }

 private:
  struct Move {
    double cost;
    size_t target;
    size_t length;
  };

  Reader::Step extend(Span<Link> before, uint32_t word, Link* after) const override {
    const auto& arrays = model_.arrays();
    const size_t empty = model_.restart(0);
    size_t arcs[kMaxOrder];
    find_arcs(before, word, arcs);
    Move move = follow(empty, word, 1);
    size_t shorter = empty;
    size_t history = move.target != empty;
    after[0] = {word, 0, move.target};
    for (size_t n = 0; n < before.size; ++n) {
      const size_t state = before[n].place;
      if (arcs[n] != kNoArc) {
        move = {arrays.costs[arcs[n]], model_.checked(arrays.targets[arcs[n]]), n + 2};
      } else if (word == kEos && arrays.finals[state] < kInfinity) {
        move = {arrays.finals[state], empty, n + 2};
      } else if (static_cast<size_t>(arrays.backoff[state]) == shorter) {
        move.cost += arrays.backoff_costs[state];
      } else if (state != shorter) {
        move = follow(state, word, move.length);
      }
      if (move.target != after[n].place) history = n + 2;
      after[n + 1] = {before[n].word, 0, move.target};
      shorter = state;
    }
    if (move.target == empty) history = 0;  // As after a word that no path reads.
    if (history == kMaxOrder) {  // No n-gram model remembers so much, but its state must be kept.
      --history;
      after[history - 1].place = move.target;
    }
    for (size_t n = 0; n < history; ++n) {
      prefetch(&arrays.offsets[after[n].place]);
      prefetch(&arrays.backoff[after[n].place]);
      prefetch(&arrays.backoff_costs[after[n].place]);
    }
    require(move.cost > -1e30, "a cost is NaN or far below 0");
    return {move.cost * Base::kLog10OfCost, move.length, history};
  }

  void find_arcs(Span<Link> before, Label word, size_t* arcs) const {
    const auto& arrays = model_.arrays();
    if (word <= kEos || !arrays.labels.size) {
      std::fill_n(arcs, before.size, kNoArc);
      return;
    }
    const float share_of_word = model_.share_of_word();
    ArcSearch searches[kMaxOrder];
    const auto fetch = [&](const ArcSearch& search) {
      prefetch(arrays.labels.data + search.guess);
      prefetch(arrays.costs.data + search.guess);
      prefetch(arrays.targets.data + search.guess);
    };
    for (size_t n = 0; n < before.size; ++n) {
      const auto [from, to] = model_.arcs_of(before[n].place);
      searches[n] = ArcSearch::among(from, to, word, share_of_word);
      fetch(searches[n]);
    }
    bool is_narrowing = true;
    for (size_t round = 0; is_narrowing; ++round) {
      is_narrowing = false;
      for (size_t n = 0; n < before.size; ++n) {
        if (!searches[n].is_long()) continue;
        searches[n].narrow(arrays.labels.data, round);
        fetch(searches[n]);
        is_narrowing = true;
      }
    }
    for (size_t n = 0; n < before.size; ++n)
      arcs[n] = searches[n].finish(arrays.labels.data) ? searches[n].from : kNoArc;
  }

  // By backing off as far as it takes.
  Move follow(size_t state, uint32_t word, size_t length) const {
    const size_t empty = model_.restart(0);
    const auto match = model_.match(state, word);
    if (match.reader >= 0) return {match.cost, match.target < 0 ? empty : match.target, length};
    const auto& arrays = model_.arrays();
    double cost = Base::stand_in_cost(word);
    for (; arrays.backoff[state] >= 0; state = arrays.backoff[state])
      cost += arrays.backoff_costs[state];
    return {cost, word == kBos ? model_.start() : empty, 0};
  }

  static constexpr size_t kNoArc = ~size_t{0};
};

}  // namespace wfstlm::kenlm
