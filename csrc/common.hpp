// Types and constants that every loop shares.
#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <utility>
#include <vector>

namespace wfstlm {

using Label = int32_t;

// The order of text.vocabulary.RESERVED.
enum Reserved : Label { kEpsilon, kPhi, kBos, kEos, kUnknown, kFirstWord };

constexpr size_t kMaxOrder = 64;
constexpr Label kMaxWords = 1 << 30;  // Higher labels are classes.
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Arrays that contradict themselves. They may be memory-mapped, so they are checked as they are
// read.
struct Malformed : std::runtime_error {
  using std::runtime_error::runtime_error;
};

inline void require(bool condition, const char* problem) {
  if (!condition) throw Malformed(problem);
}

template <class T>
struct Span {
  const T* data = nullptr;
  size_t size = 0;

  const T& operator[](size_t i) const { return data[i]; }
  const T* begin() const { return data; }
  const T* end() const { return data + size; }
  Span slice(size_t from, size_t to) const { return {data + from, to - from}; }
};

inline void prefetch(const void* address) { __builtin_prefetch(address); }

// A processor drops the prefetches that it has no room for, so a long list is not fetched at once.
constexpr size_t kFetchAhead = 24;

// Calls `use` for each index below `count`, and `fetch` for it some way ahead.
template <size_t kAhead = kFetchAhead, class Fetch, class Use>
inline void pipelined(size_t count, Fetch fetch, Use use) {
  for (size_t i = 0; i < std::min(kAhead, count); ++i)
    fetch(i);
  for (size_t i = 0; i < count; ++i) {
    if (i + kAhead < count) fetch(i + kAhead);
    use(i);
  }
}

// For a table that is read at random: huge pages spare most of the misses in the address cache.
template <class T>
std::vector<T> huge_page_vector(size_t size) {
  std::vector<T> table;
  table.reserve(size);
#ifdef MADV_HUGEPAGE
  constexpr size_t kLeastBytes = size_t{1} << 22;
  constexpr uintptr_t kPageBytes = 4096;
  const size_t bytes = size * sizeof(T);
  if (bytes >= kLeastBytes) {
    const uintptr_t first_page = reinterpret_cast<uintptr_t>(table.data()) & ~(kPageBytes - 1);
    madvise(reinterpret_cast<void*>(first_page), bytes, MADV_HUGEPAGE);
  }
#endif
  table.resize(size);
  return table;
}

// Eight bytes, the first of them lowest.
inline uint64_t load_uint64(const void* address) {
  static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "our files are little-endian too");
  uint64_t bytes;
  std::memcpy(&bytes, address, sizeof bytes);
  return bytes;
}

// A product, not a branch: a comparison in a search goes either way, so it would be mispredicted.
inline size_t value_or_zero(bool condition, size_t value) { return condition * value; }

// `condition ? yes : no`, likewise.
inline size_t either(bool condition, size_t yes, size_t no) {
  return no ^ ((yes ^ no) & -size_t{condition});
}

// Narrows [from, to) to at most 16 labels, leaving out only those before and after the first one
// that is at least `label`. Seven probes at a time wait for memory together.
inline void narrow_range(const Label* labels, size_t& from, size_t& to, Label label) {
  // Where labels have no gaps it is found at once.
  if (to - from > 4096) {
    const size_t guess = from + (int64_t{label} - labels[from]);
    if (guess > from && guess < to && labels[guess] == label && labels[guess - 1] < label) {
      from = guess;
      to = guess + 1;
      return;
    }
  }
  while (to - from > 16) {
    const size_t step = (to - from) / 8;
    size_t below = 0;
    for (size_t i = 1; i < 8; ++i)
      below += labels[from + i * step - 1] < label;
    from += below * step;
    to = below == 7 ? to : from + step;
  }
}

// A lower bound with no branch to mispredict.
inline size_t first_at_least(const Label* labels, size_t from, size_t to, Label label) {
  if (from == to) return from;
  narrow_range(labels, from, to, label);
  for (size_t size = to - from; size > 1; size -= size / 2) {
    const size_t half = size / 2;
    from += value_or_zero(labels[from + half - 1] < label, half);
  }
  return from + (labels[from] < label);
}

// -ln(exp(-a) + exp(-b))
inline double log_add(double a, double b) {
  if (a > b) std::swap(a, b);
  return b == kInfinity ? a : a - std::log1p(std::exp(a - b));
}

}  // namespace wfstlm
