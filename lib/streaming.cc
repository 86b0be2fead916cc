#include <scefm/multiversion.h>
#include <scefm/simulation.h>
#include <scefm/streaming.h>

#include <volk/volk.h>
#include <algorithm>

namespace scefm {

void sum_pulses(const float* in, long count, long position, int frame_size, int pulses,
                float* frames)
{
    while (count > 0) {
        const long pulse = position / frame_size, offset = position % frame_size;
        const long run = std::min(count, frame_size - offset);
        float* sum = frames + pulse / pulses * frame_size + offset;
        if (pulse % pulses == 0) {
            std::copy_n(in, run, sum);
        } else {
            volk_32f_x2_add_32f(sum, sum, in, run);
        }
        in += run;
        position += run;
        count -= run;
    }
}

SCEFM_MULTIVERSION
void sum_rows(const sample* rows, int count, long size, sample* sum, float* scatter)
{
    typedef float Lanes __attribute__((vector_size(32), aligned(4), may_alias));
    constexpr int parts = kScatterBlock * sizeof(sample) / sizeof(Lanes);
    long n = 0;
    for (; n + kScatterBlock <= size; n += kScatterBlock) {
        Lanes sums[parts] = {}, squares[parts] = {}, energies = {};
        for (int row = 0; row < count; ++row) {
            const Lanes* in = reinterpret_cast<const Lanes*>(rows + row * size + n);
            for (int k = 0; k < parts; ++k) {
                sums[k] += in[k];
                squares[k] += in[k] * in[k];
            }
        }
        for (int k = 0; k < parts; ++k) {
            reinterpret_cast<Lanes*>(sum + n)[k] = sums[k];
            energies += squares[k] - sums[k] * sums[k] * (1.000002f / count);
        }
        const float energy = ((energies[0] + energies[4]) + (energies[2] + energies[6])) +
                             ((energies[1] + energies[5]) + (energies[3] + energies[7]));
        *scatter++ = std::max(energy, 0.0f);
    }
    for (; n < size; ++n) {
        sum[n] = 0;
        for (int row = 0; row < count; ++row) {
            sum[n] += rows[row * size + n];
        }
    }
}

void add_filtered(const sample* in, const sample* taps, int tap_count, sample* out, long count)
{
    add_still({ in, 0, count + tap_count - 1 }, taps, tap_count, { out, 0, count });
}

void interpolate(const sample* in, const int64_t* first, const float* fraction, const sample* gain,
                 const sample* table, int rows, int tap_count, sample* out, long count)
{
    for (long n = 0; n < count; ++n) {
        const float place = fraction[n] * (rows - 1);
        const int row = std::min(static_cast<int>(place), rows - 2);
        const float beyond = place - row;
        // The unaligned kernel alone, so that rounding does not depend on where a buffer lies.
        sample below, above;
        volk_32fc_x2_dot_prod_32fc_u(&below, in + first[n], table + long(row) * tap_count,
                                     tap_count);
        if (beyond > 0) {
            volk_32fc_x2_dot_prod_32fc_u(&above, in + first[n], table + long(row + 1) * tap_count,
                                         tap_count);
            below += beyond * (above - below);
        }
        out[n] = gain[n] * below;
    }
}

} // namespace scefm
