// One order of a quantised trie, whose fields are packed bit by bit (ngram/packed.py).
#pragma once

#include <array>
#include <numeric>

#include "common.hpp"

namespace wfstlm {

enum Field { kWord, kCost, kBackoff, kChild, kFields };
using Widths = std::array<uint32_t, kFields>;

// Records of unsigned fields, end to end, and then eight spare bytes.
class Records {
 public:
  Records(Span<uint8_t> bytes, size_t size, Widths widths) : bytes_(bytes), size_(size) {
    for (int field = 0; field < kFields; ++field) {
      require(widths[field] < 32, "a field is too wide");
      shifts_[field] = stride_;
      masks_[field] = (1u << widths[field]) - 1;
      stride_ += widths[field];
    }
    require(size <= size_t{INT32_MAX} && size <= 8 * bytes.size &&
                bytes.size == bytes_for(size, widths),
            "its arrays differ in length");
  }

  static size_t bytes_for(size_t size, Widths widths) {
    return size * std::accumulate(widths.begin(), widths.end(), size_t{0}) / 8 + 8;
  }

  static std::vector<uint8_t> pack(Span<int32_t> rows, Widths widths) {
    require(*std::max_element(widths.begin(), widths.end()) < 32, "a field is too wide");
    std::vector<uint8_t> bytes(bytes_for(rows.size / kFields, widths));
    size_t bit = 0;
    for (size_t i = 0; i < rows.size; ++i) {
      const uint32_t width = widths[i % kFields];
      require(!(static_cast<uint32_t>(rows[i]) >> width), "a field is too narrow");
      const uint64_t eight = load_uint64(&bytes[bit / 8]) | static_cast<uint64_t>(rows[i])
                                                                << bit % 8;
      std::memcpy(&bytes[bit / 8], &eight, sizeof eight);
      bit += width;
    }
    return bytes;
  }

  size_t size() const { return size_; }
  void fetch(size_t i) const { prefetch(bytes_.data + i * stride_ / 8); }

  uint32_t get(size_t i, int field) const {
    const size_t bit = i * stride_ + shifts_[field];
    return static_cast<uint32_t>(load_uint64(bytes_.data + bit / 8) >> bit % 8) & masks_[field];
  }

 private:
  Span<uint8_t> bytes_;
  size_t size_;
  size_t stride_ = 0;  // The bits of one record.
  Widths masks_;
  Widths shifts_;  // The bit at which each field begins.
};

// The n-grams from one place up to another.
struct Places {
  size_t from, to;

  size_t size() const { return to - from; }
};

// One record for each n-gram, and one more. A child's place is counted from its block's base.
struct PackedOrder {
  static constexpr size_t kBlock = 64;
  Records records;
  Span<int32_t> bases;
  // The values that the codes in the records stand for.
  Span<float> costs;
  Span<float> backoffs;

  size_t size() const { return records.size() - 1; }
  Label word(size_t i) const { return static_cast<Label>(records.get(i, kWord)); }
  void fetch_word(size_t i) const { records.fetch(i); }
  float cost(size_t i) const { return decoded(costs, records.get(i, kCost)); }
  float backoff(size_t i) const { return decoded(backoffs, records.get(i, kBackoff)); }

  // Enough for all of a short run.
  void fetch_words(Places places) const {
    records.fetch(places.from);
    records.fetch((places.from + places.to) / 2);
    records.fetch(places.to);
  }

  void fetch_children(size_t i) const {
    records.fetch(i + 1);
    prefetch(&bases[i / kBlock]);
  }

  Places children(size_t i, const PackedOrder& above) const {
    const Places places{first_child(i), first_child(i + 1)};
    require(places.from <= places.to && places.to <= above.size(),
            "a state's arcs are out of range");
    return places;
  }

  // The n-gram here that has this child.
  size_t parent_of(size_t child) const {
    const int32_t* base = std::upper_bound(bases.begin(), bases.end(), static_cast<int32_t>(child));
    require(base != bases.begin(), "a state's arcs are out of range");
    size_t parent = (base - 1 - bases.begin()) * kBlock;
    for (size_t step = kBlock / 2; step; step /= 2)
      parent += value_or_zero(first_child(std::min(parent + step, size())) <= child, step);
    require(parent < size(), "a state's arcs are out of range");
    return parent;
  }

 private:
  size_t first_child(size_t i) const {
    return static_cast<uint32_t>(bases[i / kBlock]) + size_t{records.get(i, kChild)};
  }

  static float decoded(Span<float> codebook, size_t code) {
    require(code < codebook.size, "a cost is not in its table");
    return codebook[code];
  }
};

}  // namespace wfstlm
