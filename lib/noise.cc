#include <scefm/lanes.h>
#include <scefm/multiversion.h>
#include <scefm/noise.h>

#include <algorithm>
#include <cmath>

namespace scefm {
namespace {

constexpr int kMostStretches = 32;
constexpr int kShortestStretch = 32;

// How far above the true power a mean over `pairs` pairs of real numbers lies only rarely.
double chance_excess(double pairs) { return 1 + 5 / std::sqrt(pairs) + 8 / pairs; }

} // namespace

double energy_between(const Planes& frame, int first, int end)
{
    return sum_of_squares(frame.re.data() + first, end - first) +
           sum_of_squares(frame.im.data() + first, end - first);
}

double quiet_power(const Planes& frame, const LeftOut& left_out, double fitted_share)
{
    const int size = frame.size();
    // A whole number of shortest stretches suits the SIMD loop.
    const int length = kShortestStretch * ((size - 1) / (kShortestStretch * kMostStretches) + 1);
    const int places = std::max(1, size / length);
    const double whole_pairs = left_out.pairs_per_sample() * length;

    double powers[kMostStretches];
    int stretches = 0;
    for (int k = 0; k < places; ++k) {
        const int end = k + 1 < places ? (k + 1) * length : size;
        const double pairs = left_out.kept_pairs(k * length, end);
        if (pairs >= 0.7 * whole_pairs) {
            powers[stretches++] = energy_between(frame, k * length, end) / pairs;
        }
    }
    if (stretches == 0) {
        powers[stretches++] =
            energy_between(frame, 0, size) / std::max(1.0, left_out.kept_pairs(0, size));
    }
    std::sort(powers, powers + stretches);

    const double excess = chance_excess(whole_pairs);
    int used = 0;
    double sum = 0, mean = powers[stretches / 8];
    while (used < stretches && powers[used] <= excess * mean) {
        sum += powers[used++];
        mean = std::max(mean, sum / used);
    }
    return sum / used / std::max(0.25, 1 - fitted_share);
}

namespace {

struct Moments {
    phasor total;
    double energy;
};

// In one pass, since the stretches are short.
SCEFM_MULTIVERSION
Moments moments(const float* re, const float* im, int count)
{
    constexpr int width = sizeof(Lanes) / sizeof(float);
    Lanes sum_re = {}, sum_im = {}, squares_re = {}, squares_im = {};
    int n = 0;
    for (; n + width <= count; n += width) {
        const Lanes x = *reinterpret_cast<const Lanes*>(re + n);
        const Lanes y = *reinterpret_cast<const Lanes*>(im + n);
        sum_re += x;
        sum_im += y;
        squares_re += x * x;
        squares_im += y * y;
    }
    const auto added = [](const Lanes& v) {
        return ((v[0] + v[4]) + (v[1] + v[5])) + ((v[2] + v[6]) + (v[3] + v[7]));
    };
    squares_re += squares_im;
    Moments result{ { added(sum_re), added(sum_im) }, added(squares_re) };
    for (; n < count; ++n) {
        result.total += phasor(re[n], im[n]);
        result.energy += re[n] * re[n] + im[n] * im[n];
    }
    return result;
}

} // namespace

Offset quiet_offset(const float* re, const float* im, int size, bool has_holes)
{
    constexpr int most_stretches = 16;
    // Up to this ratio to the lower quartile a stretch counts in full, so noise gives the plain
    // mean.
    constexpr double quiet_ratio = 2;
    const int length = kShortestStretch * ((size - 1) / (kShortestStretch * most_stretches) + 1);
    const int places = std::max(1, size / length);
    phasor means[most_stretches];
    double counts[most_stretches], powers[most_stretches], sorted[most_stretches];
    int used = 0;
    for (int k = 0; k < places; ++k) {
        const int first = k * length, count = k + 1 < places ? length : size - first;
        int heard = count;
        for (int n = first; has_holes && n < first + count; ++n) {
            heard -= re[n] == 0 && im[n] == 0;
        }
        if (heard > count / 8) {
            counts[used] = heard;
            const auto [total, energy] = moments(re + first, im + first, count);
            means[used] = total / double(heard);
            powers[used] = std::max(energy / heard - std::norm(means[used]), 0.0);
            ++used;
        }
    }
    if (used == 0) {
        return { 0.0, 0.0 };
    }
    const auto ranked = [&](int rank, const auto& value_of) {
        for (int k = 0; k < used; ++k) {
            sorted[k] = value_of(k);
        }
        std::nth_element(sorted, sorted + rank, sorted + used);
        return sorted[rank];
    };
    const phasor median(ranked(used / 2, [&](int k) { return means[k].real(); }),
                        ranked(used / 2, [&](int k) { return means[k].imag(); }));
    const auto power_of = [&](int k) { return powers[k] + std::norm(means[k] - median); };
    const double quiet = ranked(used / 4, power_of);
    phasor total = 0;
    double weights = 0;
    for (int k = 0; k < used; ++k) {
        const double share = power_of(k) > quiet_ratio * quiet ? quiet / power_of(k) : 1;
        total += counts[k] * share * means[k];
        weights += counts[k] * share;
    }
    return { total / weights, quiet };
}

double noise_colour(double filtered_energy, double frame_energy, double unevenness, int frame_size)
{
    const double ratio = filtered_energy / frame_energy;
    // Noise with the pulse's own spectrum would reach the upper bound.
    return ratio > 1 + 3 * std::sqrt(unevenness / frame_size) ? std::min(ratio, 1 + unevenness) : 1;
}

double local_power(const Planes& frame, const LeftOut& left_out, int first, int end, double quiet)
{
    const double pairs = std::max(0.5, left_out.kept_pairs(first, end));
    const double power = energy_between(frame, first, end) / pairs;
    return power > quiet * chance_excess(pairs) ? power : quiet;
}

} // namespace scefm
