// Reads the entries of an ARPA file. Its headers, and all judgement, are left to Python.
#pragma once

#include "ngram/float_text.hpp"
#include "text/tokenizer.hpp"

namespace wfstlm::arpa {

// Plain decimals of up to 15 digits: one division of two exact numbers rounds correctly.
inline bool parse_plain(std::string_view text, double& value) {
  static constexpr double kPowers[] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                       1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
  const bool is_negative = !text.empty() && text[0] == '-';
  text.remove_prefix(is_negative);
  if (text.empty() || text.size() > 15 || text[0] == '.') return false;
  int64_t digits = 0;
  size_t at = 0;
  const auto read_digits = [&] {
    for (; at < text.size() && static_cast<unsigned>(text[at] - '0') < 10; ++at)
      digits = 10 * digits + (text[at] - '0');
  };
  read_digits();
  if (at < text.size() && text[at] == '.') ++at;
  const size_t fraction_start = at;
  read_digits();
  value = (is_negative ? -digits : digits) / kPowers[at - fraction_start];
  return at == text.size();
}

inline bool parse_number(std::string_view text, double& value) {
  if (parse_plain(text, value)) return true;
  if (text.size() > 1 && text[0] == '+') text.remove_prefix(1);
  return read_double(text, value) && value < kInfinity;  // Which also rules out NaN.
}

struct Entries {
  std::vector<Label> labels;
  std::vector<double> probabilities;  // log10
  std::vector<double> backoffs;       // log10; a missing one is 0.
  size_t lines = 0;                   // That were read.
  size_t characters_left = 0;
};

// Walks over fields that are parted by exactly one space or tab.
class FieldCursor {
 public:
  explicit FieldCursor(std::string_view text) : text_(text) {}

  // False if the field is empty.
  bool next() {
    from_ = at_;
    to_ = next_possible_space(text_, from_, /*only_ascii_spaces=*/true);
    const bool has_separator = to_ < text_.size();
    separator_ = has_separator ? text_[to_] : 0;
    at_ = has_separator ? to_ + 1 : to_;
    return from_ != to_;
  }

  std::string_view field() const { return {text_.data() + from_, to_ - from_}; }
  size_t from() const { return from_; }
  size_t to() const { return to_; }
  size_t bytes_read() const { return at_; }
  bool line_goes_on() const { return separator_ == ' ' || separator_ == '\t'; }
  bool line_ends() const { return separator_ == '\n'; }

 private:
  std::string_view text_;
  size_t from_ = 0, to_ = 0;  // The last field.
  char separator_ = 0;        // What follows it.
  size_t at_ = 0;
};

class Reader {
 public:
  // Unless `grow`, it also stops at a new word, and threads can share the tokenizer.
  Reader(Tokenizer& words, size_t order, bool grow) : words_(words), order_(order), grow_(grow) {
    require(order >= 1 && order <= kMaxOrder, "the order is out of range");
  }

  // Stops before the first line that is not an entry of this order.
  Entries read(std::string_view text) {
    Entries out;
    const size_t expected = text.size() / (10 + 4 * order_);
    out.labels.reserve(expected * order_);
    out.probabilities.reserve(expected);
    out.backoffs.reserve(expected);
    const bool expects_known_words = !grow_ || order_ > 1;
    for (;; ++out.lines) {
      while (expects_known_words) {
        const size_t length = take_regular_lines(text, out);
        if (!length) break;
        text.remove_prefix(length);
      }
      const size_t end = text.find('\n');
      if (end == text.npos) break;
      split(text.substr(0, end));
      if (!fields_.empty() && !take_fields(out)) break;
      text.remove_prefix(end + 1);
    }
    for (const char byte : text)
      out.characters_left += (byte & 0xC0) != 0x80;  // Any other byte continues a character.
    return out;
  }

 private:
  static constexpr size_t kBatch = 16;

  // Some lines of known words with one space or tab between fields. Their look-ups overlap.
  // Returns the number of bytes that they take.
  size_t take_regular_lines(std::string_view text, Entries& out) {
    size_t line_starts[kBatch + 1] = {};
    double probabilities[kBatch];
    double backoffs[kBatch] = {};
    queries_.resize(kBatch * order_);
    FieldCursor cursor(text);
    const auto read_line = [&](size_t line) {
      if (!cursor.next() || !parse_number(cursor.field(), probabilities[line])) return false;
      for (size_t i = 0; i < order_; ++i) {
        if (!cursor.line_goes_on() || !cursor.next()) return false;
        queries_[line * order_ + i] = words_.query(text, cursor.from(), cursor.to());
      }
      if (!cursor.line_goes_on()) return cursor.line_ends();
      return cursor.next() && parse_number(cursor.field(), backoffs[line]) && cursor.line_ends();
    };
    size_t count = 0;
    while (count < kBatch && read_line(count)) {
      ++count;
      line_starts[count] = cursor.bytes_read();
    }
    for (size_t line = 0; line < count; ++line) {
      for (size_t i = 0; i < order_; ++i) {
        const Label label = words_.find(queries_[line * order_ + i]);
        if (label < 0) {
          out.labels.resize(out.labels.size() - i);
          return line_starts[line];
        }
        out.labels.push_back(label);
      }
      out.probabilities.push_back(probabilities[line]);
      out.backoffs.push_back(backoffs[line]);
      ++out.lines;
    }
    return line_starts[count];
  }

  // At ASCII space and tab alone: any other space is part of a word.
  void split(std::string_view line) {
    fields_.clear();
    size_t from = 0;
    for (size_t at = 0; at <= line.size(); ++at) {
      if (at < line.size() && line[at] != ' ' && line[at] != '\t') continue;
      if (at > from) fields_.push_back(line.substr(from, at - from));
      from = at + 1;
    }
  }

  // False if `fields_` are no entry.
  bool take_fields(Entries& out) {
    double probability;
    double backoff = 0;
    if (fields_.size() != order_ + 1 && fields_.size() != order_ + 2) return false;
    if (!parse_number(fields_[0], probability)) return false;
    if (fields_.size() == order_ + 2 && !parse_number(fields_.back(), backoff)) return false;
    const size_t before = out.labels.size();
    for (size_t i = 1; i <= order_; ++i) {
      out.labels.push_back(grow_ ? words_.add(fields_[i]) : words_.find(fields_[i]));
      if (out.labels.back() < 0) {
        out.labels.resize(before);
        return false;
      }
    }
    out.probabilities.push_back(probability);
    out.backoffs.push_back(backoff);
    return true;
  }

  Tokenizer& words_;
  size_t order_;
  bool grow_;
  std::vector<std::string_view> fields_;
  std::vector<Tokenizer::Query> queries_;
};

}  // namespace wfstlm::arpa
