// SIMD loops that VOLK lacks. They work on split planes: real and imaginary parts apart.
#pragma once

#include <volk/volk_alloc.hh>
#include <array>
#include <complex>
#include <vector>

namespace scefm {

using sample = std::complex<float>;
using AlignedFloats = volk::vector<float>;
using phasor = std::complex<double>;

struct Planes {
    AlignedFloats re, im;

    explicit Planes(int size = 0) : re(size), im(size) {}
    int size() const { return static_cast<int>(re.size()); }
};

// The planes of a pulse (real, imaginary) and of its slope against delay.
using PulsePlanes = std::array<const float*, 4>;
// products[i][j] is the dot product of pulse plane i and signal plane j.
using Products = std::array<std::array<double, 2>, 4>;

Products dot_products(const PulsePlanes& pulse, const float* re, const float* im, int count);

double sum(const float* values, int count);

double sum_of_squares(const float* values, int count);

// The largest magnitude; infinity if any value is not finite.
float largest_magnitude(const float* values, int count);

void split_scaled(const sample* in, float scale, float* re, float* im, int count);

void interleave(const float* re, const float* im, sample* out, int count);

void add_constant(float* values, float constant, int count);

// out += a·x + b·y
void add_weighted(float* out, float a, const float* x, float b, const float* y, int count);

// Cubic Hermite interpolation, at `fraction` of the way from one node to the next.
void hermite(const float* value0, const float* slope0, const float* value1, const float* slope1,
             float fraction, float slope_scale, float* value, float* slope, int count);

// out = weight·|in|²
void weighted_power(const sample* in, const float* weight, float* out, int count);

// The first index in [from, to) whose value is above `level`, or `to`.
int find_above(const float* values, int from, int to, float level);

} // namespace scefm
