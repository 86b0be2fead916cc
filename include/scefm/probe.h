// The best single echo near a delay.
#pragma once

#include <scefm/echo_model.h>

namespace scefm {

struct Candidate {
    double delay;
    double gain; // The energy that it would explain.
    phasor amplitude;
};

class Probe
{
public:
    Probe(const FrameLayout& layout, const EchoModel& model) : layout_(layout), model_(model) {}

    // Climbs the correlation peak, unless the gain at `delay` is under `least_gain`.
    Candidate climb(const Planes& signal, double delay, double least_gain);
    // The echo that leaks most into the pulse at `delay`; null if none overlaps it.
    const Echo* strongest_leak(double delay);

private:
    const FrameLayout& layout_;
    const EchoModel& model_;
    DelayedPulse pulse_;
};

} // namespace scefm
