// Known shapes that are fitted along with the echoes and never reported: a recording of the empty
// scene, or the ways in which the direct path may be bent.
#pragma once

#include <scefm/cholesky.h>
#include <scefm/echo.h>
#include <scefm/left_out.h>

namespace scefm {

// Each shape has two real unknowns: the real and the imaginary part of its share.
class Nuisance
{
public:
    explicit Nuisance(const FrameLayout& layout);

    int unknowns() const { return 2 * layout_.shapes.size(); }
    // `samples` are in order.
    void leave_out(const std::vector<int>& samples, const std::vector<SamplePart>& halves);
    // Fits the shapes to a residual that is zero where left out, and subtracts them everywhere.
    void remove(Planes& residual, std::vector<double>& shares) const;
    // Added to the cost where samples are left out, or the shapes would run wild in the holes.
    double price_of(const std::vector<double>& shares) const;
    // From products with the shapes to the shares that would give them.
    void solve(std::vector<double>& products) const;
    // How one number of the frame changes with an unknown.
    double slope_at(SamplePart at, int unknown) const;

private:
    const FrameLayout& layout_;
    bool orthonormal_ = true;
    Cholesky solver_;
};

} // namespace scefm
