// The power of an inverse Fourier transform, which is most of a scan's work.
//
// FFTW's reproducible plans for these lengths, and a second pass for the power, take over twice
// as long. Here eight neighbouring bins go through a transform of an eighth of the length side by
// side, and a last step of length 8 joins them.
#pragma once

#include <scefm/loops.h>

namespace scefm {

// Eight neighbouring complex values.
struct alignas(32) Octet {
    float re[8], im[8];
};

// Eight inverse transforms side by side, in place and unscaled.
class OctetTransform
{
public:
    // `size` has no prime factor above 5.
    explicit OctetTransform(int size);

    void run(Octet* values) const;
    // Where that leaves each result.
    const std::vector<int>& places() const { return places_; }

    struct Pass {
        int radix, span;
        std::vector<sample> twiddles; // [span][radix - 1]
    };

private:
    std::vector<Pass> passes_;
    std::vector<int> places_;
};

class PowerTransform
{
public:
    // `size` is a multiple of 64, with no prime factor above 5.
    explicit PowerTransform(int size);

    // out = gain·weight·|inverse transform|², unscaled. The spectrum's `count` octets are followed
    // by zeros. `work` holds size / 8 octets.
    void run(const Octet* spectrum, int count, Octet* work, const float* weight, float gain,
             float* out) const;

private:
    int octets_;
    OctetTransform eighths_;
    std::vector<Octet> joining_twiddles_;
};

} // namespace scefm
