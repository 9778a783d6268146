// Reads and writes the entries of an ARPA file. Its headers, and all judgement, are left to Python.
#pragma once

#include <charconv>
#include <cstdio>
#include <cstdlib>

#include "tokenizer.hpp"

namespace wfstlm::arpa {

constexpr size_t kNumberBytes = 20;

inline bool parse_number(std::string_view text, double& value) {
  if (text.size() > 1 && text[0] == '+') text.remove_prefix(1);
#ifdef __cpp_lib_to_chars
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  const bool whole = error == std::errc{} && end == text.data() + text.size();
#else
  const std::string copy(text);
  char* end;
  value = std::strtod(copy.c_str(), &end);
  const bool whole = end != copy.c_str() && !*end;
#endif
  return whole && value < kInfinity;  // Which also rules out NaN.
}

// In single precision, as other tools read it, with digits enough to give that float back.
inline char* put_number(char* out, double value) {
#ifdef __cpp_lib_to_chars
  return std::to_chars(out, out + kNumberBytes, static_cast<float>(value)).ptr;
#else
  return out + std::snprintf(out, kNumberBytes, "%.9g", static_cast<float>(value));
#endif
}

struct Entries {
  std::vector<Label> labels;
  std::vector<double> probabilities, backoffs;  // log10; a missing back-off is 0.
  size_t lines = 0, characters = 0;             // How much was read.
};

class Reader {
 public:
  // Unless `grow`, it also stops at a new word, and threads can share the tokenizer.
  Reader(Tokenizer& words, size_t order, bool grow) : words_(words), order_(order), grow_(grow) {}

  // Stops before the first line that is not an entry of this order.
  Entries read(std::string_view text) {
    Entries out;
    const char* first = text.data();
    for (size_t end; (end = text.find('\n')) != text.npos; text.remove_prefix(end + 1), ++out.lines) {
      const std::string_view line = text.substr(0, end);
      // Tools that split at ASCII spaces alone can leave another space inside a word.
      split(line, true);
      if (!fields_.empty() && !take(out, grow_ && order_ == 1) && !(grow_ && (split(line, false), take(out, true)))) break;
    }
    out.characters = std::count_if(first, text.data(), [](char c) { return (c & 0xC0) != 0x80; });
    return out;
  }

 private:
  void split(std::string_view line, bool ascii_only) {
    fields_.clear();
    size_t from = line.npos, to = 0;
    for (size_t at = 0; at <= line.size();) {
      const size_t space = at < line.size() ? space_length(line, at) : 1;
      if (!space) {
        from = std::min(from, at);
        while (++at < line.size() && static_cast<signed char>(line[at]) > ' ') {}
        to = at;
      } else if (from != line.npos && (space == 1 || !ascii_only)) {
        fields_.push_back(line.substr(from, to - from));
        from = line.npos;
      }
      at += space;
    }
  }

  bool take(Entries& out, bool new_words) {
    double probability, backoff = 0;
    if (fields_.size() != order_ + 1 && fields_.size() != order_ + 2) return false;
    if (!parse_number(fields_[0], probability)) return false;
    if (fields_.size() == order_ + 2 && !parse_number(fields_.back(), backoff)) return false;
    const size_t before = out.labels.size();
    for (size_t i = 1; i <= order_; ++i) {
      out.labels.push_back(new_words ? words_.add(fields_[i]) : words_.find(fields_[i]));
      if (out.labels.back() < 0) return out.labels.resize(before), false;
    }
    out.probabilities.push_back(probability);
    out.backoffs.push_back(backoff);
    return true;
  }

  Tokenizer& words_;
  size_t order_;
  bool grow_;
  std::vector<std::string_view> fields_;
};

// Entry i is row `owners[i]` of `histories`, then `last[i]`. A back-off of 0 is left out.
inline std::string format(const Tokenizer& words, Span<Label> histories, size_t length, Span<int32_t> owners,
                          Span<Label> last, Span<float> probabilities, Span<float> backoffs) {
  for (size_t size : {owners.size, probabilities.size, backoffs.size}) require(size == last.size, "its arrays differ in length");
  const auto spelling = [&](Label label) {
    require(label >= 0 && label < words.size(), "a label has no word");
    return words.word(label);
  };
  std::string out(last.size * (28 + 8 * length), 0), history;
  size_t used = 0;
  for (size_t i = 0; i < last.size; ++i) {
    if (length && (!i || owners[i] != owners[i - 1])) {
      require(static_cast<size_t>(owners[i]) < histories.size / length, "an n-gram has no history");
      history.clear();
      for (Label label : histories.slice(owners[i] * length, (owners[i] + size_t{1}) * length))
        history.append(spelling(label)).push_back(' ');
    }
    const std::string_view word = spelling(last[i]);
    if (const size_t most = used + history.size() + word.size() + 2 * kNumberBytes + 3; most > out.size()) out.resize(2 * most);
    char* at = put_number(out.data() + used, probabilities[i]);
    *at++ = '\t';
    at = std::copy(word.begin(), word.end(), std::copy(history.begin(), history.end(), at));
    if (backoffs[i] != 0) *at++ = '\t', at = put_number(at, backoffs[i]);
    *at++ = '\n';
    used = at - out.data();
  }
  out.resize(used);
  return out;
}

}  // namespace wfstlm::arpa
