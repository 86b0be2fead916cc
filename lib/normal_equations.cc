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
    if (real) {
        const auto with = [&](int plane) { return phasor(p[plane][0], -p[plane][1]); };
        return { with(0), -with(1),
                 echo.amplitude.real() * with(2) - echo.amplitude.imag() * with(3) };
    }
    const phasor value(p[0][0] + p[1][1], p[1][0] - p[0][1]);
    const phasor slope = echo.amplitude * phasor(p[2][0] + p[3][1], p[3][0] - p[2][1]);
    return { value, value * phasor(0, 1), slope };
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

} // namespace

void NormalEquations::build(const FrameLayout& layout, const std::vector<Echo>& echoes,
                            const Planes& residual, const std::vector<SamplePart>& halves,
                            const Nuisance& nuisance)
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
    with_shapes_.resize(size);
    for (size_t a = 0; a < count; ++a) {
        for (int i = 0; i < kUnknowns; ++i) {
            with_shapes_[kUnknowns * a + i].clear();
        }
        for (const Shape& shape : layout.shapes) {
            const DelayedPulse& pulse = echoes[a].pulse;
            std::array<phasor, kUnknowns> products{};
            if (pulse.first < shape.first + shape.count && pulse.end() > shape.first) {
                products = column_products(echoes[a], shape.values, real);
            }
            for (int i = 0; i < kUnknowns; ++i) {
                with_shapes_[kUnknowns * a + i].push_back(products[i].real());
                with_shapes_[kUnknowns * a + i].push_back(products[i].imag());
            }
        }
    }
    for (const SamplePart half : halves) {
        leave_out(half, echoes, nuisance);
    }
    allow_for(nuisance);
    for (size_t a = 0; a < count; ++a) {
        if (echoes[a].anchored) {
            hold(kUnknowns * a + 2);
        }
    }
}

// An unknown that nothing couples to stays put, and keeps the variance that it would have alone.
void NormalEquations::hold(size_t unknown)
{
    const size_t size = gradient_.size();
    gradient_[unknown] = 0;
    for (size_t other = 0; other < size; ++other) {
        normal_[std::max(unknown, other) * size + std::min(unknown, other)] = 0;
    }
    normal_[unknown * size + unknown] = whole_diagonal_[unknown];
}

// A pulse can be blanked only by whole samples, so a half is taken out of the sums afterwards.
void NormalEquations::leave_out(SamplePart half, const std::vector<Echo>& echoes,
                                const Nuisance& nuisance)
{
    slopes_.clear();
    for (size_t a = 0; a < echoes.size(); ++a) {
        if (half.sample < echoes[a].pulse.first || half.sample >= echoes[a].pulse.end()) {
            continue;
        }
        const PulsePlanes planes = echoes[a].pulse.planes(half.sample);
        const Mix mix = mix_for(echoes[a].amplitude, half.part);
        for (int i = 0; i < kUnknowns; ++i) {
            const double slope = mix[i][0] * *planes[0] + mix[i][1] * *planes[1] +
                                 mix[i][2] * *planes[2] + mix[i][3] * *planes[3];
            slopes_.emplace_back(kUnknowns * a + i, slope);
        }
    }
    for (const auto& [i, slope] : slopes_) {
        for (const auto& [j, other] : slopes_) {
            normal_[i * gradient_.size() + j] -= j <= i ? slope * other : 0;
        }
    }
    for (int k = 0; k < nuisance.unknowns(); ++k) {
        const double other = nuisance.slope_at(half, k);
        for (const auto& [i, slope] : slopes_) {
            with_shapes_[i][k] -= slope * other;
        }
    }
}

double NormalEquations::pulse_energy(size_t row) const
{
    const size_t size = gradient_.size();
    return (normal_[row * size + row] + normal_[(row + 1) * size + row + 1]) / 2;
}

// The shapes' shares follow every step of the echoes, and take up part of it.
void NormalEquations::allow_for(const Nuisance& nuisance)
{
    const size_t size = gradient_.size();
    whole_diagonal_.clear();
    for (size_t row = 0; row < size; ++row) {
        whole_diagonal_.push_back(normal_[row * size + row]);
    }
    for (size_t i = 0; nuisance.unknowns() > 0 && i < size; ++i) {
        scratch_ = with_shapes_[i];
        nuisance.solve(scratch_);
        for (size_t j = 0; j <= i; ++j) {
            normal_[i * size + j] -=
                std::inner_product(scratch_.begin(), scratch_.end(), with_shapes_[j].begin(), 0.0);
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
    glrt_.factor(normal_, echoes.size(), kUnknowns);
    for (size_t k = 0; k < echoes.size(); ++k) {
        Echo& echo = echoes[k];
        const size_t row = kUnknowns * k;
        echo.energy = std::norm(echo.amplitude) * pulse_energy(row);
        echo.visible_share =
            2 * pulse_energy(row) / (whole_diagonal_[row] + whole_diagonal_[row + 1]);
        echo.glrt_if_others_stay = glrt_.if_others_stay(k, echo.amplitude);
        echo.glrt_if_others_move = glrt_.if_others_move(k, echo.amplitude);
        echo.delay_variance = glrt_.variance(k, 2);
    }
}

} // namespace scefm
