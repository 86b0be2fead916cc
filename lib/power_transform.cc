#include <scefm/lanes.h>
#include <scefm/multiversion.h>
#include <scefm/power_transform.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace scefm {
namespace {

// A block of this many octets goes through all its passes while it is in the first cache.
constexpr int kCachedOctets = 256;

struct Value {
    Lanes re, im;
};

SCEFM_INLINE Value operator+(const Value& a, const Value& b)
{
    return { a.re + b.re, a.im + b.im };
}
SCEFM_INLINE Value operator-(const Value& a, const Value& b)
{
    return { a.re - b.re, a.im - b.im };
}
SCEFM_INLINE Value operator*(float a, const Value& b) { return { a * b.re, a * b.im }; }
SCEFM_INLINE Value times_j(const Value& a) { return { -a.im, a.re }; }

template <class Factor>
SCEFM_INLINE Value times(const Value& a, const Factor& re, const Factor& im)
{
    return { a.re * re - a.im * im, a.re * im + a.im * re };
}

SCEFM_INLINE Value load(const Octet& from)
{
    return { *reinterpret_cast<const Lanes*>(from.re), *reinterpret_cast<const Lanes*>(from.im) };
}

SCEFM_INLINE void store(const Value& value, Octet& to)
{
    *reinterpret_cast<Lanes*>(to.re) = value.re;
    *reinterpret_cast<Lanes*>(to.im) = value.im;
}

// The inverse transforms of a few values, in place.
SCEFM_INLINE void butterfly(Value (&x)[2])
{
    const Value sum = x[0] + x[1];
    x[1] = x[0] - x[1];
    x[0] = sum;
}

SCEFM_INLINE void butterfly(Value (&x)[3])
{
    const Value sum = x[1] + x[2], even = x[0] - 0.5f * sum;
    const Value odd = times_j(0.8660254038f * (x[1] - x[2]));
    x[0] = x[0] + sum;
    x[1] = even + odd;
    x[2] = even - odd;
}

SCEFM_INLINE void butterfly(Value (&x)[4])
{
    const Value a = x[0] + x[2], b = x[0] - x[2], c = x[1] + x[3], d = times_j(x[1] - x[3]);
    x[0] = a + c;
    x[1] = b + d;
    x[2] = a - c;
    x[3] = b - d;
}

SCEFM_INLINE void butterfly(Value (&x)[5])
{
    constexpr float cos1 = 0.3090169944f, cos2 = -0.8090169944f;
    constexpr float sin1 = 0.9510565163f, sin2 = 0.5877852523f;
    const Value sum1 = x[1] + x[4], sum2 = x[2] + x[3], gap1 = x[1] - x[4], gap2 = x[2] - x[3];
    const Value even1 = x[0] + cos1 * sum1 + cos2 * sum2, odd1 = times_j(sin1 * gap1 + sin2 * gap2);
    const Value even2 = x[0] + cos2 * sum1 + cos1 * sum2, odd2 = times_j(sin2 * gap1 - sin1 * gap2);
    x[0] = x[0] + sum1 + sum2;
    x[1] = even1 + odd1;
    x[2] = even2 + odd2;
    x[3] = even2 - odd2;
    x[4] = even1 - odd1;
}

SCEFM_INLINE void butterfly(Value (&x)[8])
{
    constexpr float half = 0.7071067812f;
    Value even[4] = { x[0], x[2], x[4], x[6] }, odd[4] = { x[1], x[3], x[5], x[7] };
    butterfly(even);
    butterfly(odd);
    odd[1] = half * (odd[1] + times_j(odd[1]));
    odd[2] = times_j(odd[2]);
    odd[3] = half * (times_j(odd[3]) - odd[3]);
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) {
        x[k] = even[k] + odd[k];
        x[k + 4] = even[k] - odd[k];
    }
}

template <int Radix>
SCEFM_INLINE void pass_of(const OctetTransform::Pass& pass, Octet* work, int count)
{
    const int span = pass.span;
    for (Octet* block = work; block < work + count; block += Radix * span) {
        const float* twiddles = reinterpret_cast<const float*>(pass.twiddles.data());
        for (int k = 0; k < span; ++k, twiddles += 2 * (Radix - 1)) {
            Value x[Radix];
#pragma GCC unroll 8
            for (int r = 0; r < Radix; ++r) {
                x[r] = load(block[k + r * span]);
            }
            butterfly(x);
            store(x[0], block[k]);
#pragma GCC unroll 8
            for (int r = 1; r < Radix; ++r) {
                store(k ? times(x[r], twiddles[2 * r - 2], twiddles[2 * r - 1]) : x[r],
                      block[k + r * span]);
            }
        }
    }
}

SCEFM_MULTIVERSION
void run_pass(const OctetTransform::Pass& pass, Octet* work, int count)
{
    switch (pass.radix) {
    case 2:
        return pass_of<2>(pass, work, count);
    case 3:
        return pass_of<3>(pass, work, count);
    case 4:
        return pass_of<4>(pass, work, count);
    case 5:
        return pass_of<5>(pass, work, count);
    default:
        return pass_of<8>(pass, work, count);
    }
}

