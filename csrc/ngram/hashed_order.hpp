// The n-grams of one order in a hash table whose buckets are cache lines (docs/formats.md).
//
// An n-gram is a history and a word. The history is a place in the table of the order below, and
// the bucket is its hash plus the word. A bucket and a history thus tell the word, so a slot need
// not hold it, and no two n-grams are ever confused. What a bucket has no room for is spilt into a
// second table, of whole records.
#pragma once

#include "common.hpp"

namespace wfstlm::hashed {

using Place = uint32_t;  // An n-gram's, from 1: a slot, or after those a spilt record.
constexpr Place kNowhere = 0;

struct Entry {
  Place place;
  float cost;
  float backoff;
};

struct Spilt {
  Place history;
  Label word;
  float cost;
  float backoff;
};

// The highest order has no back-off costs, and so has more slots.
template <bool kIsTop>
struct Bucket {
  static constexpr size_t kSlots = kIsTop ? 7 : 5;

  Place histories[kSlots];
  float costs[15 - kSlots];  // Then the back-off costs.
  uint32_t spilt;            // Has bit h mod 32 for the history h of each n-gram that was spilt.

  // From 1, or 0 if the history has none.
  size_t slot_of(Place history) const {
    size_t slot = 0;
    for (size_t i = 0; i < kSlots; ++i)
      slot = histories[i] == history ? i + 1 : slot;
    return slot;
  }

  bool may_have_spilt(Place history) const { return spilt >> history % 32 & 1; }
  float backoff(size_t slot) const { return kIsTop ? 0 : costs[kSlots + slot]; }
};

constexpr size_t kBucketWords = 16;
constexpr size_t kSpiltWords = 4;
static_assert(sizeof(Bucket<true>) == 4 * kBucketWords && sizeof(Spilt) == 4 * kSpiltWords);

// A number below `size`, from the high bits of a product.
inline size_t spread(uint32_t key, size_t size) { return uint64_t{key * 0x9E3779B1u} * size >> 32; }

// The word must be below `buckets`.
inline size_t bucket_of(Place history, Label word, size_t buckets) {
  const size_t sum = spread(history, buckets) + word;
  return std::min(sum, sum - buckets);
}

inline size_t first_spilt_of(Place history, Label word, size_t records) {
  return spread(history * 0x85EBCA6Bu ^ word, records);
}

template <bool kIsTop>
class Order {
 public:
  using Line = Bucket<kIsTop>;

  Order(Span<int32_t> buckets, Span<int32_t> spilt)
      : buckets_{reinterpret_cast<const Line*>(buckets.data), buckets.size / kBucketWords},
        spilt_{reinterpret_cast<const Spilt*>(spilt.data), spilt.size / kSpiltWords} {}

  void require_room_for(size_t labels) const {
    require(buckets_.size >= labels && spilt_.size > 0, "a table is too short");
    require(buckets_.size * Line::kSlots + spilt_.size < UINT32_MAX, "a table is too long");
  }

  size_t bucket_of(Place history, Label word) const {
    return hashed::bucket_of(history, word, buckets_.size);
  }

  const Line& bucket(size_t number) const { return buckets_[number]; }

  void fetch(Place history, Label word) const { prefetch(&buckets_[bucket_of(history, word)]); }

  void fetch_spilt(Place history, Label word) const {
    prefetch(&spilt_[first_spilt_of(history, word, spilt_.size)]);
  }

  // The costs mean nothing if the place is kNowhere.
  Entry find_in_bucket(size_t number, Place history) const {
    const Line& line = buckets_[number];
    const size_t slot = line.slot_of(history);
    const size_t index = slot - (slot > 0);
    const auto place = static_cast<Place>(value_or_zero(slot > 0, number * Line::kSlots + slot));
    return {place, line.costs[index], line.backoff(index)};
  }

