// Sorts and finds the n-grams of one order (ngram/growing_trie.py).
#pragma once

#include <functional>
#include <numeric>

#include "ngram/count.hpp"

namespace wfstlm {

// History h owns words[offsets[h]:offsets[h + 1]].
template <class Index>
struct PlainLevel {
  Span<Index> offsets;
  Span<Label> words;

  size_t histories() const { return offsets.size ? offsets.size - 1 : 0; }
  bool has_history(Index history) const { return static_cast<size_t>(history) < histories(); }

  Span<Label> children(size_t history) const {
    const size_t from = offsets[history];
    const size_t to = offsets[history + 1];
    require(from <= to && to <= words.size, "a state's arcs are out of range");
    return words.slice(from, to);
  }
};

// Binary searches that take their steps in turn, so that they wait for memory together. They are
// sorted by their number of steps, so that a round is a plain loop over the first so many.
class SearchBatch {
 public:
  static constexpr size_t kSize = 128;

  struct Search {
    const Label* from;
    size_t size;
    Label word;
    uint32_t query;

    size_t steps() const { return size > 1 ? 64 - __builtin_clzll(size - 1) : 0; }
  };

  void add(Span<Label> run, Label word) {
    prefetch(run.data + run.size / 2);
    given_[count_] = {run.data, run.size, word, count_};
    ++with_steps_[given_[count_].steps()];
    ++count_;
  }

  // Narrows each run to its last word that is at most the one wanted, or else to its first.
  Span<Search> finish() {
    uint32_t ends[kMostSteps + 1];  // How many searches take at least so many steps.
    uint32_t total = 0;
    for (size_t steps = kMostSteps + 1; steps > 0; --steps) {
      total += with_steps_[steps - 1];
      ends[steps - 1] = total;
    }
    for (size_t i = 0; i < count_; ++i) {
      const size_t steps = given_[i].steps();
      sorted_[ends[steps] - with_steps_[steps]] = given_[i];
      --with_steps_[steps];
    }
    for (size_t round = 1; round <= kMostSteps && ends[round]; ++round) {
      for (size_t i = 0; i < ends[round]; ++i) {
        Search& search = sorted_[i];
        const size_t half = search.size / 2;
        search.from += value_or_zero(search.from[half] <= search.word, half);
        search.size -= half;
        prefetch(search.from + search.size / 2);
      }
    }
    return {sorted_, std::exchange(count_, 0)};
  }

 private:
  static constexpr size_t kMostSteps = 64;

  Search given_[kSize];
  Search sorted_[kSize];
  uint32_t with_steps_[kMostSteps + 1] = {};
  uint32_t count_ = 0;
};

// For each (history, word), `answer(search, place)` once the search has ended at that place. The
// run of a history that does not exist is empty.
template <class Index, class Answer>
std::vector<Index> search_ngrams(PlainLevel<Index> level, Span<Index> histories, Span<Label> words,
                                 Answer answer) {
  constexpr size_t kAhead = 32;
  require(histories.size == words.size, "each history needs one word");
  std::vector<Index> answers(words.size);
  SearchBatch batch;
  for (size_t first = 0; first < words.size; first += SearchBatch::kSize) {
    for (size_t i = first; i < std::min(first + SearchBatch::kSize, words.size); ++i) {
      if (i + kAhead < words.size && level.has_history(histories[i + kAhead]))
        prefetch(&level.offsets[histories[i + kAhead]]);
      const bool exists = level.has_history(histories[i]);
      batch.add(exists ? level.children(histories[i]) : level.words.slice(0, 0), words[i]);
    }
    for (const SearchBatch::Search& search : batch.finish())
      answers[first + search.query] = answer(search, search.from - level.words.data);
  }
  return answers;
}

// The place of each (history, word), or -1.
template <class Index>
std::vector<Index> find_ngrams(PlainLevel<Index> level, Span<Index> histories, Span<Label> words) {
  return search_ngrams(level, histories, words, [](const auto& search, Index place) -> Index {
    return search.size && *search.from == search.word ? place : -1;
  });
}

// How many of the level's n-grams sort before each (history, word).
template <class Index>
std::vector<Index> rank_ngrams(PlainLevel<Index> level, Span<Index> histories, Span<Label> words) {
  return search_ngrams(level, histories, words, [](const auto& search, Index place) -> Index {
    return place + (search.size && *search.from < search.word);
  });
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
    const Span<Label> run = level.children(history);
    const size_t from = offsets[history];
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
      unsorted.assign(column.data + from, column.data + from + run.size);
      for (size_t i = 0; i < run.size; ++i)
        column[from + i] = unsorted[place_of(items[i])];
    }
  }
  return repeats;
}

}  // namespace wfstlm
