// The loops of the simulated channel. Each works on runs that lie on a fixed grid of the stream,
// so a sample depends on its number, `first` + n, and not on how the stream is cut.
#pragma once

#include <scefm/stretches.h>

#include <cstdint>

namespace scefm {

constexpr int kLongestRun = 256;

// Stretches whose sample 0 is number `first`.
struct Sent {
    const Stretches& stretches;
    long first;
};

struct Tone {
    double cycles;
    std::complex<double> gain;
};

// Rows of `width` values, with straight lines between them.
struct Rows {
    const sample* values;
    long count;
    int width;
};

// At sample n, the delay is `delay` + `rate`·n + `swing`·sin(`swing_rad`·n + `swing_phase`).
struct Motion {
    double delay, rate, swing, swing_rad, swing_phase;
};

// out[n] += Σ taps[k]·in[n + k]. `in` is zero beyond its ends, and its silence costs little.
void add_still(Piece<const sample> in, const sample* taps, int tap_count, Piece<sample> out);
void add_still(Sent in, const sample* taps, int tap_count, Piece<sample> out);
// The same as new stretches, with `Stretches::kLeastGap` taps at most.
Stretches filtered(const Stretches& in, const sample* taps, int tap_count);

// The same with taps that change: row j of `knots` holds at sample (`first_knot` + j)·`spacing`.
// The sum turns by `doppler_rad` a sample. `spacing` is a power of two.
void add_fading(Sent in, Rows knots, long first_knot, long spacing, double doppler_rad,
                Piece<sample> out);

// A point's echo, interpolated by `table` round `centre_rad`. Its phase is new at each sample, and
// its envelope's delay at each `run`. It is gone once it passes zero or `longest_delay`.
void add_moving(Sent in, Rows table, double centre_rad, double carrier_rad,
                std::complex<double> gain, Motion motion, int run, double longest_delay,
                Piece<sample> out);

void add_tones(const std::vector<Tone>& tones, Piece<sample> out);

// Complex Gaussian noise. Each key gives another sequence.
void add_noise(uint64_t key, float rms, Piece<sample> out);

// x ← (x + image·x*)·(g + noise), where gain j holds at sample (`first_knot` + j)·`spacing`.
void spoil_sent(sample image, Rows gains, long first_knot, long spacing, uint64_t key,
                float noise_rms, Piece<sample> stream);

// y = x/(1 + compression·|x|²)^½, then x ← scale·(y + image·y* + dc), cut off at ±rail.
void spoil_received(float compression, sample image, sample dc, float scale, float rail,
                    Piece<sample> stream);

} // namespace scefm
