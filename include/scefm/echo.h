// What a frame is made of.
#pragma once

#include <scefm/pulse_table.h>

namespace scefm {

// What all threads share. Delays and lengths are in samples.
struct FrameLayout {
    const PulseTable& table;
    int size;
    bool real_samples;
    double cell;
    // From an echo's delay to where its pulse switches on, and off.
    std::array<double, 2> edges;
    bool remove_dc;
    // The empty scene, of unit energy and free of DC if that is removed; or of size zero.
    Planes background;
};

// What is fitted along with the echoes and never reported.
struct Clutter {
    phasor dc;
    phasor background;
};

struct Echo {
    double delay = 0;
    phasor amplitude; // Of the rendered pulse.
    // Fitted only so that its leakage is known: too weak to be trusted as a target.
    bool supporting = false;
    bool proven = false; // A refit without it has shown that it is needed.
    DelayedPulse pulse;

    // From assess().
    double energy = 0;
    double gain_if_others_stay = 0; // What it explains that the others' amplitudes cannot.
    double gain_if_others_move = 0; // The same with their delays free too, to first order.
    double delay_variance = 0;      // At unit noise power.
};

} // namespace scefm
