// Finds a label among the sorted arcs of a state, reading as few cache lines as it can.
#pragma once

#include "common.hpp"

namespace wfstlm {

// Labels are spread about evenly over the vocabulary, so a label's value tells roughly where it
// is. Each step reads the cache line of that guess, and guesses again. It is taken one step at a
// time, so that many searches can wait for memory together. No step has a branch to mispredict.
struct ArcSearch {
  static constexpr size_t kLabelsInLine = 16;

  size_t from;  // The arcs that may still have the label.
  size_t to;
  size_t guess;
  Label label;
  float density;  // The state's arcs for each word of the vocabulary.

  static ArcSearch among(size_t from, size_t to, Label label, float share_of_word) {
    const float density = static_cast<int64_t>(to - from) * share_of_word;
    const size_t guess = from + static_cast<int64_t>(density * label);
    return {from, to, std::min(guess, to - 1), label, density};
  }

  bool is_long() const { return to - from > kLabelsInLine; }

  // Where labels are bunched, guesses creep, and so later rounds halve the range instead.
  void narrow(const Label* labels, size_t round) {
    constexpr size_t kRoundsOfGuessing = 4;
    const size_t first = std::max(guess & ~(kLabelsInLine - 1), from);
    const size_t end = std::min((guess | (kLabelsInLine - 1)) + 1, to);
    const int64_t below = std::min<int64_t>(int64_t{label} - labels[first], 0);
    const int64_t above = std::max<int64_t>(int64_t{label} - labels[end - 1], 0);
    const bool is_below = below < 0;
    const bool is_above = (above > 0) & !is_below;
    from = either(is_below, from, either(is_above, end, first));
    to = either(is_above, to, either(is_below, first, end));
    int64_t next = either(is_above, from, to) + static_cast<int64_t>((below + above) * density);
    if (round >= kRoundsOfGuessing) next = from + (to - from) / 2;
    guess = std::min<int64_t>(std::max<int64_t>(next, from), to - 1);
  }

  // For a range that is no longer long. If it has the label, `from` becomes that arc.
  bool finish(const Label* labels) {
    size_t size = to - from;
    size_t arc = value_or_zero(size > 0, from);  // An empty range may lie past the last arc.
    for (size_t most = kLabelsInLine; most > 1; most /= 2) {
      const size_t half = size / 2;
      arc += value_or_zero(labels[arc + half] <= label, half);
      size -= half;
    }
    from = arc;
    return (size > 0) & (labels[arc] == label);
  }
};

}  // namespace wfstlm
