// The part of MoverSums that makes each mover's samples.
#include <scefm/mover_sums.h>

#include <algorithm>
#include <cmath>

namespace scefm {

double MoverSums::delay_in(const ChannelEcho& mover, int pulse) const
{
    return mover.delay + layout_.drift(mover.motion, from_middle(pulse)) -
           rows_.fractional_delays[pulse];
}

PulsePlanes MoverSums::Rendering::under(int mask, int column) const
{
    return planes_at(planes.data() + 4 * mask * columns.count() + (column - columns.first),
                     columns.count());
}

PulsePlanes MoverSums::Rendering::in_clutter(int index, int first_vector, int column) const
{
    const size_t plane = 2 * (index * kVectors + first_vector);
    return planes_at(clutter.data() + plane * columns.count() + (column - columns.first),
                     columns.count());
}

void MoverSums::start(const ChannelEcho& mover, Rendering& echo) const
{
    const int width = layout_.table.width(), pulses = samples_.pulses();
    const auto [earliest, latest] =
        std::minmax_element(rows_.fractional_delays.begin(), rows_.fractional_delays.end());
    // A parabola, or any lower curve, is farthest from its middle at one of its ends.
    const double reach = 1 + std::max(std::abs(layout_.drift(mover.motion, from_middle(0))),
                                      std::abs(layout_.drift(mover.motion, -from_middle(0))));
    const auto column = [&](double at) { return int(std::clamp<double>(at, 0, layout_.size)); };
    Columns columns{ column(mover.delay - *latest - reach) / kLanes * kLanes,
                     (column(mover.delay - *earliest + reach + width + 1) + kLanes - 1) / kLanes *
                         kLanes };
    const Columns modes = samples_.mode_columns();
    if (columns.first < modes.end && modes.first < columns.end) {
        columns = { std::min(columns.first, modes.first), std::max(columns.end, modes.end) };
    }
    echo.columns = columns;
    const double energy = std::norm(mover.amplitude) * layout_.table.length() * pulses;
    echo.most_lag =
        std::min(lag_.most, lag_.at_unit_energy /
                                std::sqrt(std::sqrt(energy > 0 ? energy : lag_.most_energy)));
    echo.planes.resize(size_t(4) * samples_.masks() * columns.count());
    echo.clutter.assign(size_t(2 * kVectors) * samples_.masks() * samples_.rank() * columns.count(),
                        0.0f);
    echo.gains.resize(pulses);
    echo.lags.resize(pulses);
    echo.by_pulse.resize(pulses);
    echo.energies.assign(pulses, 0.0);
    echo.with_residual = {};

    echo.ramp.re.resize(width);
    echo.ramp.im.resize(width);
    // Within a pulse only the speed counts.
    const double shift_rad = -(layout_.band_rad + layout_.carrier_rad) * mover.motion[0] *
                             layout_.migrations[0] / layout_.pri;
    const phasor step = std::polar(1.0, shift_rad);
    phasor turn = 1;
    for (int n = 0; n < width; ++n, turn *= step) {
        echo.ramp.re[n] = turn.real();
        echo.ramp.im[n] = turn.imag();
    }
}

// A run's pulses have the same holes, and each echo lies in the same samples of them.
int MoverSums::end_of_run(const ChannelEcho* movers, int first) const
{
    const double length = layout_.table.length();
    int end = first + 1;
    while (end < samples_.pulses() && samples_.has_holes_of_previous(end)) {
        ++end;
    }
    for (size_t k = 0; k < count_; ++k) {
        const double delay = delay_in(movers[k], first);
        const double on = std::ceil(delay), off = std::ceil(delay + length) - length;
        const double low = std::max(std::max(on, off) - 1, delay - 2 * echoes_[k].most_lag);
        const double high = std::min(std::min(on, off), delay + 2 * echoes_[k].most_lag);
        for (int pulse = first + 1; pulse < end; ++pulse) {
            const double later = delay_in(movers[k], pulse);
            end = later == delay || (later > low && later < high) ? end : pulse;
        }
    }
    return end;
}

void MoverSums::render(const ChannelEcho& mover, Run run, Rendering& echo) const
{
    const double delay = (delay_in(mover, run.first) + delay_in(mover, run.end - 1)) / 2;
    const double migration = mover.motion[0] * layout_.migrations[0];
    const double stretch = migration / layout_.pri;
    const double air_rad = layout_.band_rad + layout_.carrier_rad;
    DelayedPulse& pulse = echo.pulse;
    layout_.table.render(delay, layout_.size, pulse);
    const double to_centre = -0.5 * layout_.table.length();
    const auto phase_in = [&](int p) {
        const double lateness = pulse.origin - delay_in(mover, p);
        return layout_.band_rad * (mover.delay + lateness) -
               layout_.carrier_rad * layout_.drift(mover.motion, from_middle(p)) -
               air_rad * stretch * (lateness + to_centre);
    };
    // At a steady speed, the turn between pulses that meet the ADC alike is always the same. That
    // spares a sine.
    const bool is_steady = std::all_of(mover.motion.begin() + 1, mover.motion.end(),
                                       [](double term) { return term == 0; });
    const phasor turn_step = std::polar(1.0, -air_rad * migration * (1 - stretch));
    phasor turn;
    for (int p = run.first; p < run.end; ++p) {
        const bool is_alike =
            p > run.first && rows_.fractional_delays[p] == rows_.fractional_delays[p - 1];
        turn = is_steady && is_alike ? turn * turn_step : std::polar(1.0, phase_in(p));
        echo.gains[p] = rows_.weights[p] * turn;
        echo.lags[p] = delay_in(mover, p) - delay;
    }

    std::fill(echo.planes.begin(), echo.planes.end(), 0.0f);
    if (pulse.count == 0) {
        return;
    }
    const int cut = pulse.first - pulse.origin;
    const size_t step = pulse.storage.size() / 4, width = echo.columns.count();
    set_moving(pulse.storage.data(), step, &echo.ramp.re[cut], &echo.ramp.im[cut],
               stretch * (pulse.first - delay + to_centre), stretch, pulse.count);
    for (int plane = 0; plane < 4 * samples_.masks(); ++plane) {
        std::copy_n(&pulse.storage[plane % 4 * step], pulse.count,
                    &echo.planes[plane * width + (pulse.first - echo.columns.first)]);
    }
    const auto blank_holes = [&] {
        for (int plane = 0; samples_.kept(0, 0) && plane < 4 * samples_.masks(); ++plane) {
            multiply(&echo.planes[plane * width],
                     samples_.kept(plane / 4, run.first) + echo.columns.first, width);
        }
    };
    blank_holes();
    const Columns modes = samples_.mode_columns();
    if (modes.count() > 0 && echo.columns.first <= modes.first && modes.end <= echo.columns.end) {
        float* start = &echo.planes[modes.first - echo.columns.first];
        samples_.weigh_down_row(start, start + width);
        samples_.weigh_down_row(start + 2 * width, start + 3 * width);
        blank_holes();
    }
}

void MoverSums::take_from_row(phasor amplitude, int pulse, const Rendering& echo)
{
    const phasor gain = -amplitude * echo.gains[pulse];
    const int first = echo.columns.first;
    if (!parts_differ()) {
        add_parts(samples_.re(pulse) + first, samples_.im(pulse) + first, gain,
                  gain * echo.lags[pulse], echo.under(0, first), echo.columns.count());
        return;
    }
    for (int which = 0; which < (layout_.real_samples ? 1 : 2); ++which) {
        add_part(samples_.part(which, pulse) + first, which, gain, gain * echo.lags[pulse],
                 echo.under(which % samples_.masks(), first), echo.columns.count());
    }
}

} // namespace scefm
