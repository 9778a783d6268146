// Cuts text into shards by the end of each history, and counts one shard
// (ngram/sharded/counting.py).
#pragma once

#include "ngram/count.hpp"

namespace wfstlm {

// A row is a predicted word, then the words before it from the nearest back. Before <s> there is 0.
struct ShardRows {
  std::vector<Label> labels;
  std::vector<double> weights;
  std::vector<int64_t> offsets;  // Where each shard's rows start.
};

// Cuts are sorted histories, written as rows write them. A row goes to the shard after the last cut
// that is not above its history. The first `skip` tokens serve as history only.
inline ShardRows scatter(Span<Label> tokens, Span<double> weights, size_t skip, size_t order,
                         Span<Label> cuts) {
  require(order >= 2 && order <= kMaxOrder, "the order is out of range");
  require(!weights.size || weights.size == tokens.size, "each token needs one weight");
  const size_t width = order - 1;
  const auto key_of = [&](Label last, Label before) {
    return int64_t{last} * (int64_t{1} << 32) + (width > 1 ? before : 0);
  };
  std::vector<int64_t> keys;  // Two words settle nearly every comparison.
  for (size_t at = 0; at + width <= cuts.size; at += width)
    keys.push_back(key_of(cuts[at], cuts[width > 1 ? at + 1 : at]));

  const auto each_row = [&](auto use) {
    size_t first = 0;  // Of the sentence.
    for (size_t at = 0; at < tokens.size; ++at) {
      if (tokens[at] == kBos) first = at;
      if (at > first && at >= skip) use(at, std::min(order, at - first + 1));
    }
  };
  std::vector<int64_t> next(keys.size() + 2);
  std::vector<uint32_t> shards(tokens.size);
  each_row([&](size_t at, size_t length) {
    const auto word_before = [&](size_t i) { return i < length ? tokens[at - i] : 0; };
    const auto is_below = [&](size_t cut) {
      size_t i = 2;
      while (i < width && word_before(i + 1) == cuts[cut * width + i])
        ++i;
      return i < width && word_before(i + 1) < cuts[cut * width + i];
    };
    const int64_t key = key_of(word_before(1), word_before(2));
    size_t shard = 0;
    for (size_t size = keys.size() + 1; size > 1; size -= size / 2) {
      const size_t half = size / 2;
      shard += value_or_zero(keys[shard + half - 1] <= key, half);
    }
    while (shard && keys[shard - 1] == key && is_below(shard - 1))
      --shard;
    shards[at] = static_cast<uint32_t>(shard);
    ++next[shard + 1];
  });
  std::partial_sum(next.begin(), next.end(), next.begin());
  ShardRows out{std::vector<Label>(next.back() * order),
                std::vector<double>(weights.size ? next.back() : 0), next};
  each_row([&](size_t at, size_t length) {
    const size_t row = next[shards[at]]++;
    for (size_t i = 0; i < length; ++i)
      out.labels[row * order + i] = tokens[at - i];
    if (weights.size) out.weights[row] = weights[at];
  });
  return out;
}

// One order of a shard. Histories are sorted by their last word, then the one before, and so on.
struct ShardLevel {
  std::vector<Label> oldest;      // The first word of each history,
  std::vector<int32_t> shorter;   // and the rest of it.
  Level ngrams;                   // A bigram's suffix is its word.
  std::vector<Label> last_words;  // The words that end its n-grams,
  std::vector<int32_t> tallies;   // and how many each ends.
};

// Counts an order at a time, from the bigrams up. Most histories have a token or two, so all its
// passes run over the whole shard, with no branch at the end of a history to mispredict.
class ShardCounter {
 public:
  ShardCounter(Span<Label> rows, Span<double> weights, size_t order, Label labels)
      : rows_(rows), weights_(weights), order_(order), labels_(labels) {
    using namespace counting;
    require(order >= 2 && order <= kMaxOrder && rows.size / order < size_t{INT32_MAX},
            "the shard is out of range");
    const size_t size = rows.size / order;
    require(!weights.size || weights.size == size, "each token needs one weight");
    require(std::all_of(rows.begin(), rows.end(), [&](Label l) { return l >= 0 && l < labels; }),
            "a token is out of range");
    items_.resize(size);
    for (size_t i = 0; i < size; ++i)
      items_[i] = item(rows[i * order], i);
    sort_by_word(items_.data(), size, labels, scratch_);
    tokens_.resize(size);
    for (size_t i = 0; i < size; ++i)
      tokens_[i] = {word_of(items_[i]), place_of(items_[i]), 0, word_of(items_[i])};
    starts_.resize(size + 1);
    places_.resize(size);
    is_first_.resize(size);
    level_.oldest.resize(size);
    level_.shorter.resize(size);
    level_.ngrams.resize(size);
    level_.last_words.resize(size);
    level_.tallies.resize(size);
  }