void run_passes(const OctetTransform::Pass* pass, const OctetTransform::Pass* end, Octet* work,
                int count)
{
    for (; pass < end && count <= kCachedOctets; ++pass) {
        run_pass(*pass, work, count);
    }
    if (pass < end) {
        run_pass(*pass, work, count);
        for (int part = 0; part < pass->radix; ++part) {
            run_passes(pass + 1, end, work + part * pass->span, pass->span);
        }
    }
}

template <Lanes Value::*Part>
SCEFM_INLINE void transpose(Value (&x)[8])
{
    Lanes pairs[8], quads[8];
#pragma GCC unroll 4
    for (int k = 0; k < 8; k += 2) {
        const Lanes a = x[k].*Part, b = x[k + 1].*Part;
        pairs[k] = SCEFM_PICK(a, b, 0, 8, 1, 9, 4, 12, 5, 13);
        pairs[k + 1] = SCEFM_PICK(a, b, 2, 10, 3, 11, 6, 14, 7, 15);
    }
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) {
        const Lanes a = pairs[k / 2 * 4 + k % 2], b = pairs[k / 2 * 4 + k % 2 + 2];
        quads[2 * k] = SCEFM_PICK(a, b, 0, 1, 8, 9, 4, 5, 12, 13);
        quads[2 * k + 1] = SCEFM_PICK(a, b, 2, 3, 10, 11, 6, 7, 14, 15);
    }
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) {
        const Lanes a = quads[k], b = quads[k + 4];
        x[k].*Part = SCEFM_PICK(a, b, 0, 1, 2, 3, 8, 9, 10, 11);
        x[k + 4].*Part = SCEFM_PICK(a, b, 4, 5, 6, 7, 12, 13, 14, 15);
    }
}

SCEFM_MULTIVERSION
void join(const Octet* work, const int* places, const Octet* twiddles, int octets,
          const float* weight, float gain, float* out)
{
    for (int first = 0; first < octets; first += 8) {
        Value x[8];
#pragma GCC unroll 8
        for (int k = 0; k < 8; ++k) {
            const Value twiddle = load(twiddles[first + k]);
            x[k] = times(load(work[places[first + k]]), twiddle.re, twiddle.im);
        }
        transpose<&Value::re>(x);
        transpose<&Value::im>(x);
        butterfly(x);
#pragma GCC unroll 8
        for (int k = 0; k < 8; ++k) {
            const size_t at = first + size_t(k) * octets;
            const Lanes factor = gain * *reinterpret_cast<const Lanes*>(weight + at);
            *reinterpret_cast<Lanes*>(out + at) = factor * (x[k].re * x[k].re + x[k].im * x[k].im);
        }
    }
}

sample turn(long part, long whole) { return sample(std::polar(1.0, 2 * M_PI * part / whole)); }

} // namespace

OctetTransform::OctetTransform(int size) : places_(size)
{
    for (int left = size; left > 1; left = passes_.back().span) {
        const int radix = left % 5 == 0 ? 5 : left % 3 == 0 ? 3 : left == 8 ? 8 : left == 2 ? 2 : 4;
        if (left % radix) {
            throw std::invalid_argument("the transform's length has a factor that is not allowed");
        }
        Pass& pass = passes_.emplace_back(Pass{ radix, left / radix, {} });
        for (long k = 0; k < pass.span; ++k) {
            for (int r = 1; r < radix; ++r) {
                pass.twiddles.push_back(turn(k * r, left));
            }
        }
    }
    for (int n = 0; n < size; ++n) {
        int digits = n;
        for (const Pass& pass : passes_) {
            places_[n] += digits % pass.radix * pass.span;
            digits /= pass.radix;
        }
    }
}

void OctetTransform::run(Octet* values) const
{
    run_passes(passes_.data(), passes_.data() + passes_.size(), values, places_.size());
}

PowerTransform::PowerTransform(int size)
    : octets_(size / 8), eighths_(octets_), joining_twiddles_(octets_)
{
    if (size % 64) {
        throw std::invalid_argument("the transform's length is no multiple of 64");
    }
    for (int n = 0; n < octets_; ++n) {
        for (int lane = 0; lane < 8; ++lane) {
            const sample twiddle = turn(long(lane) * n, size);
            joining_twiddles_[n].re[lane] = twiddle.real();
            joining_twiddles_[n].im[lane] = twiddle.imag();
        }
    }
}

void PowerTransform::run(const Octet* spectrum, int count, Octet* work, const float* weight,
                         float gain, float* out) const
{
    std::copy_n(spectrum, count, work);
    std::fill(work + count, work + octets_, Octet{});
    eighths_.run(work);
    join(work, eighths_.places().data(), joining_twiddles_.data(), octets_, weight, gain, out);
}

} // namespace scefm
