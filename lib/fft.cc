#include <scefm/fft.h>

#include <cmath>
#include <limits>
#include <mutex>

namespace scefm {
namespace {

fftwf_complex* raw(const sample* samples)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<sample*>(samples));
}

} // namespace

Fft::Fft(int size) : size_(size)
{
    // FFTW's own lock also covers GNU Radio's blocks, which plan in the same process.
    static std::once_flag once;
    std::call_once(once, fftwf_make_planner_thread_safe);

    // An estimated plan takes no time to make, and is the same on every run.
    constexpr unsigned flags = FFTW_ESTIMATE | FFTW_PRESERVE_INPUT;
    AlignedSamples in(size), out(size);
    forward_ = fftwf_plan_dft_1d(size, raw(in.data()), raw(out.data()), FFTW_FORWARD, flags);
    backward_ = fftwf_plan_dft_1d(size, raw(in.data()), raw(out.data()), FFTW_BACKWARD, flags);
}

Fft::~Fft()
{
    fftwf_destroy_plan(forward_);
    fftwf_destroy_plan(backward_);
}

bool Fft::is_aligned(const sample* start) { return fftwf_alignment_of(*raw(start)) == 0; }

void Fft::forward(const sample* in, sample* out) const
{
    fftwf_execute_dft(forward_, raw(in), raw(out));
}

void Fft::backward(const sample* in, sample* out) const
{
    fftwf_execute_dft(backward_, raw(in), raw(out));
}

int cheapest_fft_size(int taps, int outputs)
{
    // Transforms slow down as their buffers outgrow the first, and then the second, cache.
    const auto slowdown = [](long size) { return size <= 2048 ? 1.0 : size <= 4096 ? 1.4 : 2.0; };
    int best = 0;
    double best_cost = std::numeric_limits<double>::infinity();
    for (long power = 16; power < 2L * (taps + outputs) + 16; power *= 2) {
        for (const long size : { 4 * power, 5 * power }) {
            if (size <= taps) {
                continue;
            }
            const double blocks = std::ceil(outputs / double(size - taps + 1));
            const double cost = blocks * size * std::log2(size) * slowdown(size);
            if (cost < best_cost) {
                best = static_cast<int>(size);
                best_cost = cost;
            }
        }
    }
    return best;
}

} // namespace scefm
