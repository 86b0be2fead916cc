#include <scefm/mover_sums.h>

#include <algorithm>
#include <cmath>

namespace scefm {
namespace {

constexpr int kPowers = MoverSums::kPowers, kVectors = MoverSums::kVectors;
using Mix = std::array<std::array<phasor, kVectors>, kMoverUnknowns>;

// How a mover's samples change with each unknown.
Mix mix_for(const CpiLayout& layout, phasor amplitude)
{
    const phasor j(0, 1);
    Mix mix{};
    mix[kReal][0] = 1;
    mix[kImaginary][0] = j;
    mix[kDelay][1] = amplitude;
    // Motion turns the echo's phase, and moves its envelope.
    for (int k = 0; k < kMotionTerms; ++k) {
        const phasor by_term = amplitude * layout.migrations[k];
        mix[kMotion + k][2 * k + 2] = -j * (layout.band_rad + layout.carrier_rad) * by_term;
        mix[kMotion + k][2 * k + 3] = by_term;
    }
    return mix;
}

// The vectors that an unknown has a share of.
constexpr int first_vector(int unknown)
{
    return unknown < kMotion ? unknown == kDelay : 2 * (unknown - kDelay);
}

constexpr int end_vector(int unknown) { return first_vector(unknown) + 1 + (unknown >= kMotion); }

Columns shared(Columns a, Columns b)
{
    return { std::max(a.first, b.first), std::min(a.end, b.end) };
}

// Each part of the residual with the planes that have its own holes.
template <class PlanesUnder>
std::array<phasor, 2> masked_products(int masks, const PlanesUnder& under, const float* re,
                                      const float* im, int count)
{
    Products products = dot_products(under(0), re, im, count);
    if (masks == 2) {
        const Products others = dot_products(under(1), re, im, count);
        for (int plane = 0; plane < 4; ++plane) {
            products[plane][1] = others[plane][1];
        }
    }
    return inner_products(products);
}

} // namespace

MoverSums::MoverSums(const CpiLayout& layout, const SlowTime& rows, CpiSamples& samples)
    : layout_(layout), rows_(rows), samples_(samples)
{
}

template <class Job>
void MoverSums::for_each_run(const ChannelEcho* movers, size_t count, const Job& job)
{
    echoes_.resize(std::max(echoes_.size(), count));
    count_ = count;
    pairs_.clear();
    for (size_t k = 0; k < count; ++k) {
        start(movers[k], echoes_[k]);
        for (size_t other = 0; other <= k; ++other) {
            if (shared(echoes_[k].columns, echoes_[other].columns).count() > 0) {
                pairs_.push_back({ k, other, {}, {} });
            }
        }
    }
    for (Run run{ 0, 0 }; run.end < samples_.pulses();) {
        run = { run.end, end_of_run(movers, run.end) };
        for (size_t k = 0; k < count; ++k) {
            render(movers[k], run, echoes_[k]);
        }
        job(run);
    }
}

void MoverSums::correlate_row(int pulse, Rendering& echo)
{
    const int first = echo.columns.first;
    const auto [value, slope] = masked_products(
        samples_.masks(), [&](int mask) { return echo.under(mask, first); },
        samples_.re(pulse) + first, samples_.im(pulse) + first, echo.columns.count());
    const phasor gain = std::conj(echo.gains[pulse]);
    const phasor products[2] = { gain * (value + echo.lags[pulse] * slope), gain * slope };
    double power = 1;
    for (int k = 0; k < kVectors; k += 2, power *= from_middle(pulse)) {
        echo.with_residual[k] += power * products[0];
        echo.with_residual[k + 1] += power * products[1];
    }
    echo.by_pulse[pulse] = products[0];
}

// Re x·Re y = Re(conj(x)·y + x·y)/2, and Im x·Im y = Re(conj(x)·y − x·y)/2.
void MoverSums::add_fast_products(int mask, const PulsePlanes& a, const PulsePlanes& b, int count,
                                  FastProducts& sums) const
{
    const double share = parts_differ() ? 0.5 : 1, sign = mask ? -1 : 1;
    for (int j = 0; j < 2; ++j) {
        const Products p = dot_products(a, b[2 * j], b[2 * j + 1], count);
        const auto inner = inner_products(p);
        for (int i = 0; i < 2; ++i) {
            const auto &re = p[2 * i], &im = p[2 * i + 1];
            sums.inner[i][j] += share * inner[i];
            sums.plain[i][j] += sign * (1 - share) * phasor(re[0] - im[1], re[1] + im[0]);
        }
    }
}

// The lags are left out here: they would only change the length of a step a little.
void MoverSums::add_pair(Run run, Pair& pair)
{
    Rendering &a = echoes_[pair.first], &b = echoes_[pair.second];
    const Columns both = shared(a.columns, b.columns);
    FastProducts fast{};
    for (int mask = 0; mask < samples_.masks(); ++mask) {
        add_fast_products(mask, a.under(mask, both.first), b.under(mask, both.first), both.count(),
                          fast);
    }
    const auto add = [&](auto& sums, const auto& in_pulse, const auto& product_in) {
        phasor moments[2 * kPowers - 1] = {};
        for (int p = run.first; p < run.end; ++p) {
            const phasor product = product_in(p);
            double power = 1;
            for (int k = 0; k < 2 * kPowers - 1; ++k, power *= from_middle(p)) {
                moments[k] += power * product;
            }
        }
        for (int i = 0; i < kVectors; ++i) {
            for (int j = 0; j < kVectors; ++j) {
                sums[i][j] += moments[i / 2 + j / 2] * in_pulse[i % 2][j % 2];
            }
        }
    };
    add(pair.inner, fast.inner, [&](int p) { return std::conj(a.gains[p]) * b.gains[p]; });
    if (parts_differ()) {
        add(pair.plain, fast.plain, [&](int p) { return a.gains[p] * b.gains[p]; });
    }
    for (int p = run.first; pair.first == pair.second && p < run.end; ++p) {
        a.energies[p] = std::norm(a.gains[p]) * fast.inner[0][0].real();
    }
}

void MoverSums::add_clutter(Run run, Rendering& echo) const
{
    const size_t width = echo.columns.count();
    for (int index = 0; index < samples_.rank(); ++index) {
        phasor gains[kPowers] = {}, lags[kPowers] = {};
        for (int p = run.first; p < run.end; ++p) {
            const phasor gain = double(samples_.basis(index, p)) * echo.gains[p];
            double power = 1;
            for (int k = 0; k < kPowers; ++k, power *= from_middle(p)) {
                gains[k] += power * gain;
                lags[k] += echo.lags[p] * power * gain;
            }
        }
        for (int mask = 0; mask < samples_.masks(); ++mask) {
            const PulsePlanes planes = echo.under(mask, echo.columns.first);
            float* out =
                echo.clutter.data() + 2 * kVectors * (mask * samples_.rank() + index) * width;
            for (int k = 0; k < kPowers; ++k, out += 4 * width) {
                add_parts(out, out + width, gains[k], lags[k], planes, width);
                add_parts(out + 2 * width, out + 3 * width, 0.0, gains[k], planes, width);
            }
        }
    }
}

void MoverSums::add_run(Run run)
{
    for (size_t k = 0; k < count_; ++k) {
        add_clutter(run, echoes_[k]);
    }
    for (Pair& pair : pairs_) {
        add_pair(run, pair);
    }
    work_ += (pairs_.size() + count_) * (run.end - run.first);
}

// The product of two projected vectors is their own, less that of the parts that were taken out.
void MoverSums::leave_out_clutter()
{
    const int rank = samples_.rank();
    for (size_t k = 0; k < count_ && rank > 0; ++k) {
        Rendering& echo = echoes_[k];
        const size_t width = echo.columns.count(), step = 2 * kVectors * width;
        for (int mask = 0; mask < samples_.masks(); ++mask) {
            for (int plane = 0; plane < 2 * kVectors; ++plane) {
                samples_.whiten(mask, echo.clutter.data() + mask * rank * step + plane * width,
                                step, echo.columns);
            }
        }
    }
    for (Pair& pair : pairs_) {
        const Rendering &a = echoes_[pair.first], &b = echoes_[pair.second];
        const Columns both = shared(a.columns, b.columns);
        for (int from = 0; from < kVectors && rank > 0; from += 2) {
            for (int to = 0; to < kVectors; to += 2) {
                FastProducts taken{};
                for (int index = 0; index < samples_.masks() * rank; ++index) {
                    add_fast_products(index / rank, a.in_clutter(index, from, both.first),
                                      b.in_clutter(index, to, both.first), both.count(), taken);
                }
                for (int k = 0; k < 4; ++k) {
                    pair.inner[from + k / 2][to + k % 2] -= taken.inner[k / 2][k % 2];
                    pair.plain[from + k / 2][to + k % 2] -= taken.plain[k / 2][k % 2];
                }
            }
        }
    }
}

// `explain` sees each row before the MTI filter has passed over the residual again.
void MoverSums::correct_for_projection(Rendering& echo) const
{
    const int first = echo.columns.first, rank = samples_.rank();
    for (int index = 0; index < rank; ++index) {
        for (int from = 0; from < kVectors; from += 2) {
            const auto taken = masked_products(
                samples_.masks(),
                [&](int mask) { return echo.in_clutter(mask * rank + index, from, first); },
                samples_.clutter(0, index) + first, samples_.clutter(1, index) + first,
                echo.columns.count());
            echo.with_residual[from] -= taken[0];
            echo.with_residual[from + 1] -= taken[1];
        }
    }
}

void MoverSums::subtract(const ChannelEcho& mover)
{
    for_each_run(&mover, 1, [&](Run run) {
        samples_.open(echoes_[0].columns);
        for (int pulse = run.first; pulse < run.end; ++pulse) {
            take_from_row(mover.amplitude, pulse, echoes_[0]);
        }
    });
    samples_.close();
}

void MoverSums::correlate(const ChannelEcho& mover)
{
    for_each_run(&mover, 1, [&](Run run) {
        for (int pulse = run.first; pulse < run.end; ++pulse) {
            correlate_row(pulse, echoes_[0]);
        }
        add_run(run);
    });
    leave_out_clutter();
}

void MoverSums::leave_residual(const std::vector<ChannelEcho>& movers, Run run, bool correlates)
{
    for (size_t k = 0; k < count_ && run.first == 0; ++k) {
        samples_.open(echoes_[k].columns);
    }
    for (int pulse = run.first; pulse < run.end; ++pulse) {
        samples_.restore_row(pulse);
        for (size_t k = 0; k < count_; ++k) {
            take_from_row(movers[k].amplitude, pulse, echoes_[k]);
        }
        for (size_t k = 0; k < count_ && correlates; ++k) {
            correlate_row(pulse, echoes_[k]);
        }
    }
}

void MoverSums::restore(const std::vector<ChannelEcho>& movers)
{
    for_each_run(movers.data(), movers.size(),
                 [&](Run run) { leave_residual(movers, run, false); });
    samples_.close();
}

void MoverSums::explain(const std::vector<ChannelEcho>& movers)
{
    for_each_run(movers.data(), movers.size(), [&](Run run) {
        leave_residual(movers, run, true);
        add_run(run);
    });
    samples_.close();
    leave_out_clutter();
    for (size_t k = 0; k < count_; ++k) {
        correct_for_projection(echoes_[k]);
    }
}

void MoverSums::correct_remains(const std::vector<ChannelEcho>& movers)
{
    for (Run run{ 0, 0 }; samples_.rank() > 0 && run.end < samples_.pulses();) {
        run = { run.end, end_of_run(movers.data(), run.end) };
        for (size_t k = 0; k < count_; ++k) {
            Rendering& echo = echoes_[k];
            const int first = echo.columns.first;
            render(movers[k], run, echo);
            for (int index = 0; index < samples_.rank(); ++index) {
                const auto [value, slope] = masked_products(
                    samples_.masks(), [&](int mask) { return echo.under(mask, first); },
                    samples_.correction(0, index) + first, samples_.correction(1, index) + first,
                    echo.columns.count());
                for (int p = run.first; p < run.end; ++p) {
                    echo.by_pulse[p] += double(samples_.basis(index, p)) *
                                        std::conj(echo.gains[p]) * (value + echo.lags[p] * slope);
                }
            }
        }
    }
}

void MoverSums::equations(const std::vector<ChannelEcho>& movers, std::vector<double>& matrix,
                          std::vector<double>& gradient) const
{
    const size_t size = kMoverUnknowns * count_;
    matrix.assign(size * size, 0.0);
    gradient.assign(size, 0.0);
    std::vector<Mix> mixes;
    for (size_t k = 0; k < count_; ++k) {
        mixes.push_back(mix_for(layout_, movers[k].amplitude));
        for (int i = 0; i < kMoverUnknowns; ++i) {
            for (int u = first_vector(i); u < end_vector(i); ++u) {
                gradient[kMoverUnknowns * k + i] +=
                    std::real(std::conj(mixes[k][i][u]) * echoes_[k].with_residual[u]);
            }
        }
    }
    for (const Pair& pair : pairs_) {
        for (int i = 0; i < kMoverUnknowns; ++i) {
            for (int j = 0; j < kMoverUnknowns; ++j) {
                phasor sum = 0;
                for (int u = first_vector(i); u < end_vector(i); ++u) {
                    for (int v = first_vector(j); v < end_vector(j); ++v) {
                        const phasor a = mixes[pair.first][i][u], b = mixes[pair.second][j][v];
                        sum += (std::conj(a) * pair.inner[u][v] + a * pair.plain[u][v]) * b;
                    }
                }
                const size_t row = kMoverUnknowns * pair.first + i;
                const size_t column = kMoverUnknowns * pair.second + j;
                matrix[row * size + column] = matrix[column * size + row] = sum.real();
            }
        }
    }
}

std::vector<sample> MoverSums::remains(size_t index, phasor amplitude) const
{
    const Rendering& echo = echoes_[index];
    std::vector<sample> remains(samples_.pulses());
    for (size_t p = 0; p < remains.size(); ++p) {
        if (const double energy = echo.energies[p]; energy > 0) {
            remains[p] = (echo.by_pulse[p] - amplitude * energy) / std::sqrt(energy);
        }
    }
    return remains;
}

} // namespace scefm