  std::vector<ShardLevel> levels() && {
    std::vector<ShardLevel> levels;
    for (size_t depth = 1; depth < order_; ++depth) {
      sort_by_history(depth);
      ShardLevel& level = levels.emplace_back(count());
      tally_words(level);
    }
    return levels;
  }

 private:
  static constexpr size_t kAhead = 24;

  // A row, and its places in the last order that was counted.
  struct Token {
    Label word;
    uint32_t row;
    int32_t history;
    int32_t ngram;
  };

  template <class T>
  static std::vector<T> first_of(const std::vector<T>& values, size_t size) {
    return {values.begin(), values.begin() + size};
  }

  // Drops the tokens whose history has reached <s>. The others stay sorted by word, and `items_`
  // lists them by history and then by the word `depth` places back.
  void sort_by_history(size_t depth) {
    using namespace counting;
    size_t size = 0;
    for (size_t i = 0; i < tokens_.size(); ++i)
      items_[i] = item(rows_[tokens_[i].row * order_ + depth], 0);
    for (size_t i = 0; i < tokens_.size(); ++i) {
      const Label oldest = word_of(items_[i]);
      tokens_[size] = tokens_[i];
      items_[size] = item(oldest, size);
      size += oldest != kEpsilon;
    }
    tokens_.resize(size);
    items_.resize(size);
    sort_by_word(items_.data(), size, labels_, scratch_);
    if (depth == 1) return;
    std::fill(starts_.begin(), starts_.end(), 0);
    for (const Token& token : tokens_)
      ++starts_[token.history + 1];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    scratch_.resize(size);
    for (size_t i = 0; i < size; ++i)
      places_[i] = tokens_[place_of(items_[i])].history;
    for (size_t i = 0; i < size; ++i) {
      prefetch(&starts_[places_[std::min(i + kAhead, size - 1)]]);
      places_[i] = starts_[places_[i]]++;
    }
    for (size_t i = 0; i < size; ++i)
      scratch_[places_[i]] = items_[i];
    items_.swap(scratch_);
  }

  // Each token writes its history and its n-gram: in a new place if it is their first.
  ShardLevel count() {
    using namespace counting;
    Level& ngrams = level_.ngrams;
    std::fill_n(ngrams.counts.begin(), items_.size(), 0);
    int32_t history = -1;
    int32_t ngram = -1;
    Token before{-1, 0, -1, -1};
    Label oldest_before = -1;
    for (size_t i = 0; i < items_.size(); ++i) {
      prefetch(&tokens_[place_of(items_[std::min(i + kAhead, items_.size() - 1)])]);
      const Item each = items_[i];
      const Token token = tokens_[place_of(each)];
      const bool is_new = (token.history != before.history) | (word_of(each) != oldest_before);
      const bool is_first = is_new | (token.word != before.word);
      history += is_new;
      ngram += is_first;
      level_.oldest[history] = word_of(each);
      level_.shorter[history] = token.history;
      ngrams.history[ngram] = history;
      ngrams.words[ngram] = token.word;
      ngrams.suffix[ngram] = token.ngram;
      ngrams.counts[ngram] += weights_.size ? weights_[token.row] : 1;
      tokens_[place_of(each)] = {token.word, token.row, history, ngram};
      is_first_[place_of(each)] = is_first;
      before = token;
      oldest_before = word_of(each);
    }
    return {first_of(level_.oldest, history + 1),
            first_of(level_.shorter, history + 1),
            {first_of(ngrams.history, ngram + 1), first_of(ngrams.words, ngram + 1),
             first_of(ngrams.suffix, ngram + 1), first_of(ngrams.counts, ngram + 1)},
            {},
            {}};
  }

  void tally_words(ShardLevel& level) {
    std::fill_n(level_.tallies.begin(), tokens_.size(), 0);
    size_t words = 0;
    Label before = -1;
    for (size_t i = 0; i < tokens_.size(); ++i) {
      words += tokens_[i].word != before;
      before = tokens_[i].word;
      level_.last_words[words - 1] = before;
      level_.tallies[words - 1] += is_first_[i];
    }
    level.last_words = first_of(level_.last_words, words);
    level.tallies = first_of(level_.tallies, words);
  }

  Span<Label> rows_;
  Span<double> weights_;
  size_t order_;
  Label labels_;
  std::vector<Token> tokens_;
  std::vector<uint16_t> is_first_;  // For each token. A store of bytes could alias all else.
  std::vector<counting::Item> items_;
  std::vector<counting::Item> scratch_;
  std::vector<uint32_t> starts_;
  std::vector<uint32_t> places_;
  ShardLevel level_;  // With room for any order, which is then copied to its exact size.
};

// Gives each word the next of its own numbers.
inline std::vector<int64_t> number_by_word(Span<Label> words, std::vector<int64_t> next) {
  std::vector<int64_t> numbers(words.size);
  for (size_t i = 0; i < words.size; ++i) {
    require(static_cast<size_t>(words[i]) < next.size(), "a token is out of range");
    numbers[i] = next[words[i]]++;
  }
  return numbers;
}

}  // namespace wfstlm
