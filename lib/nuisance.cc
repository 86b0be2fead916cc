#include <scefm/nuisance.h>

#include <algorithm>
#include <numeric>

namespace scefm {

Nuisance::Nuisance(const FrameLayout& layout) : layout_(layout) {}

double Nuisance::slope_at(SamplePart at, int unknown) const
{
    const Planes& shape = layout_.shapes[unknown / 2].values;
    const phasor value =
        phasor(shape.re[at.sample], shape.im[at.sample]) * (unknown % 2 ? phasor(0, 1) : phasor(1));
    return at.part ? value.imag() : value.real();
}

void Nuisance::leave_out(const std::vector<int>& samples, const std::vector<SamplePart>& halves)
{
    const int size = unknowns();
    orthonormal_ = size == 0 || (samples.empty() && halves.empty());
    if (orthonormal_) {
        return;
    }
    std::vector<double> normal(size * size), row(size);
    const auto take_out = [&](SamplePart at) {
        for (int i = 0; i < size; ++i) {
            row[i] = slope_at(at, i);
            for (int j = 0; row[i] != 0 && j <= i; ++j) {
                normal[i * size + j] -= row[i] * row[j];
            }
        }
    };
    for (const int n : samples) {
        take_out({ n, 0 });
        if (!layout_.real_samples) {
            take_out({ n, 1 });
        }
    }
    for (const SamplePart half : halves) {
        if (!std::binary_search(samples.begin(), samples.end(), half.sample)) {
            take_out(half);
        }
    }
    // A shape may be left out entirely, and must then stay small.
    constexpr double ridge = 1e-5;
    for (int i = 0; i < size; ++i) {
        normal[i * size + i] += 1 + ridge + layout_.share_price;
    }
    solver_.factor(normal, size, ridge);
}

double Nuisance::price_of(const std::vector<double>& shares) const
{
    return orthonormal_ ? 0
                        : layout_.share_price *
                              std::inner_product(shares.begin(), shares.end(), shares.begin(), 0.0);
}

void Nuisance::solve(std::vector<double>& products) const
{
    if (!orthonormal_) {
        solver_.solve(products);
    }
}

void Nuisance::remove(Planes& residual, std::vector<double>& shares) const
{
    shares.clear();
    for (const Shape& shape : layout_.shapes) {
        const float *re = &shape.values.re[shape.first], *im = &shape.values.im[shape.first];
        const Products p = dot_products({ re, im, re, im }, &residual.re[shape.first],
                                        &residual.im[shape.first], shape.count);
        shares.insert(shares.end(), { p[0][0] + p[1][1], p[0][1] - p[1][0] });
    }
    solve(shares);
    const double* share = shares.data();
    for (const Shape& shape : layout_.shapes) {
        const float *re = &shape.values.re[shape.first], *im = &shape.values.im[shape.first];
        add_weighted(&residual.re[shape.first], -share[0], re, share[1], im, shape.count);
        if (!layout_.real_samples) {
            add_weighted(&residual.im[shape.first], -share[0], im, -share[1], re, shape.count);
        }
        share += 2;
    }
}

} // namespace scefm
