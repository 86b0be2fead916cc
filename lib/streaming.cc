#include <scefm/lanes.h>
#include <scefm/multiversion.h>
#include <scefm/streaming.h>

#include <volk/volk.h>
#include <algorithm>

namespace scefm {
namespace {

SCEFM_MULTIVERSION
void add_tap(const float* in, sample tap, float* __restrict out, long count)
{
    for (long n = 0; n < count; ++n) {
        out[2 * n] += tap.real() * in[2 * n] - tap.imag() * in[2 * n + 1];
        out[2 * n + 1] += tap.real() * in[2 * n + 1] + tap.imag() * in[2 * n];
    }
}

} // namespace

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
void sum_and_compare(const sample* rows, int count, long size, sample* sum, float* changes)
{
    constexpr int parts = kChangeBlock * sizeof(sample) / sizeof(Lanes);
    const long blocks = size / kChangeBlock;
    Lanes* sums = reinterpret_cast<Lanes*>(sum);
    std::fill_n(sum, size, sample());
    // The first row comes last, since it is compared with that one.
    for (int turn = 1; turn <= count; ++turn) {
        const int row = turn % count;
        float* out = changes + row * blocks;
        const Lanes* in = reinterpret_cast<const Lanes*>(rows + row * size);
        const Lanes* before = reinterpret_cast<const Lanes*>(rows + (turn - 1) * size);
        for (long block = 0; block < blocks; ++block) {
            Lanes e = {};
            for (long k = block * parts; k < (block + 1) * parts; ++k) {
                sums[k] += in[k];
                e += (in[k] - before[k]) * (in[k] - before[k]);
            }
            e += SCEFM_PICK(e, e, 4, 5, 6, 7, 0, 1, 2, 3);
            e += SCEFM_PICK(e, e, 2, 3, 0, 1, 6, 7, 4, 5);
            out[block] = e[0] + e[1];
        }
        for (long n = blocks * kChangeBlock; n < size; ++n) {
            sum[n] += rows[row * size + n];
        }
    }
}

void add_filtered(const sample* in, const sample* taps, int tap_count, sample* out, long count)
{
    // Fixed-length runs round alike however the stream is cut, and skip the train's silence.
    constexpr long run = 256;
    std::vector<sample> padded(run + tap_count);
    for (long from = 0; from < count; from += run) {
        const long used = std::min(run, count - from);
        const sample* source = in + from;
        if (largest_magnitude(reinterpret_cast<const float*>(source), 2 * (used + tap_count - 1)) ==
            0) {
            continue;
        }
        if (used < run) {
            std::copy_n(source, used + tap_count - 1, padded.begin());
            source = padded.data();
        }
        sample sums[run] = {};
        for (int k = 0; k < tap_count; ++k) {
            add_tap(reinterpret_cast<const float*>(source + k), taps[k],
                    reinterpret_cast<float*>(sums), run);
        }
        for (long n = 0; n < used; ++n) {
            out[from + n] += sums[n];
        }
    }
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
