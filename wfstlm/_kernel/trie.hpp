// Looks n-grams up in one level of ngram/trie.py.
#pragma once

#include "common.hpp"

namespace wfstlm {

// The index of each (history, word) in a level whose history h owns offsets[h]:offsets[h + 1], or -1.
inline std::vector<int32_t> find_ngrams(Span<int32_t> offsets, Span<Label> level, Span<int32_t> histories, Span<Label> words) {
  constexpr size_t kAhead = 16;
  require(histories.size == words.size, "each history needs one word");
  require(std::is_sorted(offsets.begin(), offsets.end()) && offsets.size && offsets[0] >= 0 &&
              static_cast<size_t>(offsets[offsets.size - 1]) <= level.size, "a state's arcs are out of range");
  const auto exists = [&](size_t i) { return i < words.size && static_cast<size_t>(histories[i]) < offsets.size - 1; };
  std::vector<int32_t> found(words.size, -1);
  for (size_t i = 0; i < words.size; ++i) {
    if (exists(i + 2 * kAhead)) prefetch(&offsets[histories[i + 2 * kAhead]]);
    if (exists(i + kAhead)) prefetch(level.data + offsets[histories[i + kAhead]]);
    if (!exists(i)) continue;
    if (i && histories[i] == histories[i - 1] && words[i] == words[i - 1]) {
      found[i] = found[i - 1];
      continue;
    }
    const size_t end = offsets[histories[i] + 1], at = first_at_least(level.data, offsets[histories[i]], end, words[i]);
    if (at < end && level[at] == words[i]) found[i] = static_cast<int32_t>(at);
  }
  return found;
}

}  // namespace wfstlm
