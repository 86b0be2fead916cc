// What a frame is made of.
#pragma once

#include <scefm/pulse_table.h>

namespace scefm {

// A frame's worth of values, which are zero outside [first, first + count).
struct Shape {
    Planes values;
    int first, count;
};

// What all threads share. Delays and lengths are in samples.
struct FrameLayout {
    const PulseTable& table;
    int size;
    bool real_samples;
    double cell;
    // From an echo's delay to where its pulse switches on, and off.
    std::array<double, 2> edges;
    bool remove_dc;
    // Orthonormal. If the samples are real, each holds two real shapes a and b as a − j·b.
    std::vector<Shape> shapes;
    // What a share costs, as a part of its energy; above 0 for shapes that should stay small.
    double share_price;
};

struct Echo {
    double delay = 0;
    phasor amplitude; // Of the rendered pulse.
    // Fitted only so that its leakage is known: too weak to be trusted when it was found.
    bool supporting = false;
    bool anchored = false; // Its delay is known, and the layout's shapes take up any change.
    bool proven = false;   // A refit without it has shown that it is needed.
    DelayedPulse pulse;

    // From assess().
    double energy = 0;
    double visible_share = 1;       // Of its pulse, that the layout's shapes cannot imitate.
    double glrt_if_others_stay = 0; // What it explains that the others' amplitudes cannot.
    double glrt_if_others_move = 0; // The same with their delays free too, to first order.
    double delay_variance = 0;      // At unit noise power.
};

} // namespace scefm
