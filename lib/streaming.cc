#include <scefm/lanes.h>
#include <scefm/multiversion.h>
#include <scefm/simulation.h>
#include <scefm/streaming.h>

#include <volk/volk.h>
#include <algorithm>
#include <cmath>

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

constexpr int kPrefetchSamples = 128;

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
        // The rows come from memory, and the processor does not look beyond a page by itself.
        for (int row = 0; row < kRows; ++row) {
            const sample* ahead = rows + row * size + block * kChangeBlock + kPrefetchSamples;
            __builtin_prefetch(ahead);
            __builtin_prefetch(ahead + kChangeBlock / 2);
        }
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

bool is_suspect(const float* changes, int count, int blocks, const Suspicion& ratios)
{
    const float largest = largest_magnitude(changes, count * blocks);
    if (blocks == 0 || std::isinf(largest)) {
        return false;
    }
    double quietest = INFINITY, loudest = 0;
    for (long row = 0; row < count; ++row) {
        const double mean = sum(changes + row * blocks, blocks) / blocks;
        quietest = std::min(quietest, mean);
        loudest = std::max(loudest, mean);
    }
    bool is_uneven = loudest > ratios.pulse * quietest;
    for (int block = 0; block < blocks && !is_uneven && largest > ratios.block * quietest;
         ++block) {
        float least = INFINITY, most = 0;
        for (long row = 0; row < count; ++row) {
            least = std::min(least, changes[row * blocks + block]);
            most = std::max(most, changes[row * blocks + block]);
        }
        // A strong mover is loud at its own place in every pulse.
        is_uneven = most > ratios.block * std::max(quietest, ratios.usual_over_least * least);
    }
    return is_uneven;
}

bool has_carrier(const sample* rows, int count, long size, const Fft& fft, const float* window,
                 double ratio)
{
    constexpr int pairs = 4;
    const int bins = fft.size();
    AlignedSamples change(bins), spectrum(bins);
    // A hopping station's packets lie at another frequency in each pair, and so fall out of the
    // second least.
    std::vector<double> least(bins, INFINITY), second(least);
    for (long pair = 0; pair < pairs; ++pair) {
        const sample* end = rows + (2 + pair * (count - 2) / (pairs - 1)) * size - bins;
        for (int n = 0; n < bins; ++n) {
            change[n] = window[n] * (end[n] - end[n - size]);
        }
        fft.forward(change.data(), spectrum.data());
        if (!std::isfinite(std::norm(phasor(spectrum[0])))) {
            return false;
        }
        for (int n = 0; n < bins; ++n) {
            const double power = std::norm(phasor(spectrum[n]));
            second[n] = std::min(second[n], std::max(least[n], power));
            least[n] = std::min(least[n], power);
        }
    }
    const double line = *std::max_element(second.begin(), second.end());
    const auto is_far_under = [&](double power) { return ratio * power < line; };
    return std::count_if(second.begin(), second.end(), is_far_under) > bins / 2;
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
