// Scores whole sentences of our labels straight from a KenLM file.
#pragma once

#include "kenlm/tables.hpp"

namespace wfstlm::kenlm {

// Where an ARPA file has no <unk>, build_binary adds a stand-in. Its back-off weight is +0, which
// otherwise marks the start of a bigram.
inline bool has_own_unknown(const Tables& tables) {
  constexpr Word kUnknownWord = 0;
  constexpr float kStandInLog10 = -100;
  Match unigram;
  tables.match(&kUnknownWord, 1, unigram);
  if (unigram.probability != kStandInLog10 || !unigram.history) return true;
  for (Word other = 0; other < tables.words(); ++other) {
    const Word words[] = {other, kUnknownWord, other};
    for (const Word* last : {words + 1, words + 2}) {
      Match match;
      tables.match(last, 2, match);
      if (match.length == 2) return true;
    }
  }
  return false;
}

// A file's tables under the labels of a vocabulary of ours.
class Labelled {
 public:
  Labelled(const Tables& tables, Span<int32_t> words, bool has_unknown)
      : tables_(tables), words_(words.begin(), words.end()), has_unknown_(has_unknown) {
    for (const Word word : words_)
      require(word < tables.words(), "a word's number is out of range");
  }

  // Calls `take` with each token's log10 probability and the length of its n-gram. Both are 0 for
  // <s>, and for an unknown word if there is no <unk>.
  template <class Take>
  void walk(Span<Label> tokens, Take take) const {
    constexpr size_t kAhead = 8;
    std::vector<Word> words(tokens.size);
    for (size_t i = 0; i < tokens.size; ++i) {
      require(static_cast<size_t>(tokens[i]) < words_.size(), "a label is out of range");
      words[i] = words_[tokens[i]];
    }
    Walker walker(tables_);
    size_t expected = 0;
    size_t sentence = 0;  // Where that token's sentence starts.
    for (size_t i = 0; i < tokens.size; ++i) {
      for (; expected < std::min(i + kAhead, tokens.size); ++expected) {
        if (tokens[expected] == kBos) sentence = expected;
        tables_.expect(&words[expected], std::min(expected - sentence + 1, tables_.order()));
      }
      if (tokens[i] == kBos || (tokens[i] == kUnknown && !has_unknown_)) {
        walker.start(&words[i] + 1, tokens[i] == kBos);
        take(0, 0);
      } else {
        const double log10 = walker.advance(&words[i]);
        take(log10, walker.last_match().length);
      }
    }
  }

 private:
  const Tables& tables_;
  std::vector<Word> words_;  // For each label.
  bool has_unknown_;
};

// Each token's cost. A sentence has one path, so there is nothing to sum.
inline std::vector<double> score(const Labelled& model, Span<Label> tokens, bool /*sum*/) {
  std::vector<double> costs;
  costs.reserve(tokens.size);
  model.walk(tokens, [&](double log10, size_t) { costs.push_back(-log10 * std::log(10.0)); });
  return costs;
}

}  // namespace wfstlm::kenlm
