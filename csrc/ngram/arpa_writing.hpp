// Writes the entries of an ARPA file (formats/arpa_writing.py).
#pragma once

#include "ngram/float_text.hpp"
#include "text/tokenizer.hpp"

namespace wfstlm::arpa {

constexpr size_t kNumberBytes = 16;
constexpr int kDecimals = 10;  // Tell apart all floats from 2^-7 up.
constexpr uint64_t kTens[] = {1,       10,       100,       1000,       10000,      100000,
                              1000000, 10000000, 100000000, 1000000000, 10000000000};

// The eight digits of a number, one to a byte and the first lowest. Each step halves all the groups
// of digits at once, with a product and a shift in place of a division.
inline uint64_t eight_digits(uint64_t number) {
  const uint64_t fours = number / 10000 | (number % 10000) << 32;
  const uint64_t hundreds = (fours * 10486 >> 20) & 0x0000007F0000007F;
  const uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
  const uint64_t tens = (twos * 103 >> 10) & 0x000F000F000F000F;
  return tens | (twos - 10 * tens) << 8;
}

// Writes the digits after the point, of which there are kDecimals, less the zeros at their end.
inline char* put_decimals(char* out, uint64_t decimals) {
  const uint64_t first = eight_digits(decimals / 100);
  const uint64_t text = first | 0x3030303030303030;
  const uint64_t last = decimals % 100;
  std::memcpy(out, &text, sizeof text);
  out[8] = static_cast<char>('0' + last / 10);
  out[9] = static_cast<char>('0' + last % 10);
  if (last) return out + 9 + (last % 10 != 0);
  return out + 8 - __builtin_clzll(first) / 8;
}

// The fewest digits that give the float back, as `write_float` gives them. Nearly all numbers of a
// model lie between 2^-7 and 8, where 64-bit integers find those digits exactly, and much faster.
inline char* put_number(char* out, float value) {
  uint32_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  // Its size is `mantissa` / 2^shift. Below a power of two, floats lie closer than above it.
  const int shift = 150 - static_cast<int>(bits >> 23 & 0xFF);
  const uint64_t mantissa = (bits & 0x7FFFFF) | 0x800000;
  if (shift < 21 || shift > 30 || mantissa == 0x800000)
    return write_float(out, kNumberBytes, value);
  const uint64_t one = uint64_t{1} << shift;
  const uint64_t fraction = mantissa % one;
  const auto rounded = [&](int places) { return (fraction * kTens[places] + one / 2) >> shift; };
  // So many places are finer than the floats, and one fewer are coarser.
  const int places = shift * 3 / 10 + 1;
  if (!fraction || fraction * kTens[places] % one == one / 2)
    return write_float(out, kNumberBytes, value);
  const uint64_t coarse = rounded(places - 1);
  const auto error = static_cast<int64_t>(coarse * one - fraction * kTens[places - 1]);
  const bool is_enough = 2 * static_cast<uint64_t>(std::abs(error)) < kTens[places - 1];
  const uint64_t digits = is_enough ? 10 * coarse : rounded(places);
  *out = '-';
  out += bits >> 31;
  out[0] = static_cast<char>('0' + (mantissa >> shift));
  out[1] = '.';
  return put_decimals(out + 2, digits * kTens[kDecimals - places]);
}

// A word with a space after it, in a form that is copied in one step.
struct Piece {
  char text[15];
  uint8_t size;
};

inline char* put_piece(char* out, const Piece& piece) {
  std::memcpy(out, &piece, sizeof piece);
  return out + piece.size;
}

// Finding a word's spelling reads one cache line here, and two in the tokenizer.
class Spellings {
 public:
  explicit Spellings(const Tokenizer& words)
      : words_(words), pieces_(huge_page_vector<Piece>(words.size())) {
    for (Label label = 0; label < words.size(); ++label) {
      const std::string_view word = words.word(label);
      longest_ = std::max(longest_, word.size());
      Piece& piece = pieces_[label];
      if (word.size() >= sizeof piece.text) continue;
      *std::copy(word.begin(), word.end(), piece.text) = ' ';
      piece.size = static_cast<uint8_t>(word.size() + 1);
    }
  }

  // With a space after it. It is empty if the word is too long.
  const Piece& piece(Label label) const {
    require(static_cast<size_t>(label) < pieces_.size(), "a label has no word");
    return pieces_[label];
  }

  const Tokenizer& words() const { return words_; }
  size_t longest() const { return longest_; }

