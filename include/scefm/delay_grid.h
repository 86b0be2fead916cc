// The energy that one more echo would explain, at every delay that touches the frame.
#pragma once

#include <scefm/correlator.h>

namespace scefm {

struct Peak {
    double delay;
    double energy;
};

// What all threads share.
struct GridPlan {
    GridPlan(const PulseTable& table, int frame_size, int phases, bool real_samples,
             std::array<double, 2> searched);

    std::array<double, 2> searched; // The delays that may be peaks; infinite for all.
    int first_delay;
    int delays;
    Correlator correlator;
    double unevenness;
    // Makes up for the part of the pulse that falls outside the frame.
    AlignedFloats weights;
};

class DelayGrid
{
public:
    explicit DelayGrid(const GridPlan& plan);

    // Says that these frame samples have changed.
    void invalidate(int first, int end);
    // Correlates again where samples have changed.
    void refresh(const Planes& residual);
    // The energy that passed the filter at the last refresh. For white noise it is the frame's.
    double filtered_energy() const;
    // The largest number in a block's spectrum at that refresh, squared, over its mean power.
    double line_ratio() const { return line_ratio_; }
    // The mean energy between two delays, and over how many of them it was taken.
    std::pair<double, int> mean_between(double from_delay, double to_delay) const;
    // Appends the local maxima above `level`.
    void peaks(double level, std::vector<Peak>& out) const;
    void peaks_between(double from_delay, double to_delay, double level,
                       std::vector<Peak>& out) const;

private:
    const float* row(int phase) const { return &energies_[size_t(phase) * plan_.delays]; }

    const GridPlan& plan_;
    Correlator::Workspace space_;
    AlignedFloats energies_;
    std::vector<double> block_energies_;
    std::vector<bool> stale_blocks_;
    double line_ratio_ = 0;
};

} // namespace scefm
