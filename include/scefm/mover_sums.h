// One pass over a CPI: the sums of products from which the movers' normal equations follow.
//
// From pulse to pulse an echo mostly just turns in phase. So it is rendered once for a run of
// pulses, as g·(v + lag·s): v is the pulse, s its slope against delay, and g and lag are numbers.
#pragma once

#include <scefm/cpi_loops.h>
#include <scefm/cpi_samples.h>
#include <scefm/mover.h>

namespace scefm {

// A mover's unknowns in one channel: its amplitude's two parts, its delay, and then its motion.
enum Unknown { kReal, kImaginary, kDelay, kMotion };
constexpr int kMoverUnknowns = kMotion + kMotionTerms;

// How far, in samples, a pulse's delay may lie from that of its run. That falls with the fourth
// root of an echo's energy, which is `most_energy` while its amplitude is not known.
struct LagAllowance {
    double at_unit_energy = 0, most = 0, most_energy = 1;
};

class MoverSums
{
public:
    // The samples' change with each unknown is a mix of g·v and g·s, and of the same two times a
    // power of the pulse's number, one for each term of the motion.
    static constexpr int kPowers = 1 + kMotionTerms, kVectors = 2 * kPowers;

    MoverSums(const CpiLayout& layout, const SlowTime& rows, CpiSamples& samples);

    void allow_lag(LagAllowance allowance) { lag_ = allowance; }
    // Takes one mover out of the residual.
    void subtract(const ChannelEcho& mover);
    // Sums against the residual as it is.
    void correlate(const ChannelEcho& mover);
    // Makes the residual the data less these movers, and sums against that.
    void explain(const std::vector<ChannelEcho>& movers);
    // The same residual, without the sums.
    void restore(const std::vector<ChannelEcho>& movers);
    // After `explain`, which sees the `remains` before the MTI filter has passed over them.
    void correct_remains(const std::vector<ChannelEcho>& movers);

    // JᵀJ and Jᵀr of the last pass, for these amplitudes.
    void equations(const std::vector<ChannelEcho>& movers, std::vector<double>& matrix,
                   std::vector<double>& gradient) const;
    // The correlation of a mover with each pulse, less `amplitude`'s part in it.
    std::vector<sample> remains(size_t index, phasor amplitude) const;
    // Movers and overlapping pairs times pulses so far, as a measure of work.
    long work() const { return work_; }

    // A mover's delay in one pulse's own samples.
    double delay_in(const ChannelEcho& mover, int pulse) const;

private:
    struct Run {
        int first, end;
    };

    struct Rendering {
        Columns columns;
        double most_lag;
        Planes ramp; // The Doppler shift within a pulse.
        DelayedPulse pulse;
        AlignedFloats planes;         // v and s under each mask: [mask][4][column]
        AlignedFloats clutter;        // What the MTI takes: [mask][rank][vector][re | im][column]
        std::vector<phasor> gains;    // g, by pulse.
        std::vector<double> lags;     // By pulse.
        std::vector<phasor> by_pulse; // The product of its echo with the residual.
        std::vector<double> energies; // By pulse.
        std::array<phasor, kVectors> with_residual;

        PulsePlanes under(int mask, int column) const;
        PulsePlanes in_clutter(int index, int first_vector, int column) const;
    };

    // The real product of vectors x and y over the numbers that count is Re(inner + plain).
    struct Pair {
        size_t first, second;
        phasor inner[kVectors][kVectors]; // From Σ conj(x)·y.
        phasor plain[kVectors][kVectors]; // From Σ x·y; zero if I and Q count alike.
    };

    // The same two for a mover's v and s with another's.
    struct FastProducts {
        phasor inner[2][2], plain[2][2];
    };

    double from_middle(int pulse) const { return pulse - 0.5 * (samples_.pulses() - 1); }
    bool parts_differ() const { return layout_.real_samples || samples_.masks() == 2; }
    template <class Job>
    void for_each_run(const ChannelEcho* movers, size_t count, const Job& job);
    void start(const ChannelEcho& mover, Rendering& echo) const;
    int end_of_run(const ChannelEcho* movers, int first) const;
    void render(const ChannelEcho& mover, Run run, Rendering& echo) const;
    void take_from_row(phasor amplitude, int pulse, const Rendering& echo);
    void leave_residual(const std::vector<ChannelEcho>& movers, Run run, bool correlates);
    void correlate_row(int pulse, Rendering& echo);
    void add_fast_products(int mask, const PulsePlanes& a, const PulsePlanes& b, int count,
                           FastProducts& sums) const;
    void add_pair(Run run, Pair& pair);
    void add_clutter(Run run, Rendering& echo) const;
    void add_run(Run run);
    void leave_out_clutter();
    void correct_for_projection(Rendering& echo) const;

    const CpiLayout& layout_;
    const SlowTime& rows_;
    CpiSamples& samples_;
    std::vector<Rendering> echoes_; // Never shrinks, so that its buffers are kept.
    size_t count_ = 0;
    std::vector<Pair> pairs_;
    LagAllowance lag_;
    long work_ = 0;
};

} // namespace scefm
