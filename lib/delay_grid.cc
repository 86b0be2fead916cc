#include <scefm/delay_grid.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace scefm {

GridPlan::GridPlan(const PulseTable& table, int frame_size, int phases, bool real_samples,
                   std::array<double, 2> searched_)
    : searched(searched_),
      first_delay(-table.width()),
      delays(frame_size + table.width()),
      correlator(table, phases, 0.0, delays, Correlator::Scale::energy),
      unevenness(correlator.unevenness()),
      weights(delays)
{
    const int width = table.width();
    DelayedPulse pulse;
    table.render(0.0, width, pulse);
    const PulsePlanes planes = pulse.planes(0);
    std::vector<double> before(width + 1);
    for (int n = 0; n < width; ++n) {
        before[n + 1] = before[n] + std::norm(phasor(planes[0][n], planes[1][n]));
    }
    // Below a few samples' worth, the share in the frame depends too much on the phase.
    const double least = before[width] * std::min(1.0, 4.0 / width);
    for (int index = 0; index < delays; ++index) {
        const int delay = first_delay + index;
        const double inside =
            before[std::min(width, frame_size - delay)] - before[std::max(0, -delay)];
        weights[index] = (real_samples ? 2 : 1) * before[width] / std::max(inside, least);
    }
}

DelayGrid::DelayGrid(const GridPlan& plan)
    : plan_(plan),
      space_(plan.correlator),
      energies_(size_t(plan.delays) * plan.correlator.phases()),
      block_energies_((plan.delays - 1) / plan.correlator.block_outputs() + 1),
      stale_blocks_(block_energies_.size(), true)
{
}

void DelayGrid::invalidate(int first, int end)
{
    const int step = plan_.correlator.block_outputs();
    const int from = std::max(0, first - plan_.correlator.taps() + 1 - plan_.first_delay);
    for (int block = from / step; block * step < end - plan_.first_delay; ++block) {
        stale_blocks_[block] = true;
    }
}

void DelayGrid::refresh(const Planes& residual)
{
    const Correlator& correlator = plan_.correlator;
    for (size_t block = 0; block < stale_blocks_.size(); ++block) {
        if (!stale_blocks_[block]) {
            continue;
        }
        stale_blocks_[block] = false;
        const int from = static_cast<int>(block) * correlator.block_outputs();
        correlator.load(residual, plan_.first_delay + from, space_);
        if (block == (stale_blocks_.size() - 1) / 2) {
            const float* parts = reinterpret_cast<const float*>(space_.spectrum.data());
            const int bins = correlator.block_inputs();
            const double largest = largest_magnitude(parts, 2 * bins);
            line_ratio_ =
                largest > 0 ? largest * largest * bins / sum_of_squares(parts, 2 * bins) : 0;
        }
        for (int phase = 0; phase < correlator.phases(); ++phase) {
            const sample* row = correlator.correlate(phase, space_);
            const int count = std::min(correlator.block_outputs(), plan_.delays - from);
            weighted_power(row, &plan_.weights[from],
                           &energies_[size_t(phase) * plan_.delays + from], count);
            if (phase == 0) {
                block_energies_[block] =
                    sum_of_squares(reinterpret_cast<const float*>(row), 2 * count);
            }
        }
    }
}

double DelayGrid::filtered_energy() const
{
    return std::accumulate(block_energies_.begin(), block_energies_.end(), 0.0);
}

std::pair<double, int> DelayGrid::mean_between(double from_delay, double to_delay) const
{
    const auto index = [&](double delay) {
        return static_cast<int>(std::clamp<double>(delay - plan_.first_delay, 0, plan_.delays));
    };
    const int from = index(std::ceil(from_delay)), count = index(to_delay) - from;
    if (count <= 0) {
        return { 0, 0 };
    }
    double total = 0;
    for (int phase = 0; phase < plan_.correlator.phases(); ++phase) {
        total += sum(row(phase) + from, count);
    }
    return { total / count / plan_.correlator.phases(), count };
}

void DelayGrid::peaks(double level, std::vector<Peak>& out) const
{
    peaks_between(plan_.first_delay, plan_.first_delay + plan_.delays, level, out);
}

void DelayGrid::peaks_between(double from_delay, double to_delay, double level,
                              std::vector<Peak>& out) const
{
    const int phases = plan_.correlator.phases();
    from_delay = std::max(from_delay, plan_.searched[0]);
    to_delay = std::min(to_delay, plan_.searched[1]);
    const int from = std::max(1, static_cast<int>(std::floor(from_delay)) - plan_.first_delay);
    const int to =
        std::min(plan_.delays - 1, static_cast<int>(std::ceil(to_delay)) - plan_.first_delay);
    for (int phase = 0; phase < phases; ++phase) {
        const float* here = row(phase);
        for (int k = from; (k = find_above(here, k, to, level)) < to; ++k) {
            const float earlier = phase > 0 ? row(phase - 1)[k] : row(phases - 1)[k - 1];
            const float later = phase + 1 < phases ? row(phase + 1)[k] : row(0)[k + 1];
            const double delay = plan_.first_delay + k + double(phase) / phases;
            if (here[k] > earlier && here[k] >= later && delay >= from_delay && delay <= to_delay) {
                out.push_back({ delay, here[k] });
            }
        }
    }
}

} // namespace scefm
