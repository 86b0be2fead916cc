// Noise power that echoes do not raise.
#pragma once

#include <scefm/loops.h>
#include <scefm/left_out.h>

namespace scefm {

// Power here is the energy in two real dimensions: one complex sample, or two real ones.

// The mean power of those stretches of the frame that are about as quiet as its quietest.
// `fitted_share` is the part of the noise that a fit has already taken out.
double quiet_power(const Planes& frame, const LeftOut& left_out, double fitted_share);

struct Offset {
    phasor dc;
    double power; // A sample's, in the frame's quieter stretches.
};

// The mean of a frame, with each stretch weighed down by how much louder than the quiet ones it is.
// A plain mean would spread what a strong echo's model misses over the whole frame. Samples that
// are exactly zero are holes.
Offset quiet_offset(const float* re, const float* im, int size, bool has_holes);

// The power of frame samples [first, end) if it is clearly above `quiet`, or else `quiet`.
double local_power(const Planes& frame, const LeftOut& left_out, int first, int end, double quiet);

// How much more noise passes the matched filter than white noise of the same power would: a
// radio's filters leave most of it in the pulse's band. 1 unless the excess is clear.
double noise_colour(double filtered_energy, double frame_energy, double unevenness, int frame_size);

double energy_between(const Planes& frame, int first, int end);

} // namespace scefm
