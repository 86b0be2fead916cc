// The best single echo near a delay.
#pragma once

#include <scefm/echo_model.h>

#include <cmath>

namespace scefm {

struct Candidate {
    double delay;
    double gain; // The energy that it would explain.
    phasor amplitude;
};

class Probe
{
public:
    Probe(const FrameLayout& layout, const EchoModel& model);

    Candidate at(const Planes& signal, double delay) { return climb(signal, delay, INFINITY); }
    // Climbs the correlation peak, unless the gain at `delay` is under `least_gain`.
    Candidate climb(const Planes& signal, double delay, double least_gain);
    // The gain that this echo alone would give a candidate at `delay`.
    double leak_of(const Candidate& source, double delay);
    // The echo that leaks most into the pulse at `delay`; null if none overlaps it.
    const Echo* strongest_leak(double delay);

private:
    // How the pulse changes with delay, per unit of its energy.
    struct Bend {
        phasor along;     // The part that a change of amplitude can imitate.
        double curvature; // The energy of the rest.
    };

    double leak_into_pulse(const DelayedPulse& source, phasor amplitude) const;
    Bend pulse_shape() const;

    const FrameLayout& layout_;
    const EchoModel& model_;
    DelayedPulse pulse_, source_pulse_;
    Bend whole_shape_;
};

} // namespace scefm
