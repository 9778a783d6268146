// Binary searches among the words of a packed trie, many at a time.
#pragma once

#include "common.hpp"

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

}  // namespace wfstlm
