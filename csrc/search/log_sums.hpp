// The scores of mixtures from those of their Gaussians: ln Σ exp, in one pass through the cache.
#pragma once

#include <cstring>

#include "common.hpp"

// The processor's widest vectors are chosen at run time. All widths give the same bits.
#if defined(__x86_64__) && defined(__GLIBC__) && __has_attribute(target_clones)
#define WFSTLM_WIDEST_VECTORS __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define WFSTLM_WIDEST_VECTORS
#endif

namespace wfstlm {

// exp(x) for x from −80 to 0, to about single precision. Unlike std::exp, it can be vectorised.
inline float exp_of_negative(float x) {
  constexpr float kLog2E = 1.44269504f;
  constexpr float kRounder = 0x1.8p23f;  // Adding it leaves the nearest integer in the low bits.
  const float twos = x * kLog2E;
  const float rounded = twos + kRounder;
  const float rest = twos - (rounded - kRounder);
  // 2^rest, by a polynomial that was fitted from −1/2 to 1/2.
  float power = 0.00132186773f;
  for (const float coefficient : {0.00967170722f, 0.0555089306f, 0.240222379f, 0.693146856f, 1.0f})
    power = power * rest + coefficient;
  uint32_t exponent;
  std::memcpy(&exponent, &rounded, sizeof exponent);
  exponent = (exponent + 127) << 23;
  float scale;
  std::memcpy(&scale, &exponent, sizeof scale);
  return power * scale;
}

// For each of `width` columns: the highest of its `rows` scores, and Σ exp(score − highest).
// A difference below `floor` counts as that, since denormal numbers are slow.
WFSTLM_WIDEST_VECTORS static void sum_columns(const float* scores, size_t rows, size_t width,
                                              float floor, float* __restrict highest,
                                              float* __restrict sums) {
  std::copy(scores, scores + width, highest);
  for (size_t row = 1; row < rows; ++row)
    for (size_t i = 0; i < width; ++i)
      highest[i] = std::max(highest[i], scores[row * width + i]);
  std::fill(sums, sums + width, 0.0f);
  for (size_t row = 0; row < rows; ++row)
    for (size_t i = 0; i < width; ++i) {
      const float below = scores[row * width + i] - highest[i];
      sums[i] += exp_of_negative(std::max(below, floor));
    }
}

}  // namespace wfstlm
