// What a packed trie leaves out of its file, and remembers as it is used. Each has a fixed size.
#pragma once

#include <cstdlib>
#include <memory>
#include <optional>

#include "ngram/packed_order.hpp"

namespace wfstlm {

// Numbers that are 0 until they are set, and take no memory until then. Threads share them with no
// lock, so each must make sense by itself.
template <class T>
class SharedNumbers {
 public:
  explicit SharedNumbers(size_t size) : data_(static_cast<T*>(std::calloc(size, sizeof(T)))) {
    if (!data_) throw std::bad_alloc();
  }

  void fetch(size_t i) const { prefetch(data_.get() + i); }
  T get(size_t i) const { return __atomic_load_n(data_.get() + i, __ATOMIC_RELAXED); }
  void set(size_t i, T value) const { __atomic_store_n(data_.get() + i, value, __ATOMIC_RELAXED); }

 private:
  struct Free {
    void operator()(T* data) const { std::free(data); }
  };

  std::unique_ptr<T, Free> data_;
};

// The places of the suffixes of n-grams that were met lately.
class SuffixCache {
 public:
  std::optional<size_t> get(size_t length, size_t place) const {
    const uint64_t entry = entries_.get(slot(length, place));
    if (entry >> 32 != place + 1) return std::nullopt;
    return entry & UINT32_MAX;
  }

  void set(size_t length, size_t place, size_t suffix) const {
    entries_.set(slot(length, place), uint64_t{place + 1} << 32 | suffix);
  }

 private:
  static constexpr size_t kSize = 1 << 14;

  // One place has another slot for each length, so an entry need not say its length.
  static size_t slot(size_t length, size_t place) {
    return (place + length * (kSize / kMaxOrder)) % kSize;
  }

  SharedNumbers<uint64_t> entries_{kSize};
};

// Narrows the search among the many children of one history to a few. The vocabulary is cut into
// equal parts, about one for every kSpacing children, and a post says where each part begins.
class Signposts {
 public:
  Signposts(const PackedOrder& order, size_t labels)
      : order_(order), scale_(UINT32_MAX / labels), posts_(order.size() / kSpacing + 1) {}

  static bool covers(Places children) { return children.size() >= kLeastChildren; }

  void fetch(Places children, Label word) const { posts_.fetch(post_of(children, word)); }

  // `word` must be in the vocabulary.
  Places narrowed(Places children, Label word) const {
    const size_t post = post_of(children, word);
    if (!posts_.get(post) || !posts_.get(post + 1)) put_up(children);
    // Only in a damaged file do two histories share children, and so posts.
    const Places places{posts_.get(post) - size_t{1}, posts_.get(post + 1) - size_t{1}};
    require(places.from <= places.to && places.to <= children.to,
            "a state's arcs are out of range");
    return places;
  }

 private:
  static constexpr size_t kSpacing = 4;
  static constexpr size_t kLeastChildren = 32;

  // A history has the posts from `from / kSpacing` up to `to / kSpacing`. The last is its end.
  size_t post_of(Places children, Label word) const {
    const size_t first = children.from / kSpacing;
    const size_t parts = children.to / kSpacing - first - 1;
    return first + (static_cast<uint32_t>(word * scale_) * uint64_t{parts} >> 32);
  }

  void put_up(Places children) const {
    size_t post = children.from / kSpacing;
    for (size_t i = children.from; i < children.to; ++i)
      for (const size_t last = post_of(children, order_.word(i)); post <= last; ++post)
        posts_.set(post, static_cast<uint32_t>(i + 1));
    for (; post < children.to / kSpacing; ++post)
      posts_.set(post, static_cast<uint32_t>(children.to + 1));
  }

  PackedOrder order_;
  uint64_t scale_;                 // Spreads the labels over 32 bits.
  SharedNumbers<uint32_t> posts_;  // Each is a place, plus one.
};

}  // namespace wfstlm
