#include <scefm/lanes.h>
#include <scefm/loops.h>
#include <scefm/multiversion.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace scefm {
namespace {

constexpr int kLanes = 8;
// Sums move to double precision after this many terms, so long pulses lose no accuracy.
constexpr int kSumRun = 4096;

#define LANES_AT(pointer) (*reinterpret_cast<const Lanes*>(pointer))

inline float total(const Lanes& v)
{
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

// Lanes 0 and 4 of the result add up to a's total, 1 and 5 to b's, and so on.
SCEFM_INLINE Lanes half_totals(const Lanes& a, const Lanes& b, const Lanes& c, const Lanes& d)
{
    const Lanes ab =
        SCEFM_PICK(a, b, 0, 8, 1, 9, 4, 12, 5, 13) + SCEFM_PICK(a, b, 2, 10, 3, 11, 6, 14, 7, 15);
    const Lanes cd =
        SCEFM_PICK(c, d, 0, 8, 1, 9, 4, 12, 5, 13) + SCEFM_PICK(c, d, 2, 10, 3, 11, 6, 14, 7, 15);
    return SCEFM_PICK(ab, cd, 0, 1, 8, 9, 4, 5, 12, 13) +
           SCEFM_PICK(ab, cd, 2, 3, 10, 11, 6, 7, 14, 15);
}

template <int Power>
SCEFM_INLINE double sum_of_powers(const float* values, int count)
{
    constexpr int stride = 4 * kLanes;
    double result = 0;
    const int whole = count - count % stride;
    for (int from = 0; from < whole; from += kSumRun) {
        Lanes sums[4] = {};
        for (int n = from, to = std::min(whole, from + kSumRun); n < to; n += stride) {
            for (int k = 0; k < 4; ++k) {
                const Lanes lanes = LANES_AT(values + n + k * kLanes);
                sums[k] += Power == 1 ? lanes : lanes * lanes;
            }
        }
        result += total((sums[0] + sums[1]) + (sums[2] + sums[3]));
    }
    for (int n = whole; n < count; ++n) {
        result += Power == 1 ? values[n] : values[n] * values[n];
    }
    return result;
}

} // namespace

SCEFM_MULTIVERSION
Products dot_products(const PulsePlanes& pulse, const float* re, const float* im, int count)
{
    Products products{};
    const int whole = count - count % kLanes;
    for (int from = 0; from < whole; from += kSumRun) {
        Lanes sums[4][2] = {};
        for (int n = from, to = std::min(whole, from + kSumRun); n < to; n += kLanes) {
            for (int plane = 0; plane < 4; ++plane) {
                // Volatile, or the compiler loads it twice, and loads are what limit this loop.
                const Lanes lanes = *reinterpret_cast<const volatile Lanes*>(pulse[plane] + n);
                sums[plane][0] += lanes * LANES_AT(re + n);
                sums[plane][1] += lanes * LANES_AT(im + n);
            }
        }
        const Lanes low = half_totals(sums[0][0], sums[0][1], sums[1][0], sums[1][1]);
        const Lanes high = half_totals(sums[2][0], sums[2][1], sums[3][0], sums[3][1]);
        const Lanes totals = SCEFM_PICK(low, high, 0, 1, 2, 3, 8, 9, 10, 11) +
                             SCEFM_PICK(low, high, 4, 5, 6, 7, 12, 13, 14, 15);
        for (int k = 0; k < kLanes; ++k) {
            products[k / 2][k % 2] += totals[k];
        }
    }
    for (int n = whole; n < count; ++n) {
        for (int plane = 0; plane < 4; ++plane) {
            products[plane][0] += pulse[plane][n] * re[n];
            products[plane][1] += pulse[plane][n] * im[n];
        }
    }
    return products;
}

SCEFM_MULTIVERSION
double sum(const float* values, int count) { return sum_of_powers<1>(values, count); }

SCEFM_MULTIVERSION
double sum_of_squares(const float* values, int count) { return sum_of_powers<2>(values, count); }

SCEFM_MULTIVERSION
void add_constant(float* values, float constant, int count)
{
    for (int n = 0; n < count; ++n) {
        values[n] += constant;
    }
}

SCEFM_MULTIVERSION
float largest_magnitude(const float* values, int count)
{
    // Without the sign, floats order as their bits do, and NaN comes after infinity.
    typedef int Bits __attribute__((may_alias));
    const Bits* bits = reinterpret_cast<const Bits*>(values);
    int largest = 0;
    for (int n = 0; n < count; ++n) {
        largest = std::max(largest, bits[n] & 0x7fffffff);
    }
    float magnitude;
    __builtin_memcpy(&magnitude, &largest, sizeof magnitude);
    return std::isfinite(magnitude) ? magnitude : std::numeric_limits<float>::infinity();
}

SCEFM_MULTIVERSION
void split_scaled(const sample* in, float scale, float* __restrict re, float* __restrict im,
                  int count)
{
    const float* parts = reinterpret_cast<const float*>(in);
    for (long n = 0; n < count; ++n) {
        re[n] = scale * parts[2 * n];
        im[n] = scale * parts[2 * n + 1];
    }
}

SCEFM_MULTIVERSION
void interleave(const float* re, const float* im, sample* out, int count)
{
    float* __restrict parts = reinterpret_cast<float*>(out);
    for (long n = 0; n < count; ++n) {
        parts[2 * n] = re[n];
        parts[2 * n + 1] = im[n];
    }
}

SCEFM_MULTIVERSION
void add_weighted(float* __restrict out, float a, const float* x, float b, const float* y,
                  int count)
{
    for (int n = 0; n < count; ++n) {
        out[n] += a * x[n] + b * y[n];
    }
}

SCEFM_MULTIVERSION
void hermite(const float* value0, const float* slope0, const float* value1, const float* slope1,
             float t, float slope_scale, float* __restrict value, float* __restrict slope,
             int count)
{
    const float rest = 1 - t;
    const float value_by[3] = { t * t * (3 - 2 * t), t * rest * rest, -t * t * rest };
    const float slope_by[3] = { slope_scale * 6 * t * rest, slope_scale * rest * (1 - 3 * t),
                                slope_scale * t * (3 * t - 2) };
    for (int n = 0; n < count; ++n) {
        const float rise = value1[n] - value0[n];
        value[n] =
            value0[n] + value_by[0] * rise + value_by[1] * slope0[n] + value_by[2] * slope1[n];
        slope[n] = slope_by[0] * rise + slope_by[1] * slope0[n] + slope_by[2] * slope1[n];
    }
}

SCEFM_MULTIVERSION
void weighted_power(const sample* in, const float* weight, float* __restrict out, int count)
{
    const float* parts = reinterpret_cast<const float*>(in);
    for (long n = 0; n < count; ++n) {
        out[n] = weight[n] * (parts[2 * n] * parts[2 * n] + parts[2 * n + 1] * parts[2 * n + 1]);
    }
}

SCEFM_MULTIVERSION
int find_above(const float* values, int from, int to, float level)
{
    constexpr int stride = 4 * kLanes;
    for (; from + stride <= to && !(values[from] > level); from += stride) {
        auto above = LANES_AT(values + from) > level;
        for (int k = 1; k < 4; ++k) {
            above |= LANES_AT(values + from + k * kLanes) > level;
        }
        long long words[4];
        __builtin_memcpy(words, &above, sizeof words);
        if (words[0] | words[1] | words[2] | words[3]) {
            break;
        }
    }
    while (from < to && !(values[from] > level)) {
        ++from;
    }
    return from;
}

} // namespace scefm
