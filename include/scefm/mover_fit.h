// Least-squares fits of movers to a CPI. Which movers to fit is decided in Python.
//
// With several antennas a mover has one motion, an amplitude of its own in each channel, and delays
// that a prior holds together. So it is taken out of each whole, however the channels differ.
#pragma once

#include <scefm/cpi_channel.h>
#include <scefm/least_squares.h>

namespace scefm {

// When a fit ends, and where it may go.
struct FitBounds {
    double noise;
    double least_share; // Of the noise, or a mover's CFAR level, that a step must promise.
    int most_steps;
    double slowest; // In speed cells, either way.
    // Within so many samples of an echo, this share of it counts as noise too: the fit cannot be
    // more exact than the pulse is known.
    double error_share, error_reach;
};

class MoverFit
{
public:
    MoverFit(const CpiLayout& layout, CpiChannels& channels, const ArrayLags& lags);

    // Newton refinement: the mover near a place that explains most of the residual. It stays there
    // if its GLRT statistic is under `hopeless_glrt`.
    Mover refine(double delay, double speed, double hopeless_glrt, const FitBounds& bounds);
    void subtract(const Mover& mover, double times);
    // Levenberg–Marquardt over all movers. The residual becomes the data less their sum.
    std::vector<Mover> refit(std::vector<Mover> movers, const FitBounds& bounds);
    // Back to the residual of an earlier refit.
    void restore(const std::vector<Mover>& movers);
    // The residual's, in all channels by their weights.
    double energy();
    // The energy that one more step would take from the last refit's residual.
    double shortfall() const { return shortfall_; }
    long work() const;
    long steps() const { return steps_; }

private:
    // One channel's normal equations.
    struct Part {
        std::vector<double> matrix, gradient;
        Glrt glrt;
    };

    ChannelEcho echo_in(size_t channel, const Mover& mover) const;
    std::vector<ChannelEcho> echoes_in(size_t channel, const std::vector<Mover>& movers) const;
    void explain(const std::vector<Mover>& movers);
    void linearise(size_t channel, const std::vector<Mover>& movers);
    double pull_on(size_t channel, const Mover& mover, double noise) const;
    double cost_of(const std::vector<Mover>& movers, double noise);
    void join_channels(const std::vector<Mover>& movers, double noise);
    void build(const std::vector<Mover>& movers, double noise);
    double solve(double ridge);
    double promised_share(const std::vector<Mover>& movers, const FitBounds& bounds) const;
    bool is_short() const;
    std::vector<Mover> stepped(std::vector<Mover> movers, double slowest) const;
    void match(std::vector<Mover>& alone);
    Mover best_start(double delay, double speed);
    double edge_jumps(const std::vector<Mover>& from, const std::vector<Mover>& to) const;
    std::vector<sample> remains_of(size_t index, const Mover& mover, bool less_itself) const;
    void assess(std::vector<Mover>& movers);

    const CpiLayout& layout_;
    CpiChannels& channels_;
    const ArrayLags& lags_;
    const size_t unknowns_; // Of a mover.
    std::vector<Part> parts_;
    Cholesky solver_;
    long steps_ = 0;
    double shortfall_ = 0, solving_work_ = 0;
    std::vector<double> matrix_, gradient_, step_;
};

} // namespace scefm
