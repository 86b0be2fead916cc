// SIMD loops of the fit and the search of a CPI.
#pragma once

#include <scefm/power_transform.h>

namespace scefm {

// Floats in a vector. Columns come in multiples of it, so that no loop has a remainder.
constexpr int kLanes = 8;
// The search takes this many frequencies together across the pulses.
constexpr int kStrip = 16;
// It finds a value between the bins of that transform from this many.
constexpr int kSpeedTaps = 4;

// values *= factors
void multiply(float* values, const float* factors, int count);

// out += a·x
void add_scaled(float* out, float a, const float* x, int count);

// Four planes, `step` apart: the real and imaginary parts of two complex vectors.
inline PulsePlanes planes_at(const float* start, size_t step)
{
    return { start, start + step, start + 2 * step, start + 3 * step };
}

// Σ conj(v)·x for each of two vectors v, from their planes' products with those of x.
inline std::array<phasor, 2> inner_products(const Products& p)
{
    return { phasor(p[0][0] + p[1][1], p[0][1] - p[1][0]),
             phasor(p[2][0] + p[3][1], p[2][1] - p[3][0]) };
}

// out += the real (`which` 0) or imaginary (1) part of a·u + b·v, for the vectors u and v.
void add_part(float* out, int which, phasor a, phasor b, const PulsePlanes& vectors, int count);

// The same for both parts at once.
void add_parts(float* re, float* im, phasor a, phasor b, const PulsePlanes& vectors, int count);

// out += Σ weights[k·weight_step]·(row k), for rows `step` apart. `count` is whole blocks of 32.
void add_rows(float* out, const float* weights, size_t weight_step, const float* rows, size_t step,
              int row_count, int count);

// out += a·x + b, wherever x is over 0.
void add_where_heard(float* out, float a, float b, const float* x, int count);

// out += x·y
void add_product(float* out, const float* x, const float* y, int count);

// Gives a pulse and its slope, four planes `step` apart, the motion within a pulse: sample n is
// delayed by `lag` + n·`stretch` more, and multiplied by the ramp.
void set_moving(float* planes, size_t step, const float* ramp_re, const float* ramp_im, float lag,
                float stretch, int count);

// A strip is two octets. In the loops below they lie `step` apart.

// For one strip: out += gain·factors·in.
void turn_strip(Octet* out, size_t step, sample gain, const sample* factors, const sample* in);

// out[places[row]] += weights[row]·(the first eight columns of each row), for rows `step` apart.
void gather_columns(Octet* out, const int* places, const float* weights, const float* re,
                    const float* im, size_t step, int rows);

// `count` octets, `step` apart, from complex values and back.
void to_octets(const sample* in, Octet* out, size_t step, int count);
void from_octets(const Octet* in, size_t step, sample* out, int count);

int count_above(const float* values, int count, float level);

// How the values between the bins of a transform along slow time are found.
struct SpeedPicker {
    const std::vector<double>& speeds;
    const float* taps; // [steps + 1][kSpeedTaps]
    int steps;
    const int* places; // Of each bin, negative ones too.
};

// For one strip and each speed: interpolates `bins` at `scale` times the speed, multiplies by
// `filter`, and writes rows `out_step` apart.
void pick_speeds(const SpeedPicker& picker, const Octet* bins, size_t step, double scale,
                 const sample* filter, Octet* out, size_t out_step);

// The mean of each `tile` values; `count` is whole tiles, and a tile whole vectors.
void tile_means_of(const float* values, int count, int tile, float* means);

} // namespace scefm
