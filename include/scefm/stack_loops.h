// SIMD loops of the fit and the search of a stack of pulses.
#pragma once

#include <scefm/power_transform.h>

namespace scefm {

// The search takes this many frequencies together across the pulses.
constexpr int kStrip = 16;
// It finds a value between the bins of that transform from this many.
constexpr int kSpeedTaps = 4;

// values *= factors
void multiply(float* values, const float* factors, int count);

// out += a·x
void add_scaled(float* out, float a, const float* x, int count);

// out += x·y
void add_product(float* out, const float* x, const float* y, int count);

// Gives a pulse and its slope, four planes `step` apart, the motion within a pulse: sample n is
// delayed by `lag` + n·`stretch` more, and multiplied by `gain` times the ramp.
void set_moving(float* planes, size_t step, const float* ramp_re, const float* ramp_im, sample gain,
                float lag, float stretch, int count);

// For one strip: out = gain·factors·in, or that much more if `adds`.
void turn_strip(sample* out, bool adds, sample gain, const sample* factors, const sample* in);

int count_above(const float* values, int count, float level);

// For one strip and each of `speeds`: interpolates the `size` rows of `bins` at `scale` times the
// speed, by `taps` [steps + 1][kSpeedTaps], multiplies by `filter`, and writes rows `step` apart.
void pick_speeds(const sample* bins, int size, const float* taps, int steps, double scale,
                 const std::vector<double>& speeds, const sample* filter, Octet* out, size_t step);

// The mean of each `tile` values; `count` is whole tiles, and a tile whole vectors.
void tile_means_of(const float* values, int count, int tile, float* means);

} // namespace scefm
