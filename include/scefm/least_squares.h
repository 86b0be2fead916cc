// The numerics that both searches share: Levenberg–Marquardt, and each echo's GLRT statistic.
//
// An echo's first two unknowns are its amplitude's real and imaginary parts.
#pragma once

#include <scefm/cholesky.h>
#include <scefm/loops.h>

#include <algorithm>

namespace scefm {

// The sums are made in single precision, and this is their rounding error.
constexpr double kLeastRidge = 3e-7;

// Solves (JᵀJ + ridge·diag JᵀJ)·step = Jᵀr again and again, and returns how often.
//   is_promising(ridge, steps) solves for the step, and says whether it is worth taking.
//   lowers_cost() takes it, and linearises anew if the cost fell.
//   go_back() returns to the last point at which it did.
template <class Solve, class Step, class Undo>
int levenberg_marquardt(int most_steps, Solve is_promising, Step lowers_cost, Undo go_back)
{
    // A smaller ridge hardly shortens a step that has failed.
    constexpr double least_ridge_after_failure = 3e-4;
    double ridge = kLeastRidge;
    bool failed = false;
    int steps = 0;
    for (; steps < most_steps && is_promising(ridge, steps); ++steps) {
        failed = !lowers_cost();
        ridge = failed ? std::max(10 * ridge, least_ridge_after_failure)
                       : std::max(ridge / 10, kLeastRidge);
    }
    if (failed) {
        go_back();
    }
    return steps;
}

// A step in cells, cut to where the main lobe is still nearly a parabola.
inline double trusted_step(double cells) { return std::clamp(cells, -0.4, 0.4); }

// How far the cost may jump merely because a pulse's edges crossed sample instants, which must
// not block a step. `power` is the echo's a sample, in a frame scaled to a peak near 1.
double edge_jump(double from_delay, double to_delay, double length, double power);

// What each echo explains that the others cannot: aᴴ·C⁻¹·a, with C its amplitude's covariance.
class Glrt
{
public:
    // `normal` is JᵀJ's lower triangle, with `unknowns` rows for each echo.
    void factor(const std::vector<double>& normal, size_t echoes, int unknowns);
    // With only the others' amplitudes free.
    double if_others_stay(size_t echo, phasor amplitude) const;
    // With their delays and speeds free too, to first order.
    double if_others_move(size_t echo, phasor amplitude) const;
    // The Cramér–Rao bound, at unit noise power.
    double variance(size_t echo, int unknown) const;

private:
    int unknowns_ = 0;
    Cholesky all_, amplitudes_;
    std::vector<double> scratch_;
};

} // namespace scefm
