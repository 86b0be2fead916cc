#include <scefm/correlator.h>

#include <volk/volk.h>
#include <algorithm>
#include <cmath>

namespace scefm {

Correlator::Workspace::Workspace(const Correlator& correlator)
    : time(correlator.block_inputs()), spectrum(time.size()), product(time.size())
{
}

Correlator::Correlator(const PulseTable& table, int phases, double shift, int outputs, Scale scale)
    : taps_(table.width() + static_cast<int>(std::ceil(shift + (phases - 1.0) / phases))),
      fft_(cheapest_fft_size(taps_, outputs))
{
    DelayedPulse pulse;
    for (int phase = 0; phase < phases; ++phase) {
        const double delay = shift + double(phase) / phases;
        table.render(delay, taps_, pulse);
        const PulsePlanes planes = pulse.planes(pulse.first);
        const double energy = pulse.energy();
        const double divisor = scale == Scale::amplitude ? energy : std::sqrt(energy);
        const sample gain(energy > 0 ? table.carrier_at(delay) / (divisor * fft_.size()) : 0.0);

        AlignedSamples time(fft_.size()), spectrum(fft_.size());
        for (int n = 0; n < pulse.count; ++n) {
            time[pulse.first + n] = gain * sample(planes[0][n], planes[1][n]);
        }
        fft_.forward(time.data(), spectrum.data());
        references_.push_back(std::move(spectrum));
    }
}

double Correlator::unevenness() const
{
    double powers = 0, squares = 0;
    for (const sample value : references_[0]) {
        const double power = std::norm(phasor(value));
        powers += power;
        squares += power * power;
    }
    return std::max(0.0, squares * fft_.size() / (powers * powers) - 1);
}

template <class Copy>
void Correlator::load_with(int frame_size, int first_delay, Workspace& space,
                           const Copy& copy) const
{
    const int size = fft_.size();
    const int from = std::clamp(-first_delay, 0, size);
    const int to = std::clamp(frame_size - first_delay, from, size);
    sample* time = space.time.data();
    std::fill(time, time + from, sample());
    if (to > from) {
        copy(first_delay + from, time + from, to - from);
    }
    std::fill(time + to, time + size, sample());
    fft_.forward(time, space.spectrum.data());
}

void Correlator::load(const sample* frame, int frame_size, int first_delay, Workspace& space) const
{
    if (first_delay >= 0 && first_delay + fft_.size() <= frame_size &&
        Fft::is_aligned(frame + first_delay)) {
        fft_.forward(frame + first_delay, space.spectrum.data());
        return;
    }
    load_with(frame_size, first_delay, space,
              [&](int from, sample* out, int count) { std::copy_n(frame + from, count, out); });
}

void Correlator::load(const Planes& frame, int first_delay, Workspace& space) const
{
    load_with(frame.size(), first_delay, space, [&](int from, sample* out, int count) {
        interleave(&frame.re[from], &frame.im[from], out, count);
    });
}

const sample* Correlator::correlate(int phase, Workspace& space, sample* out) const
{
    out = out ? out : space.time.data();
    volk_32fc_x2_multiply_conjugate_32fc(space.product.data(), space.spectrum.data(),
                                         references_[phase].data(), fft_.size());
    fft_.backward(space.product.data(), out);
    return out;
}

void Correlator::profile(const sample* frame, int frame_size, int first_delay, Workspace& space,
                         sample* out) const
{
    const long stride = phases();
    for (int from = 0; from < frame_size; from += block_outputs()) {
        const int count = std::min(block_outputs(), frame_size - from);
        load(frame, frame_size, first_delay + from, space);
        if (stride == 1 && from + fft_.size() <= frame_size && Fft::is_aligned(out + from)) {
            correlate(0, space, out + from); // The next block overwrites the excess.
            continue;
        }
        if (stride == 1) {
            std::copy_n(correlate(0, space), count, out + from);
            continue;
        }
        for (int phase = 0; phase < stride; ++phase) {
            const sample* row = correlate(phase, space);
            for (int n = 0; n < count; ++n) {
                out[(from + n) * stride + phase] = row[n];
            }
        }
    }
}

} // namespace scefm
