// Counts n-grams by sorting the positions of the text one word deeper for each order.
#pragma once

#include <algorithm>
#include <numeric>

#include "common.hpp"

namespace wfstlm {

// The n-grams of one order, sorted. `history` and `suffix` index the order below.
struct Level {
  std::vector<int32_t> history;
  std::vector<Label> words;
  std::vector<int32_t> suffix;
  std::vector<double> counts;

  int32_t append(int32_t history_, Label word, int32_t suffix_) {
    history.push_back(history_);
    words.push_back(word);
    suffix.push_back(suffix_);
    counts.push_back(0);
    return static_cast<int32_t>(words.size() - 1);
  }

  void reserve(size_t size) {
    history.reserve(size);
    words.reserve(size);
    suffix.reserve(size);
    counts.reserve(size);
  }

  void resize(size_t size) {
    history.resize(size);
    words.resize(size);
    suffix.resize(size);
    counts.resize(size);
  }
};

namespace counting {

using Item = uint64_t;  // A word in the high half, a position in the low half.

inline Item item(Label word, size_t place) { return static_cast<Item>(word) << 32 | place; }
inline Label word_of(Item item) { return static_cast<Label>(item >> 32); }
inline uint32_t place_of(Item item) { return static_cast<uint32_t>(item); }

// The items of an n-gram that can grow by another word.
struct Group {
  int32_t ngram;
  uint32_t from, to;
};

// A radix sort, unless the items are few.
inline void sort_by_word(Item* items, size_t size, Label labels, std::vector<Item>& scratch) {
  if (size < 2) return;
  if (size < 96) {
    std::sort(items, items + size);
    return;
  }
  constexpr int kBits = 9;
  constexpr int kMask = (1 << kBits) - 1;
  scratch.resize(std::max(scratch.size(), size));
  Item* from = items;
  Item* to = scratch.data();
  for (int shift = 0; shift < 31 && (labels - 1) >> shift; shift += kBits) {
    const auto digit = [shift](Item item) { return word_of(item) >> shift & kMask; };
    uint32_t next[kMask + 2] = {};
    for (size_t i = 0; i < size; ++i)
      ++next[digit(from[i]) + 1];
    std::partial_sum(next, next + kMask + 2, next);
    for (size_t i = 0; i < size; ++i)
      to[next[digit(from[i])]++] = from[i];
    std::swap(from, to);
  }
  if (from != items) std::copy_n(from, size, items);
}

}  // namespace counting

// Unigrams are indexed by label, seen or not. `weights` has one entry a token, or is empty.
inline std::vector<Level> count_ngrams(Span<Label> tokens, Span<double> weights, Label labels,
                                       int order) {
  using namespace counting;
  require(order >= 1 && static_cast<size_t>(order) <= kMaxOrder, "the order is out of range");
  require(labels >= 0, "a token is out of range");
  require(tokens.size < size_t{INT32_MAX}, "more than 2^31 tokens");
  require(!tokens.size || tokens[tokens.size - 1] == kEos, "the last sentence has no end");
  require(!weights.size || weights.size == tokens.size, "each token needs one weight");
  for (Label token : tokens)
    require(token >= 0 && token < labels, "a token is out of range");

  std::vector<Item> items(tokens.size);
  std::iota(items.begin(), items.end(), 0);
  std::vector<Item> scratch;
  std::vector<Group> groups{{0, 0, static_cast<uint32_t>(tokens.size)}};
  std::vector<Group> longer;
  groups.reserve(tokens.size);
  longer.reserve(tokens.size);
  // What starts at each position, in the order below and in this one.
  std::vector<int32_t> shorter_at(tokens.size + 1);
  std::vector<int32_t> ngram_at(tokens.size + 1);

  std::vector<Level> levels(order);
  for (int depth = 0; depth < order; ++depth) {
    Level& level = levels[depth];
    // Pages that are reserved but never written cost nothing.
    level.reserve(depth ? tokens.size : labels);
    if (depth == 0) {
      for (Label label = 0; label < labels; ++label)
        level.append(0, label, 0);
    }
    longer.clear();
    for (const Group& group : groups) {
      for (uint32_t i = group.from; i < group.to; ++i) {
        const auto position = place_of(items[i]);
        const auto ahead = place_of(items[std::min<size_t>(i + 24, items.size() - 1)]);
        prefetch(&tokens[std::min<size_t>(ahead + depth, tokens.size - 1)]);
        prefetch(&shorter_at[ahead + 1]);
        prefetch(&ngram_at[ahead]);
        items[i] = item(tokens[position + depth], position);
      }
      sort_by_word(items.data() + group.from, group.to - group.from, labels, scratch);
      uint32_t to = group.from;
      while (to < group.to) {
        const uint32_t from = to;
        const Label word = word_of(items[from]);
        const int32_t suffix = shorter_at[place_of(items[from]) + 1];
        const int32_t ngram = depth == 0 ? word : level.append(group.ngram, word, suffix);
        for (; to < group.to && word_of(items[to]) == word; ++to) {
          const auto position = place_of(items[to]);
          ngram_at[position] = ngram;
          level.counts[ngram] += weights.size ? weights[position] : 1;
        }
        if (word != kEos && depth + 1 < order) longer.push_back({ngram, from, to});
      }
    }
    groups.swap(longer);
    shorter_at.swap(ngram_at);
  }
  return levels;
}

}  // namespace wfstlm
