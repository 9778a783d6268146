// Sorts and finds n-grams in one level of a trie (ngram/trie.py).
#pragma once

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
  int32_t result(bool is_match) const {
    return static_cast<int32_t>(middle()) | -static_cast<int32_t>(!is_match);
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
template <class Level>
void finish_searches(const Level& level, BinarySearch* searches, size_t count, const Label* words,
                     int32_t* found) {
  while (count) {
    const size_t unfinished = count;
    count = 0;
    for (size_t i = 0; i < unfinished; ++i) {
      BinarySearch search = searches[i];
      const Label word = level.word(search.middle());
      const Label wanted = words[search.query];
      found[search.query] = search.result(word == wanted);
      search.halve(word < wanted);
      level.fetch_word(search.middle());
      const bool goes_on = (search.size > 0) & (word != wanted);  // && could branch.
      append_if(goes_on, search, searches, count);
    }
  }
}

// History h owns words[offsets[h]:offsets[h + 1]].
struct PlainLevel {
  Span<int32_t> offsets;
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
inline void find_in(const PlainLevel& level, Span<int32_t> histories, const Label* words,
                    int32_t* found) {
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

inline std::vector<int32_t> find_ngrams(Span<int32_t> offsets, Span<Label> level,
                                        Span<int32_t> histories, Span<Label> words) {
  require(histories.size == words.size, "each history needs one word");
  std::vector<int32_t> found(words.size);
  find_in(PlainLevel{offsets, level}, histories, words.data, found.data());
  return found;
}

struct SortedNgrams {
  std::vector<int32_t> history;
  std::vector<Label> words;
  std::vector<int32_t> places;  // Where each n-gram of the input went.
  bool repeats = false;         // Some n-gram is there twice.
};

inline SortedNgrams sort_ngrams(Span<int32_t> histories, Span<Label> words, size_t history_count) {
  using namespace counting;
  require(histories.size == words.size && words.size < size_t{INT32_MAX},
          "each history needs one word");
  auto next = huge_page_vector<uint32_t>(history_count + 1);
  for (int32_t history : histories) {
    require(static_cast<size_t>(history) < history_count, "an n-gram has no history");
    ++next[history + 1];
  }
  std::partial_sum(next.begin(), next.end(), next.begin());
  auto items = huge_page_vector<Item>(words.size);
  for (size_t i = 0; i < words.size; ++i) {
    prefetch(&next[histories[std::min(i + 32, words.size - 1)]]);
    prefetch(items.data() + next[histories[std::min(i + 16, words.size - 1)]]);
    items[next[histories[i]]++] = item(words[i], i);
  }
  SortedNgrams out{huge_page_vector<int32_t>(words.size), huge_page_vector<int32_t>(words.size),
                   huge_page_vector<int32_t>(words.size)};
  size_t from = 0;
  for (size_t history = 0; history < history_count; ++history) {
    const size_t to = next[history];
    if (to - from > 1) std::sort(items.begin() + from, items.begin() + to);
    for (size_t i = from; i < to; ++i) {
      out.history[i] = static_cast<int32_t>(history);
      out.words[i] = word_of(items[i]);
      if (i > from && out.words[i] == out.words[i - 1]) out.repeats = true;
    }
    from = to;
  }
  for (size_t i = 0; i < items.size(); ++i)
    out.places[place_of(items[i])] = static_cast<int32_t>(i);
  return out;
}

}  // namespace wfstlm
