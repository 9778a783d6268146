// Scoring word by word from a state that the caller holds, as in KenLM's Python module.
#pragma once

#include <atomic>
#include <string_view>

#include "text/tokenizer.hpp"

namespace wfstlm::kenlm {

// A word of a context, and what the model has for the history that starts with that word.
struct Link {
  uint32_t word;
  float backoff;
  uint64_t place;
};

// The words that can matter to the next one, the latest first.
struct Context {
  std::vector<Link> links;
  uint64_t owner = 0;  // The reader that filled the links in. Any other has only their words.

  std::vector<uint32_t> words() const {
    std::vector<uint32_t> oldest_first;
    for (auto link = links.rbegin(); link != links.rend(); ++link)
      oldest_first.push_back(link->word);
    return oldest_first;
  }

  void set_words(const std::vector<uint32_t>& oldest_first) {
    links.clear();
    for (auto word = oldest_first.rbegin(); word != oldest_first.rend(); ++word)
      links.push_back({*word, 0, 0});
    owner = 0;
  }
};

struct Scored {
  double log10;
  size_t length;  // Of the n-gram that matched, or 0 if none did.
  bool is_unknown;
};

class Reader {
 public:
  virtual ~Reader() = default;

  virtual uint32_t find(std::string_view word) const = 0;
  bool knows(std::string_view word) const { return find(word) != unknown_; }

  void begin_sentence(Context& context) const {
    context.links.clear();
    advance(context, find("<s>"), context);
  }

  // The two contexts may be one.
  Scored advance(const Context& before, uint32_t word, Context& after) const {
    if (before.owner != identity_ && !before.links.empty())
      return advance(adopted(before), word, after);
    Link links[kMaxOrder];
    const Step step = extend({before.links.data(), before.links.size()}, word, links);
    after.links.assign(links, links + step.history);
    after.owner = identity_;
    return {step.log10, step.length, word == unknown_};
  }

  // A text is split at ASCII spaces only.
  std::vector<uint32_t> words_of(std::string_view text, bool bos, bool eos) const {
    std::vector<uint32_t> words;
    words.reserve(text.size() / 2 + 3);
    if (bos) words.push_back(find("<s>"));
    add_words(text, words);
    if (eos) words.push_back(find("</s>"));
    return words;
  }

  std::vector<uint32_t> checked(std::vector<uint32_t> words) const {
    for (const uint32_t word : words)
      require(word < words_, "the state is that of another model");
    return words;
  }

  // Each word's score. With `bos`, the first word is only a context, and has none.
  virtual std::vector<Scored> walk(const std::vector<uint32_t>& words, bool bos) const {
    constexpr size_t kFetchedWords = 256;
    std::vector<Scored> scores;
    scores.reserve(words.size());
    Link links[2][kMaxOrder];
    size_t history = 0;
    for (size_t i = 0; i < words.size(); ++i) {
      if (i % kFetchedWords == 0) fetch({&words[i], std::min(kFetchedWords, words.size() - i)});
      const Step step = extend({links[i % 2], history}, words[i], links[1 - i % 2]);
      history = step.history;
      if (i || !bos) scores.push_back({step.log10, step.length, words[i] == unknown_});
    }
    return scores;
  }

  virtual double total(const std::vector<uint32_t>& words, bool bos) const = 0;

 protected:
  struct Step {
    double log10;
    size_t length;
    size_t history;  // How many links it wrote.
  };

  Reader(size_t words, uint32_t unknown) : words_(words), unknown_(unknown) {}

  // Writes the links of the context after the word, fewer than the model's order.
  virtual Step extend(Span<Link> before, uint32_t word, Link* after) const = 0;
  // Brings into the cache, all at once, what `extend` is about to read for these words.
  virtual void fetch(Span<uint32_t> words) const = 0;
  virtual void add_words(std::string_view text, std::vector<uint32_t>& words) const = 0;

  template <class Take>
  static void split(std::string_view text, Take take) {
    const auto is_space = [](char c) { return c == ' ' || (c >= '\t' && c <= '\r'); };
    size_t from = 0;
    while (from < text.size()) {
      size_t to = next_possible_space(text, from, /*only_ascii_spaces=*/true);
      while (to < text.size() && !is_space(text[to]))
        ++to;
      if (to > from) take(from, to);
      from = to + 1;
    }
  }

 private:
  Context adopted(const Context& foreign) const {
    Context own;
    for (const uint32_t word : checked(foreign.words()))
      advance(own, word, own);
    return own;
  }

  static inline std::atomic<uint64_t> readers_made_{0};
  const uint64_t identity_ = ++readers_made_;
  const size_t words_;
  const uint32_t unknown_;
};

}  // namespace wfstlm::kenlm
