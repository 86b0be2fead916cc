// FFTW plans that threads can share.
#pragma once

#include <scefm/loops.h>

#include <fftw3.h>
#include <volk/volk_alloc.hh>

namespace scefm {

using AlignedSamples = volk::vector<sample>;

class Fft
{
public:
    explicit Fft(int size);
    ~Fft();
    Fft(const Fft&) = delete;
    Fft& operator=(const Fft&) = delete;

    int size() const { return size_; }
    // Whether the transforms can work on an array that starts here.
    static bool is_aligned(const sample* start);
    // Both are unscaled.
    void forward(const sample* in, sample* out) const;
    void backward(const sample* in, sample* out) const;

private:
    int size_;
    fftwf_plan forward_, backward_;
};

// The length at which overlap-save gives `outputs` results of a `taps`-long filter soonest.
int cheapest_fft_size(int taps, int outputs);

} // namespace scefm
