#include <scefm/mover_sums.h>
#include <scefm/stack_loops.h>

#include <algorithm>
#include <cmath>

namespace scefm {
namespace {

// How a mover's samples change with each unknown, as weights on its planes.
struct Weights {
    double parts[2][kMoverUnknowns][8] = {}; // For the samples' real and imaginary parts.

    Weights(const StackLayout& layout, phasor amplitude)
    {
        const phasor j(0, 1), by_speed = amplitude * layout.walk;
        set(0, 0, 1.0);
        set(1, 0, j);
        set(2, 1, amplitude);
        set(3, 2, -j * (layout.band_rad + layout.carrier_rad) * by_speed);
        set(3, 3, by_speed);
    }

    void set(int unknown, int vector, phasor factor)
    {
        parts[0][unknown][2 * vector] = parts[1][unknown][2 * vector + 1] = factor.real();
        parts[1][unknown][2 * vector] = factor.imag();
        parts[0][unknown][2 * vector + 1] = -factor.imag();
    }
};

// The planes that each unknown has weights on.
constexpr int kFirstPlane[kMoverUnknowns] = { 0, 0, 2, 4 };
constexpr int kEndPlane[kMoverUnknowns] = { 2, 2, 4, 8 };

Columns shared(Columns a, Columns b)
{
    return { std::max(a.first, b.first), std::min(a.end, b.end) };
}

} // namespace

MoverSums::MoverSums(const StackLayout& layout, const StackRows& rows, StackSamples& samples)
    : layout_(layout), rows_(rows), samples_(samples)
{
}

double MoverSums::delay_in(const Mover& mover, int pulse) const
{
    return mover.delay + mover.speed * layout_.walk * from_middle(pulse) - rows_.skews[pulse];
}

void MoverSums::start(const Mover* movers, size_t count)
{
    const int width = layout_.table.width(), pulses = samples_.pulses();
    const auto [earliest, latest] = std::minmax_element(rows_.skews.begin(), rows_.skews.end());
    tracks_.resize(std::max(tracks_.size(), count));
    count_ = count;
    pairs_.clear();
    for (size_t k = 0; k < count; ++k) {
        const Mover& mover = movers[k];
        Track& track = tracks_[k];
        const double reach = std::abs(mover.speed * layout_.walk * from_middle(0)) + 1;
        const auto column = [&](double at) { return int(std::clamp<double>(at, 0, layout_.size)); };
        track.columns = { column(mover.delay - *latest - reach),
                          column(mover.delay - *earliest + reach + width + 1) };
        std::fill_n(track.with_residual[0], 2 * kPlanes, 0.0);
        track.by_pulse.resize(pulses);
        track.energies.resize(pulses);
        const size_t columns = track.columns.end - track.columns.first;
        track.ignored.assign(samples_.rank() * kPlanes * columns, 0.0f);

        track.ramp.re.resize(width);
        track.ramp.im.resize(width);
        const double shift_rad =
            -(layout_.band_rad + layout_.carrier_rad) * mover.speed * layout_.walk / layout_.pri;
        const double step_re = std::cos(shift_rad), step_im = std::sin(shift_rad);
        double re = 1, im = 0;
        for (int n = 0; n < width; ++n) {
            track.ramp.re[n] = re;
            track.ramp.im[n] = im;
            const double next_re = re * step_re - im * step_im;
            im = re * step_im + im * step_re;
            re = next_re;
        }
        for (size_t other = 0; other <= k; ++other) {
            const Columns both = shared(track.columns, tracks_[other].columns);
            if (both.first < both.end) {
                pairs_.push_back({ k, other, {} });
            }
        }
    }
}

void MoverSums::render(const Mover& mover, int pulse, Track& track) const
{
    const double delay = delay_in(mover, pulse), walk = mover.speed * layout_.walk;
    DelayedPulse& out = track.pulse;
    layout_.table.render(delay, layout_.size, out);
    if (out.count == 0) {
        return;
    }
    const double stretch = walk / layout_.pri;
    const double from_centre = out.origin - delay - 0.5 * layout_.table.length();
    const double phase = layout_.band_rad * mover.delay -
                         layout_.carrier_rad * walk * from_middle(pulse) -
                         (layout_.band_rad + layout_.carrier_rad) * stretch * from_centre;
    const phasor gain = layout_.table.carrier_at(delay) * std::polar(rows_.gains[pulse], phase);
    const int cut = out.first - out.origin;
    const size_t step = out.storage.size() / 4;
    set_moving(out.storage.data(), step, &track.ramp.re[cut], &track.ramp.im[cut], sample(gain),
               stretch * (from_centre + cut), stretch, out.count);
    if (const float* kept = samples_.kept(pulse)) {
        for (int plane = 0; plane < 4; ++plane) {
            multiply(&out.storage[plane * step], kept + out.first, out.count);
        }
    }
}

void MoverSums::take_from_row(const Mover& mover, int pulse, const Track& track)
{
    const DelayedPulse& echo = track.pulse;
    const PulsePlanes planes = echo.planes(echo.first);
    const float re = mover.amplitude.real(), im = mover.amplitude.imag();
    add_weighted(samples_.re(pulse) + echo.first, -re, planes[0], im, planes[1], echo.count);
    if (!layout_.real_samples) {
        add_weighted(samples_.im(pulse) + echo.first, -re, planes[1], -im, planes[0], echo.count);
    }
}

void MoverSums::add_row(int pulse)
{
    const double number = from_middle(pulse);
    for (size_t k = 0; k < count_; ++k) {
        Track& track = tracks_[k];
        const DelayedPulse& echo = track.pulse;
        const PulsePlanes planes = echo.planes(echo.first);
        const Products p = dot_products(planes, samples_.re(pulse) + echo.first,
                                        samples_.im(pulse) + echo.first, echo.count);
        for (int plane = 0; plane < 4; ++plane) {
            for (int part = 0; part < 2; ++part) {
                track.with_residual[plane][part] += p[plane][part];
                track.with_residual[plane + 4][part] += number * p[plane][part];
            }
        }
        track.by_pulse[pulse] = { p[0][0] + p[1][1], p[0][1] - p[1][0] };
        track.energies[pulse] = 0;
        const size_t columns = track.columns.end - track.columns.first;
        for (int index = 0; echo.count > 0 && index < samples_.rank() * kPlanes; ++index) {
            const int plane = index % kPlanes;
            add_scaled(&track.ignored[index * columns + echo.first - track.columns.first],
                       samples_.basis(index / kPlanes, pulse) * (plane < 4 ? 1 : number),
                       planes[plane % 4], echo.count);
        }
    }
    for (Pair& pair : pairs_) {
        const DelayedPulse &a = tracks_[pair.first].pulse, &b = tracks_[pair.second].pulse;
        const Columns both = shared({ a.first, a.end() }, { b.first, b.end() });
        for (int from = 0; from < 4 && both.first < both.end; from += 2) {
            const PulsePlanes others = b.planes(both.first);
            const Products p = dot_products(a.planes(both.first), others[from], others[from + 1],
                                            both.end - both.first);
            for (int plane = 0; plane < 4; ++plane) {
                for (int part = 0; part < 2; ++part) {
                    pair.sums[plane][from + part] += p[plane][part];
                    pair.sums[plane + 4][from + part] += number * p[plane][part];
                    pair.sums[plane][from + part + 4] += number * p[plane][part];
                    pair.sums[plane + 4][from + part + 4] += number * number * p[plane][part];
                }
            }
            if (from == 0 && pair.first == pair.second) {
                tracks_[pair.first].energies[pulse] = p[0][0] + p[1][1];
            }
        }
    }
    work_ += pairs_.size() + count_;
}

// The product of two projected vectors is their own, less that of the parts that were taken out.
void MoverSums::leave_out_ignored(bool from_residual)
{
    const auto planes_of = [&](const Track& track, int index, int first_plane, int column) {
        const size_t columns = track.columns.end - track.columns.first;
        const float* start = track.ignored.data() + (index * kPlanes + first_plane) * columns +
                             (column - track.columns.first);
        return PulsePlanes{ start, start + columns, start + 2 * columns, start + 3 * columns };
    };
    const auto take = [](const Products& p, double* sums, int step) {
        for (int plane = 0; plane < 4; ++plane) {
            sums[plane * step] -= p[plane][0];
            sums[plane * step + 1] -= p[plane][1];
        }
    };
    for (size_t k = 0; k < count_ && samples_.rank() > 0; ++k) {
        Track& track = tracks_[k];
        const int first = track.columns.first, columns = track.columns.end - first;
        for (int plane = 0; plane < kPlanes; ++plane) {
            samples_.whiten(track.ignored.data() + plane * columns, kPlanes * columns,
                            track.columns);
        }
        for (int index = 0; from_residual && index < samples_.rank(); ++index) {
            for (const int plane : { 0, 4 }) {
                take(dot_products(planes_of(track, index, plane, first),
                                  samples_.ignored_re(index) + first,
                                  samples_.ignored_im(index) + first, columns),
                     track.with_residual[plane], 2);
            }
        }
    }
    for (int index = 0; index < samples_.rank(); ++index) {
        for (Pair& pair : pairs_) {
            const Track &a = tracks_[pair.first], &b = tracks_[pair.second];
            const Columns both = shared(a.columns, b.columns);
            for (int other = 0; other < kPlanes; other += 2) {
                const PulsePlanes others = planes_of(b, index, other / 4 * 4, both.first);
                for (const int plane : { 0, 4 }) {
                    take(dot_products(planes_of(a, index, plane, both.first), others[other % 4],
                                      others[other % 4 + 1], both.end - both.first),
                         &pair.sums[plane][other], kPlanes);
                }
            }
        }
    }
}

void MoverSums::subtract(const Mover& mover)
{
    start(&mover, 1);
    samples_.open(tracks_[0].columns);
    for (int pulse = 0; pulse < samples_.pulses(); ++pulse) {
        render(mover, pulse, tracks_[0]);
        take_from_row(mover, pulse, tracks_[0]);
    }
    samples_.close();
}

void MoverSums::correlate(const Mover& mover)
{
    start(&mover, 1);
    for (int pulse = 0; pulse < samples_.pulses(); ++pulse) {
        render(mover, pulse, tracks_[0]);
        add_row(pulse);
    }
    leave_out_ignored(false);
}

void MoverSums::explain(const std::vector<Mover>& movers)
{
    start(movers.data(), movers.size());
    for (size_t k = 0; k < count_; ++k) {
        samples_.open(tracks_[k].columns);
    }
    for (int pulse = 0; pulse < samples_.pulses(); ++pulse) {
        samples_.restore_row(pulse);
        for (size_t k = 0; k < count_; ++k) {
            render(movers[k], pulse, tracks_[k]);
            take_from_row(movers[k], pulse, tracks_[k]);
        }
        add_row(pulse);
    }
    samples_.close();
    leave_out_ignored(true);
}

void MoverSums::equations(const std::vector<Mover>& movers, std::vector<double>& matrix,
                          std::vector<double>& gradient) const
{
    const size_t size = kMoverUnknowns * count_;
    const int parts = layout_.real_samples ? 1 : 2;
    matrix.assign(size * size, 0.0);
    gradient.assign(size, 0.0);
    std::vector<Weights> weights;
    for (size_t k = 0; k < count_; ++k) {
        weights.emplace_back(layout_, movers[k].amplitude);
        for (int part = 0; part < parts; ++part) {
            for (int i = 0; i < kMoverUnknowns; ++i) {
                for (int plane = kFirstPlane[i]; plane < kEndPlane[i]; ++plane) {
                    gradient[kMoverUnknowns * k + i] +=
                        weights[k].parts[part][i][plane] * tracks_[k].with_residual[plane][part];
                }
            }
        }
    }
    for (const Pair& pair : pairs_) {
        for (int i = 0; i < kMoverUnknowns; ++i) {
            for (int j = 0; j < kMoverUnknowns; ++j) {
                double sum = 0;
                for (int part = 0; part < parts; ++part) {
                    for (int a = kFirstPlane[i]; a < kEndPlane[i]; ++a) {
                        for (int b = kFirstPlane[j]; b < kEndPlane[j]; ++b) {
                            sum += weights[pair.first].parts[part][i][a] * pair.sums[a][b] *
                                   weights[pair.second].parts[part][j][b];
                        }
                    }
                }
                const size_t row = kMoverUnknowns * pair.first + i;
                const size_t column = kMoverUnknowns * pair.second + j;
                matrix[row * size + column] = matrix[column * size + row] = sum;
            }
        }
    }
}

std::vector<sample> MoverSums::remains(size_t index, phasor amplitude) const
{
    const Track& track = tracks_[index];
    std::vector<sample> remains(samples_.pulses());
    const double share = layout_.real_samples ? 0.5 : 1.0;
    for (size_t p = 0; p < remains.size(); ++p) {
        const double energy = share * track.energies[p];
        if (energy > 0) {
            remains[p] = (track.by_pulse[p] - amplitude * energy) / std::sqrt(energy);
        }
    }
    return remains;
}

} // namespace scefm
