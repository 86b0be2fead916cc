// The fit, linearised: its next step, and how certain each echo is.
#pragma once

#include <scefm/least_squares.h>
#include <scefm/nuisance.h>

namespace scefm {

constexpr int kUnknowns = 3; // Of an echo: the amplitude's two parts, and the delay.

class NormalEquations
{
public:
    void build(const FrameLayout& layout, const std::vector<Echo>& echoes, const Planes& residual,
               const std::vector<SamplePart>& halves, const Nuisance& nuisance);
    // Returns by how much the step should lower the cost.
    double solve(double ridge, std::vector<double>& step);
    void assess(std::vector<Echo>& echoes);

private:
    void leave_out(SamplePart half, const std::vector<Echo>& echoes, const Nuisance& nuisance);
    double pulse_energy(size_t row) const;
    void hold(size_t unknown);
    void allow_for(const Nuisance& nuisance);

    std::vector<std::vector<double>> with_shapes_; // Each unknown's products with the nuisance.
    std::vector<std::pair<size_t, double>> slopes_;
    std::vector<double> normal_, gradient_, scratch_, whole_diagonal_;
    Cholesky solver_;
    Glrt glrt_;
};

} // namespace scefm