 private:
  const Tokenizer& words_;
  std::vector<Piece> pieces_;
  size_t longest_ = 0;
};

// Some states whose histories have one length. All numbers are log10.
struct States {
  Span<Label> histories;  // A row for each.
  size_t length;
  Span<int64_t> offsets;  // Of their arcs, from 0.
  Span<float> finals;     // NaN where </s> has no entry.
  Span<Label> words;      // For each arc.
  Span<float> probabilities;
  Span<float> backoffs;  // One of 0 is left out.
};

class Writer {
 public:
  Writer(const Spellings& spellings, const States& states)
      : spellings_(spellings), states_(states) {
    const size_t count = states.finals.size;
    require(states.offsets.size == count + 1 && states.histories.size == count * states.length &&
                states.probabilities.size == states.words.size &&
                states.backoffs.size == states.words.size,
            "its arrays differ in length");
    require(std::is_sorted(states.offsets.begin(), states.offsets.end()) &&
                states.offsets[0] == 0 &&
                static_cast<size_t>(states.offsets[count]) == states.words.size,
            "a state's arcs are out of range");
    entry_bytes_ = (states.length + 1) * (spellings.longest() + sizeof(Piece)) + 3 * kNumberBytes;
    // Pages that are reserved but never written cost nothing.
    out_.reserve((states.words.size + count) * (40 + 8 * states.length));
  }

  std::vector<uint8_t> entries() && {
    for (size_t first = 0; first < states_.finals.size; first += kBatch)
      put_states(first, std::min(first + kBatch, states_.finals.size));
    out_.resize(size_);
    return std::move(out_);
  }

 private:
  static constexpr size_t kBatch = 256;

  // A number as text.
  struct Number {
    char text[kNumberBytes];
    uint32_t size;
  };

  // Numbers are made ready in loops of their own, where no step waits for the one before.
  void put_states(size_t first, size_t last) {
    const size_t length = states_.length;
    const size_t from = states_.offsets[first];
    const size_t to = states_.offsets[last];
    prefetch_words(states_.histories.slice(first * length, last * length), length);
    prefetch_words(states_.words.slice(from, to), 1);
    spell(states_.finals.slice(first, last), finals_);
    spell(states_.probabilities.slice(from, to), probabilities_);
    spell(states_.backoffs.slice(from, to), backoffs_, /*omits_zero=*/true);
    size_t arc = 0;
    for (size_t state = 0; state < last - first; ++state) {
      const Span<Label> history{states_.histories.data + (first + state) * length, length};
      if (finals_[state].size) put_entry(finals_[state], history, kEos, {});
      for (const size_t end = states_.offsets[first + state + 1] - from; arc < end; ++arc)
        put_entry(probabilities_[arc], history, states_.words[from + arc], backoffs_[arc]);
    }
  }

  // The first of each row. A history's later words are mostly those of the history before.
  void prefetch_words(Span<Label> rows, size_t width) const {
    for (size_t at = 0; at < rows.size; at += width)
      prefetch(&spellings_.piece(rows[at]));
  }

  static void spell(Span<float> values, std::vector<Number>& numbers, bool omits_zero = false) {
    numbers.resize(values.size);
    for (size_t i = 0; i < values.size; ++i) {
      const bool is_omitted = omits_zero ? values[i] == 0 : std::isnan(values[i]);
      char* text = numbers[i].text;
      numbers[i].size = is_omitted ? 0 : static_cast<uint32_t>(put_number(text, values[i]) - text);
    }
  }

  char* put_word(char* out, Label label) const {
    if (const Piece& piece = spellings_.piece(label); piece.size) return put_piece(out, piece);
    const std::string_view word = spellings_.words().word(label);
    *std::copy(word.begin(), word.end(), out) = ' ';
    return out + word.size() + 1;
  }

  void put_entry(const Number& probability, Span<Label> history, Label last,
                 const Number& backoff) {
    if (size_ + entry_bytes_ > out_.size()) out_.resize(size_ + entry_bytes_ + 4096);
    char* const first = reinterpret_cast<char*>(out_.data());
    char* at = first + size_;
    std::memcpy(at, probability.text, kNumberBytes);
    at += probability.size;
    *at++ = '\t';
    for (Label label : history)
      at = put_word(at, label);
    at = put_word(at, last);
    at[-1] = '\t';
    std::memcpy(at, backoff.text, kNumberBytes);
    at += backoff.size + (backoff.size > 0);
    at[-1] = '\n';
    size_ = at - first;
  }

  const Spellings& spellings_;
  const States& states_;
  size_t entry_bytes_;                                     // The most that one can need.
  std::vector<Number> finals_, probabilities_, backoffs_;  // Of a batch of states.
  std::vector<uint8_t> out_;
  size_t size_ = 0;
};

}  // namespace wfstlm::arpa
