#include <scefm/lanes.h>
#include <scefm/multiversion.h>
#include <scefm/simulation.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <vector>

// As SCEFM_MULTIVERSION, for a loop that gains more from eight integers at once than from FMA.
// Only GCC 12 and later can ask for both.
#if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12
#define SCEFM_WIDE_INTEGERS __attribute__((target_clones("arch=x86-64-v3", "default")))
#elif defined(__x86_64__) && defined(__GLIBC__)
#define SCEFM_WIDE_INTEGERS __attribute__((target_clones("avx2", "default")))
#else
#define SCEFM_WIDE_INTEGERS
#endif

namespace scefm {
namespace {

typedef uint32_t Words __attribute__((vector_size(32)));
typedef std::complex<double> Phasor;

constexpr int kLaneSamples = sizeof(Lanes) / sizeof(sample);
// Samples filtered at once: eight sums in flight keep both multipliers busy.
constexpr int kGroup = 4 * kLaneSamples;
constexpr int kRunLanes = kLongestRun / kLaneSamples;

union Run {
    Run() {}
    Lanes lanes[kRunLanes];
    sample values[kLongestRun];
};

SCEFM_INLINE long floor_to(long number, long step)
{
    return number - (number % step + step) % step;
}
SCEFM_INLINE Lanes swapped(Lanes x) { return SCEFM_PICK(x, x, 1, 0, 3, 2, 5, 4, 7, 6); }
SCEFM_INLINE Lanes times_j(Lanes x) { return swapped(x) * Lanes{ -1, 1, -1, 1, -1, 1, -1, 1 }; }
SCEFM_INLINE Lanes conjugate(Lanes x) { return x * Lanes{ 1, -1, 1, -1, 1, -1, 1, -1 }; }
SCEFM_INLINE Lanes times(Lanes x, sample y) { return x * y.real() + times_j(x) * y.imag(); }

SCEFM_INLINE Lanes times(Lanes x, Lanes y)
{
    return x * SCEFM_PICK(y, y, 0, 0, 2, 2, 4, 4, 6, 6) +
           times_j(x) * SCEFM_PICK(y, y, 1, 1, 3, 3, 5, 5, 7, 7);
}

// To 5 parts in a million, by Newton's steps. The library's root is not vectorised.
SCEFM_INLINE Lanes inverse_root(Lanes x)
{
    Lanes y = (Lanes)(0x5f3759dfu - ((Words)x >> 1));
    for (int step = 0; step < 2; ++step) {
        y *= 1.5f - 0.5f * x * y * y;
    }
    return y;
}

SCEFM_INLINE bool is_silent(Piece<const sample> in, long first, long count)
{
    const long from = std::max(first - in.first, 0L);
    const long to = std::min(first - in.first + count, in.count);
    if (from >= to) {
        return true;
    }
    const sample* values = in.values + from;
    return values[0] == sample() && values[to - from - 1] == sample() &&
           largest_magnitude(reinterpret_cast<const float*>(values), 2 * (to - from)) == 0;
}

SCEFM_INLINE bool is_silent(Sent in, long first, long count)
{
    const auto next = in.stretches.reaching(first - in.first);
    return next == in.stretches.all.end() || next->first >= first - in.first + count;
}

// These samples side by side: in place, or else in `padded`.
SCEFM_INLINE const sample* gathered(Piece<const sample> in, long first, long count,
                                    std::vector<sample>& padded)
{
    const long from = first - in.first;
    if (from >= 0 && from + count <= in.count) {
        return in.values + from;
    }
    const long low = std::max(from, 0L), high = std::min(from + count, in.count);
    padded.assign(count, sample());
    std::copy(in.values + low, in.values + high, padded.begin() + (low - from));
    return padded.data();
}

SCEFM_INLINE const sample* gathered(Sent in, long first, long count, std::vector<sample>& padded)
{
    const long from = first - in.first;
    const Stretch& next = *in.stretches.reaching(from);
    if (from >= next.first && from + count <= next.end()) {
        return &next.values[from - next.first];
    }
    padded.resize(count);
    in.stretches.read({ padded.data(), from, count });
    return padded.data();
}

// The part of a run from sample `start` on that lies in `out`.
template <class Act>
SCEFM_INLINE void overlap(long start, int length, Piece<sample> out, Act act)
{
    const long from = std::max(start, out.first);
    const long to = std::min(start + length, out.first + out.count);
    act(from - start, out.values + (from - out.first), to - from);
}

SCEFM_INLINE void add_run(const Run& run, long start, int length, Piece<sample> out)
{
    overlap(start, length, out, [&](long skipped, sample* __restrict to, long count) {
        for (long n = 0; n < count; ++n) {
            to[n] += run.values[skipped + n];
        }
    });
}

// Lets `change` work on a whole run of the stream, however little of it is at hand.
template <class Change>
SCEFM_INLINE void change_run(long start, Piece<sample> stream, Change change)
{
    Run run;
    const bool whole = start >= stream.first && start + kLongestRun <= stream.first + stream.count;
    if (!whole) {
        std::fill_n(run.values, kLongestRun, sample());
        overlap(start, kLongestRun, stream, [&](long skipped, sample* from, long count) {
            std::copy_n(from, count, run.values + skipped);
        });
    }
    change(whole ? reinterpret_cast<Lanes*>(stream.values + (start - stream.first)) : run.lanes);
    if (!whole) {
        overlap(start, kLongestRun, stream, [&](long skipped, sample* to, long count) {
            std::copy_n(run.values + skipped, count, to);
        });
    }
}

// Real taps leave the sums of the imaginary parts free, for a second group.
template <bool kReal>
SCEFM_INLINE void filter_groups(const sample* source, int length, const sample* taps, int tap_count,
                                Run& run)
{
    constexpr int kLanes = kReal ? 8 : 4;
    for (int n = 0; n < length; n += kLanes * kLaneSamples) {
        Lanes sums[8] = {};
        // Taps a lane apart share all of their samples but one lane's, which saves most loads.
        for (int phase = 0; phase < std::min(kLaneSamples, tap_count); ++phase) {
            const Lanes* next = reinterpret_cast<const Lanes*>(source + n + phase);
            Lanes x[4] = { {}, next[0], next[1], next[2] };
#pragma GCC unroll 4
            for (int k = phase; k < tap_count; k += kLaneSamples, ++next) {
                x[0] = x[1], x[1] = x[2], x[2] = x[3], x[3] = next[3];
                for (int i = 0; i < 4; ++i) {
                    sums[i] += x[i] * taps[k].real();
                    sums[4 + i] += kReal ? next[4 + i] * taps[k].real() : x[i] * taps[k].imag();
                }
            }
        }
        for (int i = 0; i < kLanes; ++i) {
            run.lanes[n / kLaneSamples + i] = kReal ? sums[i] : sums[i] + times_j(sums[4 + i % 4]);
        }
    }
}

// run[n] = Σ taps[k]·in[start + n + k], which must not all be silent.
template <class Input>
SCEFM_INLINE void filter_run(Input in, long start, int length, const sample* taps, int tap_count,
                             std::vector<sample>& padded, Run& run)
{
    const long needed = std::max(length, 2 * kGroup) + tap_count - 1;
    const sample* source = gathered(in, start, needed, padded);
    // A delay's taps are real when the band lies round 0 Hz, as a radio's does.
    if (std::all_of(taps, taps + tap_count, [](sample tap) { return tap.imag() == 0; })) {
        filter_groups<true>(source, length, taps, tap_count, run);
    } else {
        filter_groups<false>(source, length, taps, tap_count, run);
    }
}

// exp(j·rad·n) over a run.
class Turning
{
public:
    SCEFM_INLINE Turning(double rad, int length) : length_(length)
    {
        const Phasor step = std::polar(1.0, rad);
        std::fill_n(within_.values, kGroup, sample());
        for (int n = 0; n < std::min(kGroup, length); ++n, stride_ *= step) {
            within_.values[n] = sample(stride_);
        }
    }

