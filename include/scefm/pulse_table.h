// The pulse at any delay, from a table. Delays and lengths are in samples.
#pragma once

#include <scefm/loops.h>

namespace scefm {

// The pulse at one delay and its slope against delay, cut to a frame.
struct DelayedPulse {
    int origin = 0; // The pulse's first sample, which may lie before the frame.
    int first = 0;  // Its first sample in the frame.
    int count = 0;
    AlignedFloats storage;

    int end() const { return first + count; }
    // The planes from frame sample `from` on.
    PulsePlanes planes(int from) const;
    double energy() const;
    void blank(int frame_sample);
    Products products(const Planes& frame) const;
};

// Holds the pulse with its carrier frozen at whole samples: what is left varies slowly with
// delay, so it interpolates well and the fit's steps stay linear.
class PulseTable
{
public:
    // nodes[step][value | slope][re | im][sample], for `steps` + 1 steps across one sample.
    PulseTable(AlignedFloats nodes, int steps, double length, double carrier_rad);

    int width() const { return width_; }
    double length() const { return length_; }

    void render(double delay, int frame_size, DelayedPulse& out) const;
    // Multiplies a rendered pulse into the true one.
    phasor carrier_at(double delay) const;
    // Turns an amplitude so that the carrier stays put when the delay changes.
    phasor carrier_turn(double from_delay, double to_delay) const;

private:
    AlignedFloats nodes_;
    int steps_, width_;
    double length_, carrier_rad_;
};

} // namespace scefm
