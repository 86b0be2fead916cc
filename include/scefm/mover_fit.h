// Least-squares fits of movers to a stack. Which movers to fit is decided in Python.
#pragma once

#include <scefm/cholesky.h>
#include <scefm/mover_sums.h>

namespace scefm {

// When a fit ends, and where it may go.
struct FitBounds {
    double noise;
    double least_share; // Of the noise, or a mover's floor, that a step must promise.
    int most_steps;
    double slowest; // In speed cells, either way.
};

class MoverFit
{
public:
    MoverFit(const StackLayout& layout, const StackRows& rows, StackSamples& samples);

    // The mover near `start` that explains most of the residual. It stays at `start` if its
    // gain there is under `hopeless_gain`.
    Mover climb(Mover start, double hopeless_gain, const FitBounds& bounds);
    void subtract(const Mover& mover) { sums_.subtract(mover); }
    // Levenberg–Marquardt over all movers. The residual becomes the data less their sum.
    std::vector<Mover> refit(std::vector<Mover> movers, const FitBounds& bounds);
    long work() const { return sums_.work(); }

private:
    void build(const std::vector<Mover>& movers);
    double solve(double ridge);
    double promised_share(const std::vector<Mover>& movers, double noise) const;
    std::vector<Mover> stepped(std::vector<Mover> movers, double slowest) const;
    double edge_jump(const std::vector<Mover>& from, const std::vector<Mover>& to) const;
    void assess(std::vector<Mover>& movers);

    const StackLayout& layout_;
    const StackRows& rows_;
    StackSamples& samples_;
    MoverSums sums_;
    Cholesky solver_;
    std::vector<double> matrix_, gradient_, step_;
};

} // namespace scefm