    // Calls `act` with each of a run's lanes, and gain·exp(j·rad·n) there.
    template <class Act>
    SCEFM_INLINE void each(Phasor gain, Run& run, Act act) const
    {
        for (int n = 0; n < length_; n += kGroup, gain *= stride_) {
            for (int i = 0; i < 4; ++i) {
                act(run.lanes[n / kLaneSamples + i], times(within_.lanes[i], sample(gain)));
            }
        }
    }

    SCEFM_INLINE void turn(Phasor gain, Run& run) const
    {
        each(
            gain, run,
            [](Lanes & x, Lanes by) __attribute__((always_inline)) { x = times(x, by); });
    }

private:
    Run within_;
    Phasor stride_ = 1;
    int length_;
};

// `place` counts rows.
SCEFM_INLINE void blend(Rows rows, double place, std::vector<sample>& taps)
{
    const long row = std::clamp(long(place), 0L, rows.count - 2);
    const float beyond = place - row;
    const float* below = reinterpret_cast<const float*>(rows.values + row * rows.width);
    float* __restrict parts = reinterpret_cast<float*>(taps.data());
    for (int k = 0; k < 2 * rows.width; ++k) {
        parts[k] = below[k] + beyond * (below[k + 2 * rows.width] - below[k]);
    }
}

uint64_t scrambled(uint64_t x)
{
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
}

// Box and Muller's method, on eight xoshiro128+ generators that are seeded for each run.
SCEFM_INLINE void draw_noise(uint64_t key, long start, float rms, Run& run)
{
    uint64_t seeds[16];
    const uint64_t origin = scrambled(scrambled(key) + start);
    for (int i = 0; i < 16; ++i) {
        seeds[i] = scrambled(origin + (i + 1) * 0x9e3779b97f4a7c15);
    }
    Words s[4];
    std::memcpy(s, seeds, sizeof(s));
    const auto next = [&s]() __attribute__((always_inline))
    {
        const Words drawn = s[0] + s[3], shifted = s[1] << 9;
        s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= shifted;
        s[3] = (s[3] << 11) | (s[3] >> 21);
        return drawn;
    };
    // Apart from the maths, so that each loop's state stays in registers.
    Words drawn[kRunLanes];
    for (Words& words : drawn) {
        words = next();
    }
    for (int i = 0; i < kRunLanes; i += 2) {
        // A uniform value is m·2^e, with m from √½ to √2, and ln m = 2·artanh((m − 1)/(m + 1)).
        const Lanes uniform = __builtin_convertvector((LanePicks)(drawn[i] >> 1), Lanes) + 0.5f;
        const LanePicks e = ((LanePicks)uniform - 0x3f3504f3) >> 23;
        const Lanes m = (Lanes)((LanePicks)uniform - (e << 23));
        const Lanes z = (m - 1) / (m + 1), zz = z * z;
        const Lanes log_m = z * (2 + zz * (2.f / 3 + zz * (2.f / 5 + zz * (2.f / 7))));
        const Lanes power = __builtin_convertvector(31 - e, Lanes) * float(M_LN2) - log_m + 1e-12f;
        const Lanes radius = rms * power * inverse_root(power);
        // Half of the angle is near enough to zero for short series.
        const Lanes a =
            __builtin_convertvector((LanePicks)drawn[i + 1], Lanes) * float(M_PI / 0x1p32);
        const Lanes aa = a * a;
        const Lanes sine =
            a * (1 - aa * (1.f / 6 - aa * (1.f / 120 - aa * (1.f / 5040 - aa * (1.f / 362880)))));
        const Lanes cosine =
            1 - aa * (0.5f - aa * (1.f / 24 - aa * (1.f / 720 - aa * (1.f / 40320))));
        const Lanes real = radius * (cosine * cosine - sine * sine);
        const Lanes imag = radius * 2 * sine * cosine;
        run.lanes[i] = SCEFM_PICK(real, imag, 0, 8, 1, 9, 4, 12, 5, 13);
        run.lanes[i + 1] = SCEFM_PICK(real, imag, 2, 10, 3, 11, 6, 14, 7, 15);
    }
}

} // namespace

#define EACH_RUN(start, length, piece)                                                             \
    for (long start = floor_to(piece.first, length); start < piece.first + piece.count;            \
         start += length)

template <class Input>
SCEFM_INLINE void add_filtered_runs(Input in, const sample* taps, int tap_count, Piece<sample> out)
{
    std::vector<sample> padded;
    Run run;
    EACH_RUN(start, kLongestRun, out)
    {
        if (!is_silent(in, start, kLongestRun + tap_count - 1)) {
            filter_run(in, start, kLongestRun, taps, tap_count, padded, run);
            add_run(run, start, kLongestRun, out);
        }
    }
}

SCEFM_MULTIVERSION
void add_still(Piece<const sample> in, const sample* taps, int tap_count, Piece<sample> out)
{
    add_filtered_runs(in, taps, tap_count, out);
}

SCEFM_MULTIVERSION
void add_still(Sent in, const sample* taps, int tap_count, Piece<sample> out)
{
    add_filtered_runs(in, taps, tap_count, out);
}

Stretches filtered(const Stretches& in, const sample* taps, int tap_count)
{
    Stretches out;
    for (const Stretch& each : in.all) {
        const long count = each.values.size() + tap_count - 1;
        out.all.push_back({ each.end() - count, std::vector<sample>(count) });
        // Numbered from its own start, a stretch takes the fewest runs.
        add_still(Sent{ in, -out.all.back().first }, taps, tap_count,
                  { out.all.back().values.data(), 0, count });
    }
    return out;
}

SCEFM_MULTIVERSION
void add_fading(Sent in, Rows knots, long first_knot, long spacing, double doppler_rad,
                Piece<sample> out)
{
    // Taps are held for a run. With this many to a knot, that errs no more than the knots do.
    const int length = std::clamp<long>(spacing / 32, 1, kLongestRun);
    const Turning turning(doppler_rad, length);
    std::vector<sample> padded, taps(knots.width);
    Run run;
    EACH_RUN(start, length, out)
    {
        if (!is_silent(in, start, length + knots.width - 1)) {
            blend(knots, (start - first_knot * spacing + (length - 1) / 2.0) / spacing, taps);
            filter_run(in, start, length, taps.data(), knots.width, padded, run);
            if (doppler_rad != 0) {
                turning.turn(std::polar(1.0, doppler_rad * start), run);
            }
            add_run(run, start, length, out);
        }
    }
}

SCEFM_MULTIVERSION
void add_moving(Sent in, Rows table, double centre_rad, double carrier_rad,
                std::complex<double> gain, Motion motion, int length, double longest_delay,
                Piece<sample> out)
{
    std::vector<sample> padded, taps(table.width);
    Run run;
    const double half = (length - 1) / 2.0;
    const long slack = std::ceil(std::abs(motion.swing));
    EACH_RUN(start, length, out)
    {
        const double travelled = motion.rate * (start + half), mean = motion.delay + travelled;
        const long lead = start - table.width / 2 + 1;
        if (mean < 0 || mean > longest_delay ||
            is_silent(in, lead - long(std::ceil(mean)) - slack, length + table.width + 2 * slack)) {
            continue;
        }
        const Phasor swing =
            motion.swing == 0 ? 0
                              : motion.swing * std::polar(1.0, motion.swing_rad * (start + half) +
                                                                   motion.swing_phase);
        // A part that swings round range zero must not call for samples yet to come.
        const double delay = std::max(mean + swing.imag(), -1.0),
                     whole = std::max(std::ceil(delay), 0.0);
        const long from = lead - long(whole);
        if (is_silent(in, from, length + table.width - 1)) {
            continue;
        }
        blend(table, (whole - delay) * (table.count - 1), taps);
        filter_run(in, from, length, taps.data(), table.width, padded, run);
        const double rad =
            -(carrier_rad + centre_rad) * (motion.rate + motion.swing_rad * swing.real());
        const double phase =
            centre_rad * (whole - delay) - carrier_rad * (travelled + swing.imag());
        Turning(rad, length).turn(gain * std::polar(1.0, phase - rad * half), run);
        add_run(run, start, length, out);
    }
}

SCEFM_MULTIVERSION
void add_tones(const std::vector<Tone>& tones, Piece<sample> out)
{
    // A sine costs as much as a run's products, so one serves many runs.
    constexpr int kRuns = 16, kAtOnce = 8;
    struct Turned {
        Run run, times_j;
        Phasor stride, phasor;
    };
    std::vector<Turned> turned(tones.size());
    for (size_t k = 0; k < tones.size(); ++k) {
        const double rad = 2 * M_PI * tones[k].cycles;
        const auto assign = [](Lanes & x, Lanes by) __attribute__((always_inline)) { x = by; };
        const Turning turning(rad, kLongestRun);
        turning.each(1, turned[k].run, assign);
        turning.each({ 0, 1 }, turned[k].times_j, assign);
        turned[k].stride = std::polar(1.0, rad * kLongestRun);
    }
    const auto add_all = [&](Lanes * x) __attribute__((always_inline))
    {
        for (int n = 0; n < kRunLanes; n += kAtOnce) {
            Lanes sums[kAtOnce];
            for (int i = 0; i < kAtOnce; ++i) {
                sums[i] = x[n + i];
            }
            for (const Turned& tone : turned) {
                const sample by(tone.phasor);
                for (int i = 0; i < kAtOnce; ++i) {
                    sums[i] += tone.run.lanes[n + i] * by.real();
                    sums[i] += tone.times_j.lanes[n + i] * by.imag();
                }
            }
            for (int i = 0; i < kAtOnce; ++i) {
                x[n + i] = sums[i];
            }
        }
    };
    EACH_RUN(block, kRuns * kLongestRun, out)
    {
        for (size_t k = 0; k < tones.size(); ++k) {
            const double cycles = std::fmod(tones[k].cycles * block, 1.0);
            turned[k].phasor = tones[k].gain * std::polar(1.0, 2 * M_PI * cycles);
        }
        for (long start = block; start < block + kRuns * kLongestRun; start += kLongestRun) {
            if (start + kLongestRun > out.first && start < out.first + out.count) {
                change_run(start, out, add_all);
            }
            for (Turned& tone : turned) {
                tone.phasor *= tone.stride;
            }
        }
    }
}

SCEFM_WIDE_INTEGERS
void add_noise(uint64_t key, float rms, Piece<sample> out)
{
    Run run;
    EACH_RUN(start, kLongestRun, out)
    {
        draw_noise(key, start, rms, run);
        add_run(run, start, kLongestRun, out);
    }
}

SCEFM_MULTIVERSION
void spoil_sent(sample image, Rows gains, long first_knot, long spacing, uint64_t key,
                float noise_rms, Piece<sample> stream)
{
    Run factors;
    EACH_RUN(start, kLongestRun, stream)
    {
        if (noise_rms > 0) {
            draw_noise(key, start, noise_rms, factors);
        } else {
            std::fill_n(factors.values, kLongestRun, sample());
        }
        const int length = std::min<long>(spacing, kLongestRun);
        for (int n = 0; n < kLongestRun; n += length) {
            const long since = start + n - first_knot * spacing;
            const sample* knot = gains.values + since / spacing;
            const sample slope = (knot[1] - knot[0]) / float(spacing);
            const int into = since % spacing;
            for (int k = 0; k < length; ++k) {
                factors.values[n + k] += knot[0] + slope * float(into + k);
            }
        }
        change_run(
            start, stream, [&](Lanes * x) __attribute__((always_inline)) {
                for (int i = 0; i < kRunLanes; ++i) {
                    x[i] = times(x[i] + times(conjugate(x[i]), image), factors.lanes[i]);
                }
            });
    }
}

SCEFM_MULTIVERSION
void spoil_received(float compression, sample image, sample dc, float scale, float rail,
                    Piece<sample> stream)
{
    const Lanes offset = times(Lanes{ 1, 0, 1, 0, 1, 0, 1, 0 }, dc), top = Lanes{} + rail;
    EACH_RUN(start, kLongestRun, stream)
    {
        change_run(
            start, stream, [&](Lanes * x) __attribute__((always_inline)) {
                for (int i = 0; i < kRunLanes; ++i) {
                    Lanes y = x[i];
                    if (compression > 0) {
                        y *= inverse_root(1 + compression * (y * y + swapped(y * y)));
                    }
                    y = scale * (y + times(conjugate(y), image) + offset);
                    y = y > top ? top : y;
                    x[i] = y < -top ? -top : y;
                }
            });
    }
}

} // namespace scefm
