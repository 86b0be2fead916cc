// The least-squares fit of steady tones to rows of samples.
#pragma once

#include <scefm/loops.h>

namespace scefm {

// Rows share their tones' frequencies; each has its own amplitudes. Time runs from a row's middle.
struct ToneRows {
    int rows, size, tones;
    bool real_samples;
    sample* residual;     // [row][sample]: what the tones leave; zero where left out.
    const bool* left_out; // [row][sample]
    double* radians;      // [tone], a sample. Tone 0 keeps its frequency.
    phasor* amplitudes;   // [tone][row]
};

// Improves the last tone `newest_sweeps` times, and then all in turn, `sweeps` times over.
void refine_tones(const ToneRows& fit, int newest_sweeps, int sweeps);

// Takes all tones but the first from the rows of `residual`, left out or not.
void subtract_tones(const ToneRows& fit);

} // namespace scefm
