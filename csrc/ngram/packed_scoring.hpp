// Scores text with a packed trie, an order at a time, so that look-ups wait for memory together.
#pragma once

#include "fst/score.hpp"
#include "ngram/packed.hpp"
#include "ngram/trie.hpp"

namespace wfstlm {

// Some tokens in a row. Each begins at its unigram's cost. Then for each longer n-gram that could
// end at it, it takes that one's cost if it exists, or else adds its history's back-off cost.
class PackedWindow {
 public:
  static constexpr size_t kSize = 256;

  PackedWindow(const PackedTrie& trie, Span<Label> words) : trie_(trie), words_(words) {
    for (size_t i = 0; i < words.size; ++i) {
      require(static_cast<size_t>(words[i]) < trie.labels(), "a token is out of range");
      costs_[i] = trie.of_length(1).cost(words[i]);
      ngrams_[i] = {static_cast<int32_t>(i), words[i]};
    }
    count_ = words.size;
    for (size_t length = 2; length <= trie.order() && count_; ++length)
      lengthen(length);
  }

  double cost(size_t i) const { return costs_[i]; }

 private:
  struct Found {
    int32_t token;  // Its last.
    int32_t place;
  };

  void lengthen(size_t length) {
    const PackedOrder order = trie_.of_length(length);
    const size_t queries = begin_searches(length);
    int32_t tokens[kSize];
    for (size_t i = 0; i < queries; ++i)
      tokens[i] = static_cast<int32_t>(searches_[i].query);
    const Signposts* signposts = trie_.signposts(length);
    const size_t open = signposts ? narrow_searches(*signposts, order, queries) : queries;
    finish_searches(order, searches_, open, words_.data, places_);
    count_ = 0;
    for (size_t i = 0; i < queries; ++i)
      append_if(places_[tokens[i]] >= 0, {tokens[i], places_[tokens[i]]}, ngrams_, count_);
    for (size_t i = 0; i < count_; ++i) {
      order.fetch_children(ngrams_[i].place);
      costs_[ngrams_[i].token] = order.cost(ngrams_[i].place);
    }
  }

  // One for each n-gram whose history and suffix both exist. Every history's back-off cost is paid.
  size_t begin_searches(size_t length) {
    const PackedOrder histories = trie_.of_length(length - 1);
    const PackedOrder order = trie_.of_length(length);
    const Signposts* signposts = trie_.signposts(length);
    size_t count = 0;
    ngrams_[count_] = {0, 0};
    for (size_t i = 0; i < count_; ++i) {
      const size_t token = ngrams_[i].token + 1;
      costs_[token] += histories.backoff(ngrams_[i].place);
      const Places children = histories.children(ngrams_[i].place, order);
      const bool has_suffix = ngrams_[i + 1].token == ngrams_[i].token + 1;
      append_if(has_suffix & (children.size() > 0), {token, children.from, children.size()},
                searches_, count);
    }
    for (size_t i = 0; i < count; ++i) {
      const BinarySearch& search = searches_[i];
      const Places children{search.from, search.from + search.size};
      if (signposts && Signposts::covers(children)) {
        signposts->fetch(children, words_[search.query]);
      } else {
        order.fetch_words(children);
      }
    }
    return count;
  }

  size_t narrow_searches(const Signposts& signposts, const PackedOrder& order, size_t count) {
    size_t kept = 0;
    for (size_t i = 0; i < count; ++i) {
      BinarySearch search = searches_[i];
      Places children{search.from, search.from + search.size};
      if (Signposts::covers(children))
        children = signposts.narrowed(children, words_[search.query]);
      search = {search.query, children.from, children.size()};
      places_[search.query] = -1;
      order.fetch_words(children);
      append_if(search.size > 0, search, searches_, kept);
    }
    return kept;
  }

  const PackedTrie& trie_;
  Span<Label> words_;
  double costs_[kSize + 1] = {};  // The last n-gram backs off into the spare one.
  Found ngrams_[kSize + 1];       // Those of the length in hand, from the left.
  size_t count_;
  BinarySearch searches_[kSize];
  int32_t places_[kSize];  // By token.
};

// As Scorer::advance gives them. A sentence that no path reads is left to that.
inline std::vector<double> score(const PackedTrie& trie, Span<Label> tokens, bool) {
  std::vector<double> costs(tokens.size);
  const bool skips_unknown = trie.of_length(1).cost(kUnknown) == kInfinity;
  bool is_possible = true;
  for (size_t next = 0; next < tokens.size;) {
    const size_t first = next - std::min(next, trie.order() - 1);  // Its history comes along.
    const size_t end = std::min(first + PackedWindow::kSize, tokens.size);
    const PackedWindow window(trie, tokens.slice(first, end));
    for (; next < end; ++next) {
      const Label token = tokens[next];
      const bool is_free = (token == kBos) | (skips_unknown & (token == kUnknown));
      const double choices[] = {window.cost(next - first), 0};  // A branch would be mispredicted.
      costs[next] = choices[is_free];
      is_possible &= costs[next] < kInfinity;
    }
  }
  for (size_t first = 0; !is_possible && first < tokens.size;) {
    const size_t end = std::find(tokens.begin() + first + 1, tokens.end(), kBos) - tokens.begin();
    if (std::count(costs.data() + first, costs.data() + end, kInfinity)) {
      Scorer scorer(trie, true);
      for (size_t i = first; i < end; ++i)
        costs[i] = scorer.advance(tokens[i]);
    }
    first = end;
  }
  return costs;
}

}  // namespace wfstlm
