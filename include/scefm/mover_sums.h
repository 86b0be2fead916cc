// One pass over a stack: the sums of products from which the movers' normal equations follow.
#pragma once

#include <scefm/mover.h>
#include <scefm/stack_samples.h>

namespace scefm {

// A mover's unknowns: its amplitude's two parts, its delay and its speed.
constexpr int kMoverUnknowns = 4;

class MoverSums
{
public:
    MoverSums(const StackLayout& layout, const StackRows& rows, StackSamples& samples);

    // Takes one mover out of the residual.
    void subtract(const Mover& mover);
    // Sums against the residual as it is.
    void correlate(const Mover& mover);
    // Makes the residual the data less these movers, and sums against that.
    void explain(const std::vector<Mover>& movers);

    // JᵀJ and Jᵀr of the last pass, for these amplitudes.
    void equations(const std::vector<Mover>& movers, std::vector<double>& matrix,
                   std::vector<double>& gradient) const;
    // The correlation of a mover with each row, less `amplitude`'s part in it.
    std::vector<sample> remains(size_t index, phasor amplitude) const;
    // The products of one pulse with another so far, as a measure of work.
    long work() const { return work_; }

    // A mover's delay in one row's own samples.
    double delay_in(const Mover& mover, int pulse) const;

private:
    // The planes are those of the pulse and its slope, and the same times the pulse's number.
    static constexpr int kPlanes = 8;

    struct Track {
        Columns columns;
        Planes ramp;
        DelayedPulse pulse;
        double with_residual[kPlanes][2];
        std::vector<phasor> by_pulse;
        std::vector<double> energies;
        AlignedFloats ignored; // [rank][kPlanes][columns]
    };

    struct Pair {
        size_t first, second;
        double sums[kPlanes][kPlanes];
    };

    double from_middle(int pulse) const { return pulse - 0.5 * (samples_.pulses() - 1); }
    void start(const Mover* movers, size_t count);
    void render(const Mover& mover, int pulse, Track& track) const;
    void take_from_row(const Mover& mover, int pulse, const Track& track);
    void add_row(int pulse);
    void leave_out_ignored(bool from_residual);

    const StackLayout& layout_;
    const StackRows& rows_;
    StackSamples& samples_;
    std::vector<Track> tracks_; // Never shrinks, so that its buffers are kept.
    size_t count_ = 0;
    std::vector<Pair> pairs_;
    long work_ = 0;
};

} // namespace scefm
