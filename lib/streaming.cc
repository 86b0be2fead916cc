#include <scefm/lanes.h>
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

namespace {

// Several rows at once share the loads of each other and of the sum.
template <int kRows>
SCEFM_INLINE void add_and_compare(const sample* rows, const sample* before, long size, sample* sum,
                                  float* changes)
{
    constexpr int parts = kChangeBlock * sizeof(sample) / sizeof(Lanes);
    const long blocks = size / kChangeBlock;
    Lanes* sums = reinterpret_cast<Lanes*>(sum);
    for (long block = 0; block < blocks; ++block) {
        Lanes energies[4] = {};
        for (long k = block * parts; k < (block + 1) * parts; ++k) {
            Lanes last = reinterpret_cast<const Lanes*>(before)[k], total = sums[k];
            for (int row = 0; row < kRows; ++row) {
                const Lanes in = reinterpret_cast<const Lanes*>(rows + row * size)[k];
                energies[row] += (in - last) * (in - last);
                total += last = in;
            }
            sums[k] = total;
        }
        const auto& [a, b, c, d] = energies;
        const Lanes ab = SCEFM_PICK(a, b, 0, 8, 1, 9, 4, 12, 5, 13) +
                         SCEFM_PICK(a, b, 2, 10, 3, 11, 6, 14, 7, 15);
        const Lanes cd = SCEFM_PICK(c, d, 0, 8, 1, 9, 4, 12, 5, 13) +
                         SCEFM_PICK(c, d, 2, 10, 3, 11, 6, 14, 7, 15);
        Lanes by_row = SCEFM_PICK(ab, cd, 0, 1, 8, 9, 4, 5, 12, 13) +
                       SCEFM_PICK(ab, cd, 2, 3, 10, 11, 6, 7, 14, 15);
        by_row += SCEFM_PICK(by_row, by_row, 4, 5, 6, 7, 0, 1, 2, 3);
        for (int row = 0; row < kRows; ++row) {
            changes[row * blocks + block] = by_row[row];
        }
    }
    for (long n = blocks * kChangeBlock; n < size; ++n) {
        for (int row = 0; row < kRows; ++row) {
            sum[n] += rows[row * size + n];
        }
    }
}

} // namespace

SCEFM_MULTIVERSION
void sum_and_compare(const sample* rows, int count, long size, sample* sum, float* changes)
{
    std::fill_n(sum, size, sample());
    for (int row = 0; row < count; row += row + 4 <= count ? 4 : 1) {
        // The first row is compared with the last.
        const sample* before = rows + (row ? row - 1 : count - 1) * size;
        float* out = changes + row * (size / kChangeBlock);
        if (row + 4 <= count) {
            add_and_compare<4>(rows + row * size, before, size, sum, out);
        } else {
            add_and_compare<1>(rows + row * size, before, size, sum, out);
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