  Entry find_spilt(Place history, Label word) const {
    size_t at = first_spilt_of(history, word, spilt_.size);
    for (size_t tried = 0; spilt_[at].history != kNowhere; ++tried) {
      const Spilt& record = spilt_[at];
      if (record.history == history && record.word == word)
        return {static_cast<Place>(buckets_.size * Line::kSlots + at + 1), record.cost,
                record.backoff};
      require(tried < spilt_.size, "a hash table has no empty slot");
      at = at + 1 == spilt_.size ? 0 : at + 1;
    }
    return {kNowhere, 0, 0};
  }

  Entry find(Place history, Label word) const {
    const size_t number = bucket_of(history, word);
    const Entry entry = find_in_bucket(number, history);
    if (entry.place || !buckets_[number].may_have_spilt(history)) return entry;
    return find_spilt(history, word);
  }

  // Calls `take` with each n-gram's history, word and entry.
  template <class Take>
  void list(Take take) const {
    Place place = kNowhere;
    for (size_t number = 0; number < buckets_.size; ++number) {
      const Line& line = buckets_[number];
      for (size_t slot = 0; slot < Line::kSlots; ++slot) {
        ++place;
        const Place history = line.histories[slot];
        if (history == kNowhere) continue;
        const size_t word = number - spread(history, buckets_.size);
        take(history, std::min(word, word + buckets_.size),
             Entry{place, line.costs[slot], line.backoff(slot)});
      }
    }
    for (const Spilt& record : spilt_) {
      ++place;
      if (record.history != kNowhere)
        take(record.history, record.word, Entry{place, record.cost, record.backoff});
    }
  }

 private:
  Span<Line> buckets_;
  Span<Spilt> spilt_;
};

struct Ngrams {
  Span<Place> histories;
  Span<Label> words;
  Span<float> costs;
  Span<float> backoffs;
};

struct Filled {
  std::vector<Place> places;
  std::vector<int32_t> spilt;
};

// Puts n-grams into empty buckets, first come first served.
template <bool kIsTop>
Filled fill(const Ngrams& ngrams, Bucket<kIsTop>* buckets, size_t count) {
  constexpr size_t kSlots = Bucket<kIsTop>::kSlots;
  const size_t size = ngrams.words.size;
  require(
      ngrams.histories.size == size && ngrams.costs.size == size && ngrams.backoffs.size == size,
      "its arrays differ in length");
  require(count * kSlots + 2 * size < UINT32_MAX, "a table is too long");
  for (size_t i = 0; i < size; ++i)
    require(ngrams.histories[i] && static_cast<size_t>(ngrams.words[i]) < count,
            "an n-gram is out of range");
  const auto number_of = [&](size_t i) {
    return bucket_of(ngrams.histories[i], ngrams.words[i], count);
  };
  Filled out{std::vector<Place>(size), {}};
  std::vector<size_t> left_over;
  pipelined(
      size, [&](size_t i) { prefetch(buckets + number_of(i)); },
      [&](size_t i) {
        Bucket<kIsTop>& bucket = buckets[number_of(i)];
        const size_t slot =
            kSlots - std::count(bucket.histories, bucket.histories + kSlots, kNowhere);
        if (slot == kSlots) {
          bucket.spilt |= 1u << ngrams.histories[i] % 32;
          left_over.push_back(i);
          return;
        }
        bucket.histories[slot] = ngrams.histories[i];
        bucket.costs[slot] = ngrams.costs[i];
        if constexpr (!kIsTop) bucket.costs[kSlots + slot] = ngrams.backoffs[i];
        out.places[i] = static_cast<Place>(number_of(i) * kSlots + slot + 1);
      });

  const size_t records = left_over.size() * 3 / 2 + 1;
  out.spilt.resize(records * kSpiltWords);
  for (const size_t i : left_over) {
    const Spilt record{ngrams.histories[i], ngrams.words[i], ngrams.costs[i], ngrams.backoffs[i]};
    size_t at = first_spilt_of(record.history, record.word, records);
    while (out.spilt[at * kSpiltWords])
      at = at + 1 == records ? 0 : at + 1;
    std::memcpy(&out.spilt[at * kSpiltWords], &record, sizeof record);
    out.places[i] = static_cast<Place>(count * kSlots + at + 1);
  }
  return out;
}

}  // namespace wfstlm::hashed
