// Overlap-save correlation with the pulse at evenly spaced fractional delays.
#pragma once

#include <scefm/fft.h>
#include <scefm/pulse_table.h>

namespace scefm {

class Correlator
{
public:
    // One thread's buffers.
    struct Workspace {
        explicit Workspace(const Correlator& correlator);
        AlignedSamples time, spectrum, product;
    };

    enum class Scale { amplitude, energy };

    // Row p correlates at delays k + shift + p / phases, for whole k; 0 <= shift < 1. An echo
    // peaks at its amplitude, or at the root of its energy.
    Correlator(const PulseTable& table, int phases, double shift, int outputs, Scale scale);

    int phases() const { return static_cast<int>(references_.size()); }
    int taps() const { return taps_; }
    // The variance of the pulse's sampled power spectrum, over its mean squared.
    double unevenness() const;
    int block_inputs() const { return fft_.size(); }
    int block_outputs() const { return fft_.size() - taps_ + 1; }

    // Takes the block of delays from `first_delay` on. Samples outside the frame are zero.
    void load(const sample* frame, int frame_size, int first_delay, Workspace& space) const;
    void load(const Planes& frame, int first_delay, Workspace& space) const;
    // One row of the loaded block, written to `out` or else to the workspace.
    const sample* correlate(int phase, Workspace& space, sample* out = nullptr) const;

    // The whole frame: `frame_size` × `phases` results in order of delay.
    void profile(const sample* frame, int frame_size, int first_delay, Workspace& space,
                 sample* out) const;

private:
    template <class Copy>
    void load_with(int frame_size, int first_delay, Workspace& space, const Copy& copy) const;

    int taps_;
    Fft fft_;
    std::vector<AlignedSamples> references_;
};

} // namespace scefm
