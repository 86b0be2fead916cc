#include <scefm/multiversion.h>
#include <scefm/tones.h>

#include <algorithm>
#include <cmath>

namespace scefm {
namespace {

SCEFM_MULTIVERSION
void multiply(const float* a, const float* b, float* out, int count)
{
    for (int n = 0; n < count; ++n) {
        out[n] = a[n] * b[n];
    }
}

// Runs of samples differ by one turn, so that few need a recurrence.
void render_tone(double radians, Planes& tone)
{
    constexpr int run = 64;
    float re[run], im[run];
    const phasor step = std::polar(1.0, radians), leap = std::polar(1.0, run * radians);
    phasor value = 1;
    for (int n = 0; n < run; ++n, value *= step) {
        re[n] = value.real();
        im[n] = value.imag();
    }
    std::fill(tone.re.begin(), tone.re.end(), 0.0f);
    std::fill(tone.im.begin(), tone.im.end(), 0.0f);
    phasor start = std::polar(1.0, -radians * (tone.size() - 1) / 2);
    for (int from = 0; from < tone.size(); from += run, start *= leap) {
        const int count = std::min(run, tone.size() - from);
        add_weighted(&tone.re[from], start.real(), re, -start.imag(), im, count);
        add_weighted(&tone.im[from], start.real(), im, start.imag(), re, count);
    }
}

struct Row {
    Row(const ToneRows& fit, int row) : values(fit.size), real(fit.real_samples)
    {
        split_scaled(fit.residual + long(row) * fit.size, 1.0f, values.re.data(), values.im.data(),
                     fit.size);
    }

    void add(phasor amplitude, const Planes& tone)
    {
        const float *re = tone.re.data(), *im = tone.im.data();
        add_weighted(values.re.data(), amplitude.real(), re, -amplitude.imag(), im, tone.size());
        if (!real) {
            add_weighted(values.im.data(), amplitude.real(), im, amplitude.imag(), re, tone.size());
        }
    }

    void leave_out(const bool* marks)
    {
        const double size = values.size();
        double first_moment = 0;
        kept = size;
        time_spread = size * (size * size - 1) / 12;
        for (const bool *end = marks + values.size(), *mark = marks;
             (mark = std::find(mark, end, true)) < end; ++mark) {
            const double time = mark - marks - (size - 1) / 2;
            holes.push_back(mark - marks);
            kept -= 1;
            first_moment -= time;
            time_spread -= time * time;
        }
        kept = std::max(kept, 1.0);
        mean_time = first_moment / kept;
        time_spread -= first_moment * mean_time;
        blank();
    }

    void blank()
    {
        for (const int n : holes) {
            values.re[n] = values.im[n] = 0;
        }
    }

    Planes values;
    bool real;
    std::vector<int> holes;
    double kept = 0, mean_time = 0, time_spread = 0;
};

void store(const std::vector<Row>& rows, const ToneRows& fit)
{
    for (int r = 0; r < fit.rows; ++r) {
        interleave(rows[r].values.re.data(), rows[r].values.im.data(),
                   fit.residual + long(r) * fit.size, fit.size);
    }
}

// Real samples hold half of a tone, but all of one that meets its own mirror image.
double seen_share(const ToneRows& fit, double radians)
{
    const double room = fit.size * std::abs(std::sin(radians));
    return fit.real_samples ? (1 + 1 / std::max(1.0, room)) / 2 : 1;
}

} // namespace

void refine_tones(const ToneRows& fit, int newest_sweeps, int sweeps)
{
    std::vector<Row> rows;
    for (int row = 0; row < fit.rows; ++row) {
        rows.emplace_back(fit, row).leave_out(fit.left_out + long(row) * fit.size);
    }
    Planes tone(fit.size), slope(fit.size);
    AlignedFloats times(fit.size);
    for (int n = 0; n < fit.size; ++n) {
        times[n] = n - (fit.size - 1) / 2.0;
    }
    for (int turn = -newest_sweeps; turn < sweeps * fit.tones; ++turn) {
        const int k = turn < 0 ? fit.tones - 1 : turn % fit.tones;
        phasor* amplitudes = fit.amplitudes + k * fit.rows;
        render_tone(fit.radians[k], tone);
        multiply(tone.re.data(), times.data(), slope.re.data(), fit.size);
        multiply(tone.im.data(), times.data(), slope.im.data(), fit.size);

        // One Gauss–Newton step.
        const double share = seen_share(fit, fit.radians[k]);
        double pull = 0, stiffness = 0;
        for (int r = 0; r < fit.rows; ++r) {
            Row& row = rows[r];
            const Products p =
                dot_products({ tone.re.data(), tone.im.data(), slope.re.data(), slope.im.data() },
                             row.values.re.data(), row.values.im.data(), fit.size);
            const phasor level(p[0][0] + p[1][1], p[0][1] - p[1][0]);
            const phasor tilt(p[2][0] + p[3][1], p[2][1] - p[3][0]);
            row.add(amplitudes[r], tone);
            amplitudes[r] += level / (share * row.kept);
            pull += std::imag(std::conj(amplitudes[r]) * (tilt - level * row.mean_time));
            stiffness += share * std::norm(amplitudes[r]) * row.time_spread;
        }
        const double longest = 2.0 / fit.size;
        const double step =
            k > 0 && stiffness > 0 ? std::clamp(pull / stiffness, -longest, longest) : 0;
        render_tone(fit.radians[k] += step, tone);
        for (int r = 0; r < fit.rows; ++r) {
            amplitudes[r] *= std::polar(1.0, -step * rows[r].mean_time);
            rows[r].add(-amplitudes[r], tone);
            rows[r].blank();
        }
    }
    store(rows, fit);
}

void subtract_tones(const ToneRows& fit)
{
    Planes tone(fit.size);
    std::vector<Row> rows;
    for (int row = 0; row < fit.rows; ++row) {
        rows.emplace_back(fit, row);
    }
    for (int k = 1; k < fit.tones; ++k) {
        render_tone(fit.radians[k], tone);
        for (int r = 0; r < fit.rows; ++r) {
            rows[r].add(-fit.amplitudes[k * fit.rows + r], tone);
        }
    }
    store(rows, fit);
}

} // namespace scefm
