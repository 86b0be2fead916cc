#include <scefm/normal_equations.h>

#include <algorithm>
#include <numeric>

namespace scefm {
namespace {

// How much of each pulse plane makes up the frame's change with each unknown.
using Mix = std::array<std::array<double, 4>, kUnknowns>;

Mix mix_for(phasor amplitude, int frame_part)
{
    const double re = amplitude.real(), im = amplitude.imag();
    return frame_part == 0 ? Mix{ { { 1, 0, 0, 0 }, { 0, -1, 0, 0 }, { 0, 0, re, -im } } }
                           : Mix{ { { 0, 1, 0, 0 }, { 1, 0, 0, 0 }, { 0, 0, im, re } } };
}

// Each unknown's column times a signal, and times j × the signal.
std::array<phasor, kUnknowns> column_products(const Echo& echo, const Planes& signal, bool real)
{
    const Products p = echo.pulse.products(signal);
    const phasor value(p[0][0] + p[1][1], p[1][0] - p[0][1]);
    const phasor slope = echo.amplitude * phasor(p[2][0] + p[3][1], p[3][0] - p[2][1]);
    std::array<phasor, kUnknowns> products{ value, value * phasor(0, 1), slope };
    if (real) {
        for (phasor& product : products) {
            product = product.real();
        }
    }
    return products;
}

// Adds the block of the normal matrix that couples two echoes.
void add_coupling(const Echo& a, const Echo& b, bool real, double* block, size_t stride)
{
    const int first = std::max(a.pulse.first, b.pulse.first);
    const int count = std::min(a.pulse.end(), b.pulse.end()) - first;
    if (count <= 0) {
        return;
    }
    const PulsePlanes left = a.pulse.planes(first), right = b.pulse.planes(first);
    const Products with[2] = { dot_products(left, right[0], right[1], count),
                               dot_products(left, right[2], right[3], count) };
    for (int part = 0; part < (real ? 1 : 2); ++part) {
        const Mix mix_a = mix_for(a.amplitude, part), mix_b = mix_for(b.amplitude, part);
        for (int j = 0; j < kUnknowns; ++j) {
            for (int p = 0; p < 4; ++p) {
                double mixed = 0;
                for (int q = 0; q < 4; ++q) {
                    mixed += with[q / 2][p][q % 2] * mix_b[j][q];
                }
                for (int i = 0; i < kUnknowns; ++i) {
                    block[i * stride + j] += mix_a[i][p] * mixed;
                }
            }
        }
    }
}

// The energy of an amplitude, measured against its 2 × 2 covariance from `row` on.
double gain_of(phasor amplitude, const Cholesky& solver, int row)
{
    const double a = solver.inverse(row, row), b = solver.inverse(row, row + 1),
                 c = solver.inverse(row + 1, row + 1);
    const double re = amplitude.real(), im = amplitude.imag();
    const double determinant = a * c - b * b;
    return determinant > 0 ? (c * re * re - 2 * b * re * im + a * im * im) / determinant : 0;
}

} // namespace

void NormalEquations::build(const FrameLayout& layout, const std::vector<Echo>& echoes,
                            const Planes& residual)
{
    const size_t count = echoes.size(), size = kUnknowns * count;
    const bool real = layout.real_samples;
    normal_.assign(size * size, 0.0);
    gradient_.resize(size);
    for (size_t a = 0; a < count; ++a) {
        const auto products = column_products(echoes[a], residual, real);
        for (int i = 0; i < kUnknowns; ++i) {
            gradient_[kUnknowns * a + i] = products[i].real();
        }
        for (size_t b = 0; b <= a; ++b) {
            add_coupling(echoes[a], echoes[b], real, &normal_[kUnknowns * (a * size + b)], size);
        }
    }
    scratch_.resize(2 * size);
    if (layout.background.size() > 0) {
        for (size_t a = 0; a < count; ++a) {
            const auto products = column_products(echoes[a], layout.background, real);
            for (int i = 0; i < kUnknowns; ++i) {
                scratch_[kUnknowns * a + i] = products[i].real();
                scratch_[size + kUnknowns * a + i] = products[i].imag();
            }
        }
        for (size_t i = 0; i < size; ++i) {
            for (size_t j = 0; j <= i; ++j) {
                normal_[i * size + j] -=
                    scratch_[i] * scratch_[j] + scratch_[size + i] * scratch_[size + j];
            }
        }
    }
}

double NormalEquations::solve(double ridge, std::vector<double>& step)
{
    solver_.factor(normal_, gradient_.size(), ridge);
    step = gradient_;
    solver_.solve(step);
    return std::inner_product(step.begin(), step.end(), gradient_.begin(), 0.0);
}

void NormalEquations::assess(std::vector<Echo>& echoes)
{
    const size_t count = echoes.size(), size = kUnknowns * count;
    solver_.factor(normal_, size, kLeastRidge);
    solver_.invert();
    for (size_t k = 0; k < count; ++k) {
        Echo& echo = echoes[k];
        const size_t row = kUnknowns * k;
        const double pulse_energy =
            (normal_[row * size + row] + normal_[(row + 1) * size + row + 1]) / 2;
        echo.energy = std::norm(echo.amplitude) * pulse_energy;
        echo.gain_if_others_move = gain_of(echo.amplitude, solver_, row);
        echo.delay_variance = solver_.inverse(row + 2, row + 2) / 2;
    }
    scratch_.resize(4 * count * count);
    for (size_t i = 0; i < 2 * count; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            scratch_[i * 2 * count + j] = normal_[(i + i / 2) * size + j + j / 2];
        }
    }
    solver_.factor(scratch_, 2 * count, kLeastRidge);
    solver_.invert();
    for (size_t k = 0; k < count; ++k) {
        echoes[k].gain_if_others_stay = gain_of(echoes[k].amplitude, solver_, 2 * k);
    }
}

} // namespace scefm
