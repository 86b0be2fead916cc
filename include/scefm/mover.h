// An echo in a CPI. Delays and lengths are in samples, and speeds in speed cells.
#pragma once

#include <scefm/pulse_table.h>

#include <array>

namespace scefm {

// An echo's delay is a polynomial in slow time. Its motion is the terms after the constant, each
// in cells of its own: the speed first. They are those of MOTION in detection/model/unknowns.py.
constexpr int kMotionTerms = 1;
using Motion = std::array<double, kMotionTerms>;

// What all frames share.
struct CpiLayout {
    const PulseTable& table;
    int size;
    bool real_samples;
    double cell;
    double pri;
    double band_rad;    // The pulse's mean frequency in the samples, a sample.
    double carrier_rad; // The radio frequency of their 0 Hz.
    // A cell of term k adds migrations[k]·t^(k+1) to the delay, t PRIs from the frame's middle.
    // It is 0 for a term that is not fitted.
    Motion migrations;

    double drift(const Motion& motion, double pris) const
    {
        double sum = 0;
        for (int k = kMotionTerms - 1; k >= 0; --k) {
            sum = (sum + motion[k] * migrations[k]) * pris;
        }
        return sum;
    }
};

// What each pulse of a frame has of its own.
struct SlowTime {
    std::vector<double> fractional_delays; // How long after it left its first sample was taken.
    std::vector<double> weights;           // What brings its noise to the others' level.
};

constexpr int kMostChannels = 8;

// A mover as one channel has it.
struct ChannelEcho {
    double delay;
    Motion motion;
    phasor amplitude;
};

struct Mover {
    struct Part {
        phasor amplitude; // With the band's phase frozen at delay 0, so that steps stay linear.
        double lag = 0;   // After the mean of the channels.
        double glrt = 0, glrt_if_others_move = 0;
    };

    double delay = 0; // Halfway through the echo of the middle pulse.
    Motion motion{};
    std::array<Part, kMostChannels> parts;
    bool pinned = false;   // Only its amplitude is fitted.
    double cfar_level = 0; // Where it is over the noise, the fit may end sooner.
    int mark = 0;          // The caller's.

    double energy = 0;
    double glrt = 0;                // What it explains that the others' amplitudes cannot.
    double glrt_if_others_move = 0; // The same with their delays and motions free too.
    double delay_variance = 0;      // At unit noise power.
    Motion motion_variances{};
    // What is left along its path in each pulse, scaled so that noise has its own power.
    std::vector<sample> remains;
};

} // namespace scefm
