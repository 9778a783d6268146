// Counts n-grams by sorting the positions of the text one word deeper for each order.
#pragma once

#include <algorithm>
#include <numeric>

#include "common.hpp"

namespace wfstlm {

// The n-grams of one order, sorted. `history` and `suffix` index the order below.
struct Level {
  std::vector<int32_t> history, words, suffix;
  std::vector<double> counts;
};

namespace counting {

using Item = uint64_t;  // A word in the high half, a position in the low half.

inline Label word_of(Item item) { return static_cast<Label>(item >> 32); }

inline void sort_by_word(Item* items, size_t size, Label labels, std::vector<Item>& scratch) {
  if (size < 256) return std::sort(items, items + size);
  constexpr int kBits = 9, kMask = (1 << kBits) - 1;
  scratch.resize(std::max(scratch.size(), size));
  for (int shift = 0; shift < 31 && (labels - 1) >> shift; shift += kBits) {
    size_t next[kMask + 2] = {};
    for (size_t i = 0; i < size; ++i) ++next[(word_of(items[i]) >> shift & kMask) + 1];
    std::partial_sum(next, next + kMask + 2, next);
    for (size_t i = 0; i < size; ++i) scratch[next[word_of(items[i]) >> shift & kMask]++] = items[i];
    std::copy_n(scratch.begin(), size, items);
  }
}

}  // namespace counting

// Unigrams are indexed by label, seen or not. `weights` has one entry a token, or is empty.
inline std::vector<Level> count_ngrams(Span<Label> tokens, Span<double> weights, Label labels,
                                       int order) {
  using namespace counting;
  require(tokens.size < size_t{INT32_MAX}, "more than 2^31 tokens");
  require(!tokens.size || tokens[tokens.size - 1] == kEos, "the last sentence has no end");
  require(!weights.size || weights.size == tokens.size, "each token needs one weight");
  for (Label token : tokens) require(token >= 0 && token < labels, "a token is out of range");

  std::vector<Item> items(tokens.size), scratch;
  std::iota(items.begin(), items.end(), 0);
  // The items of each n-gram that a word can follow, and the n-gram that starts at each position.
  struct Group { int32_t ngram; uint32_t from, to; };
  std::vector<Group> groups{{0, 0, static_cast<uint32_t>(tokens.size)}}, longer;
  groups.reserve(tokens.size), longer.reserve(tokens.size);
  std::vector<int32_t> shorter_at(tokens.size + 1), ngram_at(tokens.size + 1);

  std::vector<Level> levels(std::max(order, 0));
  for (int depth = 0; depth < order; ++depth) {
    Level& level = levels[depth];
    // Pages that are reserved but never written cost nothing.
    for (auto* field : {&level.history, &level.words, &level.suffix}) field->reserve(depth ? tokens.size : labels);
    level.counts.reserve(depth ? tokens.size : labels);
    const auto append = [&](int32_t history, Label word, int32_t suffix) {
      level.history.push_back(history);
      level.words.push_back(word);
      level.suffix.push_back(suffix);
      level.counts.push_back(0);
      return static_cast<int32_t>(level.words.size() - 1);
    };
    for (Label label = 0; depth == 0 && label < labels; ++label) append(0, label, 0);
    longer.clear();
    for (const Group& group : groups) {
      for (uint32_t i = group.from; i < group.to; ++i) {
        const auto position = static_cast<uint32_t>(items[i]);
        const auto ahead = static_cast<uint32_t>(items[std::min<size_t>(i + 24, items.size() - 1)]);
        prefetch(&tokens[std::min<size_t>(ahead + depth, tokens.size - 1)]);
        prefetch(&shorter_at[ahead + 1]), prefetch(&ngram_at[ahead]);
        items[i] = static_cast<Item>(tokens[position + depth]) << 32 | position;
      }
      sort_by_word(items.data() + group.from, group.to - group.from, labels, scratch);
      for (uint32_t from = group.from, to = from; from < group.to; from = to) {
        const Label word = word_of(items[from]);
        const int32_t suffix = shorter_at[static_cast<uint32_t>(items[from]) + 1];
        const int32_t ngram = depth == 0 ? word : append(group.ngram, word, suffix);
        for (; to < group.to && word_of(items[to]) == word; ++to) {
          const auto position = static_cast<uint32_t>(items[to]);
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
