// The fit, linearised: its next step, and how certain each echo is.
#pragma once

#include <scefm/cholesky.h>
#include <scefm/echo.h>

namespace scefm {

constexpr int kUnknowns = 3;         // Of an echo: the amplitude's two parts, and the delay.
constexpr double kLeastRidge = 3e-7; // The dot products' own rounding error.

class NormalEquations
{
public:
    void build(const FrameLayout& layout, const std::vector<Echo>& echoes, const Planes& residual);
    // Returns by how much the step should lower the cost.
    double solve(double ridge, std::vector<double>& step);
    void assess(std::vector<Echo>& echoes);

private:
    std::vector<double> normal_, gradient_, scratch_;
    Cholesky solver_;
};

} // namespace scefm
