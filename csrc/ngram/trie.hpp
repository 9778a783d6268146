// Sorts and finds n-grams in one level of a trie (ngram/growing_trie.py).
#pragma once

#include <functional>
#include <numeric>
#include <utility>

#include "ngram/count.hpp"

namespace wfstlm {

// A binary search among the `size` words from `from` on. Its steps have no branch, since each
// comparison goes either way and would be mispredicted.
struct BinarySearch {
  size_t query;
  size_t from, size;

  size_t middle() const { return from + size / 2; }

  // The middle if it is a match, or else -1, which has every bit set.
  int64_t result(bool is_match) const {
    return static_cast<int64_t>(middle()) | -static_cast<int64_t>(!is_match);
  }

  // Keeps the words above the middle, or those below it.
  void halve(bool keep_upper) {
    const size_t upper = keep_upper;  // 0 or 1, so that -upper is a mask.
    from += -upper & (size / 2 + 1);
    size = (size - upper) / 2;
  }
};

// Writes the item in any case and counts it only if it is to be kept, so that there is no branch.
template <class T>
void append_if(bool keep, const T& item, T* items, size_t& count) {
  items[count] = item;
  count += keep;
}

// The searches take their steps in turn, so that they wait for memory together. None may be empty.
template <class Level, class Index>
void finish_searches(const Level& level, BinarySearch* searches, size_t count, const Label* words,
                     Index* found) {
  while (count) {
    const size_t unfinished = count;
    count = 0;
    for (size_t i = 0; i < unfinished; ++i) {
      BinarySearch search = searches[i];
      const Label word = level.word(search.middle());
      const Label wanted = words[search.query];
      found[search.query] = static_cast<Index>(search.result(word == wanted));
      search.halve(word < wanted);
      level.fetch_word(search.middle());
      const bool goes_on = (search.size > 0) & (word != wanted);  // && could branch.
      append_if(goes_on, search, searches, count);
    }
  }
}

// History h owns words[offsets[h]:offsets[h + 1]].
template <class Index>
struct PlainLevel {
  Span<Index> offsets;
  Span<Label> words;

  size_t histories() const { return offsets.size ? offsets.size - 1 : 0; }
  Label word(size_t i) const { return words[i]; }
  void fetch_word(size_t i) const { prefetch(words.data + i); }
  void fetch_children(size_t history) const { prefetch(offsets.data + history); }

  std::pair<size_t, size_t> children(size_t history) const {
    const size_t from = offsets[history];
    const size_t to = offsets[history + 1];
    require(from <= to && to <= words.size, "a state's arcs are out of range");
    return {from, to};
  }
};

// Finds each (history, word), or gives -1.
template <class Index>
void find_in(const PlainLevel<Index>& level, Span<Index> histories, const Label* words,
             Index* found) {
  constexpr size_t kBatch = 64;
  BinarySearch searches[kBatch];
  const auto exists = [&](size_t i) {
    return i < histories.size && static_cast<size_t>(histories[i]) < level.histories();
  };
  for (size_t first = 0; first < histories.size; first += kBatch) {
    size_t count = 0;
    for (size_t i = first; i < std::min(first + kBatch, histories.size); ++i) {
      found[i] = -1;
      if (exists(i + kBatch)) level.fetch_children(histories[i + kBatch]);
      if (!exists(i)) continue;
      const auto [from, to] = level.children(histories[i]);
      level.fetch_word((from + to) / 2);
      append_if(from < to, {i, from, to - from}, searches, count);
    }
    finish_searches(level, searches, count, words, found);
  }
}

template <class Index>
std::vector<Index> find_ngrams(PlainLevel<Index> level, Span<Index> histories, Span<Label> words) {
  require(histories.size == words.size, "each history needs one word");
  std::vector<Index> found(words.size);
  find_in(level, histories, words.data, found.data());
  return found;
}

// How many of the level's n-grams sort before each (history, word).
template <class Index>
std::vector<Index> rank_ngrams(PlainLevel<Index> level, Span<Index> histories, Span<Label> words) {
  require(histories.size == words.size, "each history needs one word");
  std::vector<Index> ranks(words.size);
  for (size_t i = 0; i < words.size; ++i) {
    require(static_cast<size_t>(histories[i]) < level.histories(), "an n-gram has no history");
    const auto [from, to] = level.children(histories[i]);
    ranks[i] = static_cast<Index>(first_at_least(level.words.data, from, to, words[i]));
  }
  return ranks;
}

// An array that is changed where it lies.
template <class T>
struct Writable {
  T* data;
  size_t size;

  T& operator[](size_t i) const { return data[i]; }
  Span<T> span() const { return {data, size}; }
};

// A stable counting sort: replaces each n-gram's history with its place, and fills in `offsets`.
template <class Index>
void place_by_history(Writable<Index> histories, Writable<Index> offsets) {
  constexpr size_t kAhead = 32;
  require(offsets.size > 0, "an offset is missing");
  for (const Index history : histories.span())
    require(static_cast<size_t>(history) < offsets.size - 1, "an n-gram has no history");
  std::fill_n(offsets.data, offsets.size, 0);
  for (size_t i = 0; i < histories.size; ++i) {
    if (i + kAhead < histories.size) prefetch(&offsets[histories[i + kAhead]]);
    ++offsets[histories[i]];
  }
  // Each offset is now made the end of its history's run, and is counted down to the start.
  std::partial_sum(offsets.data, offsets.data + offsets.size, offsets.data);
  for (size_t i = histories.size; i > 0; --i) {
    if (i > kAhead) prefetch(&offsets[histories[i - 1 - kAhead]]);
    histories[i - 1] = --offsets[histories[i - 1]];
  }
}

// Sorts each history's words, and their values with them. Where a word repeats, all but the last
// become -1. Returns how many did.
template <class Index>
size_t sort_by_word(Span<Index> offsets, Writable<Label> words,
                    const std::vector<Writable<float>>& columns) {
  using namespace counting;
  for (const Writable<float>& column : columns)
    require(column.size == words.size, "its arrays differ in length");
  const PlainLevel<Index> level{offsets, words.span()};
  std::vector<Item> items;
  std::vector<float> unsorted;
  size_t repeats = 0;
  for (size_t history = 0; history < level.histories(); ++history) {
    const auto [from, to] = level.children(history);
    const Span<Label> run = level.words.slice(from, to);
    if (std::adjacent_find(run.begin(), run.end(), std::greater_equal<>()) == run.end()) continue;
    require(run.size <= UINT32_MAX, "a history has over 2^32 entries");
    items.resize(run.size);
    for (size_t i = 0; i < run.size; ++i)
      items[i] = item(run[i], i);
    std::sort(items.begin(), items.end());
    for (size_t i = 0; i < run.size; ++i) {
      const bool is_repeated = i + 1 < run.size && word_of(items[i + 1]) == word_of(items[i]);
      words[from + i] = is_repeated ? -1 : word_of(items[i]);
      repeats += is_repeated;
    }
    for (const Writable<float>& column : columns) {
      unsorted.assign(column.data + from, column.data + to);
      for (size_t i = 0; i < run.size; ++i)
        column[from + i] = unsorted[place_of(items[i])];
    }
  }
  return repeats;
}

}  // namespace wfstlm
