// Types and constants that every loop shares.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <stdexcept>
#include <vector>

namespace wfstlm {

using Label = int32_t;

// The order of text.vocabulary.RESERVED.
enum Reserved : Label { kEpsilon, kPhi, kBos, kEos, kUnknown, kFirstWord };

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Arrays that contradict themselves. They may be memory-mapped, so they are checked as they are read.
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

// -ln(exp(-a) + exp(-b))
inline double log_add(double a, double b) {
  if (a > b) std::swap(a, b);
  return b == kInfinity ? a : a - std::log1p(std::exp(a - b));
}

}  // namespace wfstlm
