// Splits UTF-8 text into sentences of labels.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <utility>

#include "common.hpp"

namespace wfstlm {

// The length in bytes of the white space at `at`, as Python's str.split sees it, or 0.
inline size_t space_length(std::string_view text, size_t at) {
  const auto byte = [&](size_t i) -> unsigned {
    return at + i < text.size() ? static_cast<unsigned char>(text[at + i]) : 0;
  };
  const unsigned first = byte(0);
  if (first > ' ' && first < 0xC2) return 0;
  if (first <= ' ') return first >= 0x1C || (first >= '\t' && first <= '\r');
  if (first == 0xC2) return byte(1) == 0x85 || byte(1) == 0xA0 ? 2 : 0;
  if (first < 0xE1 || first > 0xE3) return 0;
  const unsigned c = (first & 0x0F) << 12 | (byte(1) & 0x3F) << 6 | (byte(2) & 0x3F);
  const bool space = (c >= 0x2000 && c <= 0x200A) || c == 0x1680 || c == 0x2028 || c == 0x2029 ||
                     c == 0x202F || c == 0x205F || c == 0x3000;
  return space ? 3 : 0;
}

struct Encoded {
  std::vector<Label> tokens;
  int64_t bad_line = -1;  // The first line, from 0, with a reserved symbol where a word should be.
  Label bad_label = 0;
};

class Tokenizer {
 public:
  // `words` ends each word with a line feed; a word's label is its line number, from 0.
  explicit Tokenizer(std::string_view words) : starts_{0} {
    size_t slots = 1024;
    for (const size_t count = std::count(words.begin(), words.end(), '\n'); slots < 2 * count + 2;) slots *= 2;
    slots_.resize(slots);
    for (size_t end; (end = words.find('\n')) != words.npos; words.remove_prefix(end + 1))
      require(add(words.substr(0, end)) + 1 == size(), "a word is listed twice");
  }

  Label size() const { return static_cast<Label>(starts_.size() - 1); }
  const std::string& words() const { return words_; }
  Label find(std::string_view word) const { return slots_[slot_of(word, key_of(word))].label; }

  // Writes each line as <s> w1 ... wn </s>. New words are added if `grow`, else they are <unk>.
  Encoded encode(std::string_view text, bool grow, bool keep_blank) {
    Encoded out;
    std::vector<Label> line;
    line.reserve(64), out.tokens.reserve(text.size() / 4 + 8);
    for (int64_t number = 0; !text.empty(); ++number) {
      const size_t length = std::min(text.find('\n'), text.size());
      split(text.substr(0, length), grow, line);
      text.remove_prefix(std::min(length + 1, text.size()));
      auto first = line.begin(), last = line.end();
      while (first != last && *first == kBos) ++first;
      while (first != last && last[-1] == kEos) --last;
      const auto bad = std::find_if(first, last, [](Label label) { return label < kUnknown; });
      if (bad != last) return {{}, number, *bad};
      if (first == last && !keep_blank) continue;
      out.tokens.push_back(kBos);
      out.tokens.insert(out.tokens.end(), first, last);
      out.tokens.push_back(kEos);
    }
    return out;
  }

  // The words in code-point order after the reserved ones, and each label's place among them.
  std::pair<std::string, std::vector<Label>> sorted() const {
    std::vector<std::pair<uint64_t, Label>> order;  // The first eight bytes settle most comparisons.
    for (Label label = 0; label < size(); ++label) {
      uint64_t head = 0;
      for (size_t i = 0; i < 8; ++i) head = head << 8 | (i < word(label).size() ? static_cast<unsigned char>(word(label)[i]) : 0);
      order.emplace_back(head, label);
    }
    std::sort(order.begin() + std::min<Label>(kFirstWord, size()), order.end(), [&](const auto& a, const auto& b) {
      return a.first != b.first ? a.first < b.first : word(a.second) < word(b.second);
    });
    std::string listing;
    std::vector<Label> places(order.size());
    for (Label place = 0; place < size(); ++place) {
      listing.append(word(order[place].second)).push_back('\n');
      places[order[place].second] = place;
    }
    return {std::move(listing), std::move(places)};
  }

  std::string_view word(Label label) const {
    return {words_.data() + starts_[label], starts_[label + 1] - starts_[label] - 1};
  }

  Label add(std::string_view text) {
    const Slot key = key_of(text);
    Slot& slot = slots_[slot_of(text, key)];
    if (slot.label >= 0) return slot.label;
    slot = {key.head, key.hash, size()};
    words_.append(text).push_back('\n');
    starts_.push_back(words_.size());
    if (2 * starts_.size() > slots_.size())
      for (const Slot& old : std::exchange(slots_, std::vector<Slot>(2 * slots_.size())))
        if (old.label >= 0) slots_[slot_of(word(old.label), old)] = old;
    return size() - 1;
  }

 private:
  // A short word is all in `head`, so finding it reads one cache line.
  struct Slot {
    uint64_t head = 0;  // The length, up to 8, and the first seven bytes.
    uint32_t hash = 0;
    Label label = -1;
  };

  static Slot key_of(std::string_view text) {
    constexpr uint64_t kOdd = 0x9E3779B97F4A7C15u;
    uint64_t head = std::min<size_t>(text.size(), 8);
    for (const char c : text.substr(0, 7)) head = head << 8 | static_cast<unsigned char>(c);
    uint64_t hash = head * kOdd;
    for (size_t i = 7; i < text.size(); ++i) hash = (hash + static_cast<unsigned char>(text[i])) * kOdd;
    return {head, static_cast<uint32_t>((hash ^ hash >> 29) * kOdd >> 32), -1};
  }

  void split(std::string_view line, bool grow, std::vector<Label>& labels) {
    labels.clear();
    for (size_t at = 0; at < line.size();) {
      if (const size_t space = space_length(line, at)) {
        at += space;
        continue;
      }
      const size_t from = at;
      while (at < line.size() && !space_length(line, at)) ++at;
      const std::string_view word = line.substr(from, at - from);
      const Label label = grow ? add(word) : find(word);
      labels.push_back(label < 0 ? kUnknown : label);
    }
  }

  size_t slot_of(std::string_view text, Slot key) const {
    const size_t mask = slots_.size() - 1;
    for (size_t at = key.hash & mask;; at = (at + 1) & mask) {
      const Slot& slot = slots_[at];
      if (slot.label < 0 || (slot.head == key.head && slot.hash == key.hash && (text.size() < 8 || word(slot.label) == text))) return at;
    }
  }

  std::string words_;
  std::vector<size_t> starts_;
  std::vector<Slot> slots_;
};

}  // namespace wfstlm
