// The hypotheses of a CTC search, and how those with the same future are merged.
#pragma once

#include <numeric>

#include "common.hpp"

namespace wfstlm {

// Where a hypothesis stands in its text.
enum class Place : uint8_t {
  kBeforeFirstWord,
  kBetweenWords,
  kInWord,
  kAtPossibleEnd,
  kAtEnd,
};

struct CtcToken {
  static constexpr int32_t kOutside = -1;  // The state of a word that has left the network.
  static constexpr int32_t kBlank = -1;

  double cost = 0;      // With `ahead`.
  double ahead = 0;     // The least that the word under way will add.
  float known = 0;      // The grammar's least cost for a word of the network below `state`.
  float allowance = 0;  // A hot word's bonus to come, by which it may be outside the beam.
  float lm_cost = 0;    // Of the units since the last word.
  int32_t state = 0;
  int32_t context = 0;  // The grammar's state, as Lookahead numbers it.
  int32_t speller = 0;  // The spelling model's state, outside the network.
  int32_t string = 0;   // What it has spelt there, as SpeltWords numbers it.
  int32_t last = kBlank;
  int32_t origin = 0;  // The node of the word graph that it last passed.
  int32_t start = 0;   // The frames of the word under way, and the end of the one before.
  int32_t end = 0;
  int32_t previous_end = 0;
  Place place = Place::kBeforeFirstWord;
  bool is_embedded = false;  // Its hot word began inside the word under way.

  double rank() const { return cost - allowance; }
  bool is_in_word() const { return place >= Place::kInWord; }
};

// The tokens of the next frame. They come one column at a time, and merge only within it.
class NextTokens {
 public:
  // With `by_string`, different spellings of a word are kept apart.
  explicit NextTokens(bool by_string) : by_string_(by_string), slots_(64) {}

  std::vector<CtcToken> tokens;

  void next_column() {
    first_ = tokens.size();
    ++round_;
  }

  void add(const CtcToken& token) {
    Slot& slot = slot_of(token);
    if (slot.round == round_) {
      if (token.cost < tokens[slot.token].cost) tokens[slot.token] = token;
      return;
    }
    slot = {round_, tokens.size()};
    tokens.push_back(token);
    if (2 * (tokens.size() - first_) > slots_.size()) grow();
  }

 private:
  struct Slot {
    uint64_t round = 0;  // It is free in any other.
    size_t token = 0;
  };

  bool have_same_future(const CtcToken& a, const CtcToken& b) const {
    return a.state == b.state && a.context == b.context && a.speller == b.speller &&
           a.place == b.place && (!by_string_ || a.string == b.string);
  }

  Slot& slot_of(const CtcToken& token) {
    uint64_t hash = 0;
    for (const int32_t part :
         {token.state, token.context, by_string_ ? token.string : token.speller})
      hash = (hash + static_cast<uint32_t>(part)) * 0x9E3779B97F4A7C15u;
    const size_t mask = slots_.size() - 1;
    size_t i = (hash >> 32) & mask;
    while (slots_[i].round == round_ && !have_same_future(tokens[slots_[i].token], token))
      i = (i + 1) & mask;
    return slots_[i];
  }

  void grow() {
    slots_.assign(2 * slots_.size(), {});
    for (size_t i = first_; i < tokens.size(); ++i)
      slot_of(tokens[i]) = {round_, i};
  }

  bool by_string_;
  std::vector<Slot> slots_;
  size_t first_ = 0;  // Of this column.
  uint64_t round_ = 1;
};

// Sorts tokens by rank, leaving ties in their order. Comparisons would go either way and be
// mispredicted, so many tokens are first dealt into buckets, after which few are out of place.
class Ranking {
 public:
  struct Entry {
    double rank;
    const CtcToken* token;

    bool operator<(const Entry& other) const { return rank < other.rank; }
  };

  void clear() { entries_.clear(); }
  void add(const CtcToken& token) { entries_.push_back({token.rank(), &token}); }

  const std::vector<Entry>& sorted() {
    if (entries_.size() > kFew && !deal()) {
      std::stable_sort(entries_.begin(), entries_.end());
      return entries_;
    }
    for (size_t i = 1; i < entries_.size(); ++i) {
      const Entry entry = entries_[i];
      size_t place = i;
      for (; place && entry < entries_[place - 1]; --place)
        entries_[place] = entries_[place - 1];
      entries_[place] = entry;
    }
    return entries_;
  }

 private:
  static constexpr size_t kFew = 12;
  static constexpr size_t kFullBucket = 64;

  // False, with nothing done, if the ranks are too bunched for that to help.
  bool deal() {
    double least = kInfinity;
    double most = -kInfinity;
    for (const Entry& entry : entries_) {
      least = std::min(least, entry.rank);
      most = std::max(most, entry.rank);
    }
    if (!std::isfinite(most - least)) return false;
    const size_t buckets = 4 * entries_.size();
    const double scale = static_cast<double>(buckets - 1) / (most - least + 1e-6);
    const auto bucket = [&](const Entry& entry) {
      return static_cast<uint32_t>((entry.rank - least) * scale);
    };
    starts_.assign(buckets + 1, 0);
    for (const Entry& entry : entries_)
      if (++starts_[bucket(entry) + 1] > kFullBucket) return false;
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    dealt_.resize(entries_.size());
    for (const Entry& entry : entries_)
      dealt_[starts_[bucket(entry)]++] = entry;
    entries_.swap(dealt_);
    return true;
  }

  std::vector<Entry> entries_;
  std::vector<Entry> dealt_;
  std::vector<uint32_t> starts_;
};

}  // namespace wfstlm
