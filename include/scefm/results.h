// What the search gives back. Python gets these as arrays, with the same names for the fields.
#pragma once

#include <scefm/loops.h>

#include <cstdint>

namespace scefm {

// In the order of STATUSES in detection/reports.py.
enum class FrameStatus : int64_t { ok, limited, invalid, obscured };

struct FrameSummary {
    FrameStatus status = FrameStatus::ok;
    double noise_power = 0;
    phasor dc;
    // Whether what is left is unlike noise, so that cleaning may help.
    bool disturbed = false;
};

// The CFAR background at one delay, over the frame's noise power.
struct CfarPoint {
    double delay;
    double level;       // Of what is left unexplained, at the speed where that is highest.
    double usual_level; // The same at most speeds.
    double threshold;   // What an echo needs there, given that level and the pulse's errors.
    int64_t row = 0;
};

// A still echo that is reported. `row` is that frame's place in the batch.
struct Target {
    double delay, delay_std, snr;
    phasor amplitude;
    int64_t row = 0;
};

struct Ghost {
    double delay, snr, cause_delay;
    int64_t row = 0;
};

struct FrameResult {
    FrameSummary summary;
    std::vector<Target> targets; // In order of delay.
    std::vector<Ghost> ghosts;
    std::vector<CfarPoint> cfar;  // If it mattered, or ghosts were asked for.
    std::vector<phasor> shares;   // Of the layout's shapes.
    std::vector<sample> residual; // If the frame is disturbed.
};

} // namespace scefm
