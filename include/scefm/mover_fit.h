// Least-squares fits of movers to a CPI. Which movers to fit is decided in Python.
#pragma once

#include <scefm/least_squares.h>
#include <scefm/mover_sums.h>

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
    MoverFit(const CpiLayout& layout, const SlowTime& rows, CpiSamples& samples);

    // Newton refinement: the mover near `start` that explains most of the residual. It stays at
    // `start` if its GLRT statistic there is under `hopeless_glrt`.
    Mover refine(Mover start, double hopeless_glrt, const FitBounds& bounds);
    void subtract(const Mover& mover) { sums_.subtract(mover); }
    // Levenberg–Marquardt over all movers. The residual becomes the data less their sum.
    std::vector<Mover> refit(std::vector<Mover> movers, const FitBounds& bounds);
    // Back to the residual of an earlier refit.
    void restore(const std::vector<Mover>& movers) { sums_.restore(movers); }
    // The energy that one more step would take from the last refit's residual.
    double shortfall() const { return shortfall_; }
    void allow_lag(LagAllowance allowance) { sums_.allow_lag(allowance); }
    long work() const { return sums_.work(); }
    long steps() const { return steps_; }

private:
    void build(const std::vector<Mover>& movers);
    double solve(double ridge);
    double promised_share(const std::vector<Mover>& movers, const FitBounds& bounds) const;
    bool is_short() const;
    std::vector<Mover> stepped(std::vector<Mover> movers, double slowest) const;
    double edge_jumps(const std::vector<Mover>& from, const std::vector<Mover>& to) const;
    void assess(std::vector<Mover>& movers);

    const CpiLayout& layout_;
    const SlowTime& rows_;
    CpiSamples& samples_;
    MoverSums sums_;
    Cholesky solver_;
    Glrt glrt_;
    long steps_ = 0;
    double shortfall_ = 0;
    std::vector<double> matrix_, gradient_, step_;
};

} // namespace scefm
