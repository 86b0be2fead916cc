// Noise power that echoes do not raise.
#pragma once

#include <scefm/loops.h>

namespace scefm {

// Power here is the energy in two real dimensions: one complex sample, or two real ones.

// The mean power of those stretches of the frame that are about as quiet as its quietest.
// `fitted_share` is the part of the noise that a fit has already taken out.
double quiet_power(const Planes& frame, bool real_samples, double fitted_share);

// The power of frame samples [first, end) if it is clearly above `quiet`, or else `quiet`.
double local_power(const Planes& frame, bool real_samples, int first, int end, double quiet);

double energy_between(const Planes& frame, int first, int end);

} // namespace scefm
