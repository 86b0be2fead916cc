#include <scefm/lanes.h>
#include <scefm/multiversion.h>
#include <scefm/cpi_loops.h>

#include <cmath>

namespace scefm {
namespace {

constexpr int kStripVectors = 2 * kStrip / kLanes;

SCEFM_INLINE const Lanes* lanes(const void* start) { return static_cast<const Lanes*>(start); }
SCEFM_INLINE Lanes* lanes(void* start) { return static_cast<Lanes*>(start); }

// Four complex products.
SCEFM_INLINE Lanes times(const Lanes& a, const Lanes& b)
{
    const Lanes real = SCEFM_PICK(b, b, 0, 0, 2, 2, 4, 4, 6, 6);
    const Lanes imaginary = SCEFM_PICK(b, b, 1, 1, 3, 3, 5, 5, 7, 7);
    const Lanes swapped = SCEFM_PICK(a, a, 1, 0, 3, 2, 5, 4, 7, 6);
    return a * real + swapped * (imaginary * Lanes{ -1, 1, -1, 1, -1, 1, -1, 1 });
}

// Eight complex values into their real and their imaginary parts.
SCEFM_INLINE void split(const Lanes& a, const Lanes& b, Lanes& re, Lanes& im)
{
    const Lanes low = SCEFM_PICK(a, b, 0, 1, 2, 3, 8, 9, 10, 11);
    const Lanes high = SCEFM_PICK(a, b, 4, 5, 6, 7, 12, 13, 14, 15);
    re = SCEFM_PICK(low, high, 0, 2, 8, 10, 4, 6, 12, 14);
    im = SCEFM_PICK(low, high, 1, 3, 9, 11, 5, 7, 13, 15);
}

SCEFM_INLINE void move_planes(float* __restrict value_re, float* __restrict value_im,
                              float* __restrict slope_re, float* __restrict slope_im,
                              const float* __restrict ramp_re, const float* __restrict ramp_im,
                              float lag, float stretch, int count)
{
    for (int n = 0; n < count; ++n) {
        const float turn_re = ramp_re[n], turn_im = ramp_im[n];
        const float later = lag + n * stretch, s_re = slope_re[n], s_im = slope_im[n];
        const float v_re = value_re[n] + later * s_re, v_im = value_im[n] + later * s_im;
        value_re[n] = v_re * turn_re - v_im * turn_im;
        value_im[n] = v_re * turn_im + v_im * turn_re;
        slope_re[n] = s_re * turn_re - s_im * turn_im;
        slope_im[n] = s_re * turn_im + s_im * turn_re;
    }
}

} // namespace

SCEFM_MULTIVERSION
void multiply(float* __restrict values, const float* factors, int count)
{
    for (int n = 0; n < count; ++n) {
        values[n] *= factors[n];
    }
}

SCEFM_MULTIVERSION
void add_scaled(float* __restrict out, float a, const float* x, int count)
{
    for (int n = 0; n < count; ++n) {
        out[n] += a * x[n];
    }
}

SCEFM_MULTIVERSION
void add_part(float* __restrict out, int which, phasor a, phasor b, const PulsePlanes& vectors,
              int count)
{
    const float by[4] = { float(which ? a.imag() : a.real()), float(which ? a.real() : -a.imag()),
                          float(which ? b.imag() : b.real()), float(which ? b.real() : -b.imag()) };
    const auto [u_re, u_im, v_re, v_im] = vectors;
    for (int n = 0; n < count; ++n) {
        out[n] += (by[0] * u_re[n] + by[1] * u_im[n]) + (by[2] * v_re[n] + by[3] * v_im[n]);
    }
}

SCEFM_MULTIVERSION
void add_parts(float* re, float* im, phasor a, phasor b, const PulsePlanes& vectors, int count)
{
    const float a_re = a.real(), a_im = a.imag(), b_re = b.real(), b_im = b.imag();
    const auto [u_re, u_im, v_re, v_im] = vectors;
    for (int n = 0; n < count; n += kLanes) {
        const Lanes ur = *lanes(u_re + n), ui = *lanes(u_im + n);
        const Lanes vr = *lanes(v_re + n), vi = *lanes(v_im + n);
        // The small terms first, so that a strong echo is rounded only once.
        *lanes(re + n) += b_re * vr - b_im * vi + a_re * ur - a_im * ui;
        *lanes(im + n) += b_im * vr + b_re * vi + a_im * ur + a_re * ui;
    }
}

SCEFM_MULTIVERSION
void add_rows(float* out, const float* weights, size_t weight_step, const float* rows, size_t step,
              int row_count, int count)
{
    constexpr int vectors = 4;
    for (int n = 0; n < count; n += vectors * kLanes) {
        Lanes sums[vectors] = {};
        for (int row = 0; row < row_count; ++row) {
            for (int k = 0; k < vectors; ++k) {
                sums[k] += weights[row * weight_step] * lanes(rows + row * step + n)[k];
            }
        }
        for (int k = 0; k < vectors; ++k) {
            lanes(out + n)[k] += sums[k];
        }
    }
}

SCEFM_MULTIVERSION
void add_where_heard(float* __restrict out, float a, float b, const float* x, int count)
{
    for (int n = 0; n < count; ++n) {
        out[n] += a * x[n] + (x[n] > 0 ? b : 0.0f);
    }
}

SCEFM_MULTIVERSION
void add_product(float* __restrict out, const float* x, const float* y, int count)
{
    for (int n = 0; n < count; ++n) {
        out[n] += x[n] * y[n];
    }
}

SCEFM_MULTIVERSION
void set_moving(float* planes, size_t step, const float* ramp_re, const float* ramp_im, float lag,
                float stretch, int count)
{
    move_planes(planes, planes + step, planes + 2 * step, planes + 3 * step, ramp_re, ramp_im, lag,
                stretch, count);
}

SCEFM_MULTIVERSION
void turn_strip(Octet* out, size_t step, sample gain, const sample* factors, const sample* in)
{
    const float re = gain.real(), im = gain.imag();
    const Lanes gains = { re, im, re, im, re, im, re, im };
    for (int k = 0; k < kStripVectors; k += 2, out += step) {
        Lanes turned_re, turned_im;
        split(times(times(lanes(in)[k], lanes(factors)[k]), gains),
              times(times(lanes(in)[k + 1], lanes(factors)[k + 1]), gains), turned_re, turned_im);
        *lanes(out->re) += turned_re;
        *lanes(out->im) += turned_im;
    }
    // The strips of all the pulses are too many streams for the processor to foresee.
    __builtin_prefetch(in + kStrip);
    __builtin_prefetch(in + kStrip + kStrip / 2);
}

SCEFM_MULTIVERSION
void gather_columns(Octet* out, const int* places, const float* weights, const float* re,
                    const float* im, size_t step, int rows)
{
    for (int row = 0; row < rows; ++row) {
        *lanes(out[places[row]].re) += weights[row] * *lanes(re + row * step);
        *lanes(out[places[row]].im) += weights[row] * *lanes(im + row * step);
    }
}

SCEFM_MULTIVERSION
void to_octets(const sample* in, Octet* out, size_t step, int count)
{
    for (int k = 0; k < count; ++k, out += step) {
        split(lanes(in)[2 * k], lanes(in)[2 * k + 1], *lanes(out->re), *lanes(out->im));
    }
}

SCEFM_MULTIVERSION
void from_octets(const Octet* in, size_t step, sample* out, int count)
{
    for (int k = 0; k < count; ++k, in += step) {
        const Lanes re = *lanes(in->re), im = *lanes(in->im);
        lanes(out)[2 * k] = SCEFM_PICK(re, im, 0, 8, 1, 9, 2, 10, 3, 11);
        lanes(out)[2 * k + 1] = SCEFM_PICK(re, im, 4, 12, 5, 13, 6, 14, 7, 15);
    }
}

SCEFM_MULTIVERSION
int count_above(const float* values, int count, float level)
{
    int above = 0;
    for (int n = 0; n < count; ++n) {
        above += values[n] > level;
    }
    return above;
}

SCEFM_MULTIVERSION
void pick_speeds(const SpeedPicker& picker, const Octet* bins, size_t step, double scale,
                 const sample* filter, Octet* out, size_t out_step)
{
    Lanes factors[kStripVectors];
    for (int k = 0; k < kStripVectors; k += 2) {
        split(lanes(filter)[k], lanes(filter)[k + 1], factors[k], factors[k + 1]);
    }
    for (const double speed : picker.speeds) {
        const double position = scale * speed, whole = std::floor(position);
        const float* weights =
            picker.taps + kSpeedTaps * int((position - whole) * picker.steps + 0.5);
        const int* places = picker.places + int(whole) + 1 - kSpeedTaps / 2;
        for (int k = 0; k < kStrip / 8; ++k) {
            Lanes re = {}, im = {};
            for (int tap = 0; tap < kSpeedTaps; ++tap) {
                const Octet& bin = bins[k * step + places[tap]];
                re += weights[tap] * *lanes(bin.re);
                im += weights[tap] * *lanes(bin.im);
            }
            *lanes(out[k].re) = re * factors[2 * k] - im * factors[2 * k + 1];
            *lanes(out[k].im) = re * factors[2 * k + 1] + im * factors[2 * k];
            __builtin_prefetch(out + kStrip / 8 + k, 1);
        }
        out += out_step;
    }
}

SCEFM_MULTIVERSION
void tile_means_of(const float* values, int count, int tile, float* means)
{
    for (int from = 0; from < count; from += tile) {
        Lanes v = {};
        for (int n = from; n < from + tile; n += kLanes) {
            v += *lanes(values + n);
        }
        *means++ = (((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]))) / tile;
    }
}

} // namespace scefm
