// Kernels that touch every sample of a stream.
#pragma once

#include <scefm/fft.h>

#include <cstdint>

namespace scefm {

// Adds `in` to `frames` of `frame_size` floats, `pulses` PRIs to a frame. `in` starts
// `position` floats into the first frame's pulses. A frame's first PRI overwrites it.
void sum_pulses(const float* in, long count, long position, int frame_size, int pulses,
                float* frames);

constexpr int kChangeBlock = 16;

// Sums `count` rows. For each row and each whole block of samples, `changes` gets
// the energy of its difference from the row before, or for the first from the last: the output of a
// two-pulse canceller.
void sum_and_compare(const sample* rows, int count, long size, sample* sum, float* changes);

// The ratios of detection/cleaning/slow_time.py.
struct Suspicion {
    double block, pulse, usual_over_least;
};

// Whether some of `count` rows of `changes` are louder than the others, in a block or as a whole.
bool is_suspect(const float* changes, int count, int blocks, const Suspicion& ratios);

// Whether the ends of three in four pairs of rows differ by a line, at `ratio` times the spectrum's
// median power. `window` has the transform's length.
bool has_carrier(const sample* rows, int count, long size, const Fft& fft, const float* window,
                 double ratio);

// out[n] += Σ taps[k]·in[n + k]
void add_filtered(const sample* in, const sample* taps, int tap_count, sample* out, long count);

// out[n] = gain[n]·Σ h[k]·in[first[n] + k], where h lies `fraction[n]` of the way through
// the `rows` rows of `table`.
void interpolate(const sample* in, const int64_t* first, const float* fraction, const sample* gain,
                 const sample* table, int rows, int tap_count, sample* out, long count);

} // namespace scefm
