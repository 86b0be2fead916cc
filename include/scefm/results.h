// What the search gives back. Python gets these as arrays, with the same names for the fields.
#pragma once

#include <scefm/loops.h>

#include <cstdint>

namespace scefm {

// In the order of STATUSES in detection/reports.py.
enum class FrameStatus : int64_t { ok, limited, invalid };

struct FrameSummary {
    FrameStatus status = FrameStatus::ok;
    double noise_power = 0;
    phasor dc, background;
};

// An echo that is reported. `row` is its frame's place in the batch.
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
};

} // namespace scefm
