#pragma once

#include <cstdlib>

// Compiles a function for plain x86-64 and for AVX with FMA. The loader picks one, so a
// binary runs on CPUs older than the one that built it.
#if defined(__x86_64__) && defined(__GLIBC__)
#define SCEFM_MULTIVERSION __attribute__((target_clones("fma", "default")))
#else
#define SCEFM_MULTIVERSION
#endif
