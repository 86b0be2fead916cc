// The best single echo near a delay.
#pragma once

#include <scefm/echo_model.h>

#include <cmath>

namespace scefm {

struct Trial {
    double delay;
    double glrt; // The energy that it would explain.
    phasor amplitude;
};

class Probe
{
public:
    Probe(const FrameLayout& layout, const EchoModel& model);

    Trial at(const Planes& signal, double delay) { return refine(signal, delay, INFINITY); }
    // Climbs the correlation peak, unless the GLRT statistic at `delay` is under `least_glrt`.
    Trial refine(const Planes& signal, double delay, double least_glrt);
    // The GLRT statistic that this echo alone would give a trial at `delay`.
    double leak_of(const Trial& source, double delay);
    // The echo that leaks most into the pulse at `delay`; null if none overlaps it.
    const Echo* strongest_leak(double delay);

private:
    // How the pulse changes with delay, per unit of its energy.
    struct DelaySlope {
        phasor along;     // The part that a change of amplitude can imitate.
        double curvature; // The energy of the rest.
    };

    double leak_into_pulse(const DelayedPulse& source, phasor amplitude) const;
    DelaySlope pulse_shape() const;

    const FrameLayout& layout_;
    const EchoModel& model_;
    DelayedPulse pulse_, source_pulse_;
    DelaySlope whole_shape_;
};

} // namespace scefm
