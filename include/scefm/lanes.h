// Eight floats side by side, in whatever instructions the function around them is compiled for.
#pragma once

namespace scefm {

typedef float Lanes __attribute__((vector_size(32), aligned(4), may_alias));
typedef int LanePicks __attribute__((vector_size(32)));

// Lanes 0 to 7 are those of `a`, and 8 to 15 those of `b`.
#ifdef __clang__
#define SCEFM_PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SCEFM_PICK(a, b, ...) __builtin_shuffle(a, b, LanePicks{ __VA_ARGS__ })
#endif

// Otherwise a helper would be compiled for plain x86-64 alone.
#define SCEFM_INLINE __attribute__((always_inline)) inline

} // namespace scefm
