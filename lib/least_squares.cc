#include <scefm/least_squares.h>

#include <cmath>

namespace scefm {
namespace {

double glrt_of(phasor amplitude, const Cholesky& solver, int row)
{
    const double a = solver.inverse(row, row), b = solver.inverse(row, row + 1),
                 c = solver.inverse(row + 1, row + 1);
    const double re = amplitude.real(), im = amplitude.imag();
    const double determinant = a * c - b * b;
    return determinant > 0 ? (c * re * re - 2 * b * re * im + a * im * im) / determinant : 0;
}

} // namespace

double edge_jump(double from_delay, double to_delay, double length, double power)
{
    // One sample of the echo, and its product with what was left there. Two echoes that cancel
    // may each be far stronger than the frame, which holds no sample of a power over 4.
    const double jump = 1.5 * std::min(power, 4.0);
    return jump * ((std::ceil(from_delay) != std::ceil(to_delay)) +
                   (std::ceil(from_delay + length) != std::ceil(to_delay + length)));
}

void Glrt::factor(const std::vector<double>& normal, size_t echoes, int unknowns)
{
    const size_t size = echoes * unknowns;
    unknowns_ = unknowns;
    all_.factor(normal, size, kLeastRidge);
    all_.invert();
    const auto row_of = [&](size_t i) { return i / 2 * unknowns + i % 2; };
    scratch_.resize(4 * echoes * echoes);
    for (size_t i = 0; i < 2 * echoes; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            scratch_[i * 2 * echoes + j] = normal[row_of(i) * size + row_of(j)];
        }
    }
    amplitudes_.factor(scratch_, 2 * echoes, kLeastRidge);
    amplitudes_.invert();
}

double Glrt::if_others_stay(size_t echo, phasor amplitude) const
{
    return glrt_of(amplitude, amplitudes_, 2 * echo);
}

double Glrt::if_others_move(size_t echo, phasor amplitude) const
{
    return glrt_of(amplitude, all_, unknowns_ * echo);
}

double Glrt::variance(size_t echo, int unknown) const
{
    const int row = unknowns_ * echo + unknown;
    return all_.inverse(row, row) / 2;
}

} // namespace scefm
