#include <scefm/pulse_table.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace scefm {

PulsePlanes DelayedPulse::planes(int from) const
{
    const float* start = storage.data() + (from - first);
    const size_t stride = storage.size() / 4;
    return { start, start + stride, start + 2 * stride, start + 3 * stride };
}

double DelayedPulse::energy() const
{
    const PulsePlanes parts = planes(first);
    return sum_of_squares(parts[0], count) + sum_of_squares(parts[1], count);
}

void DelayedPulse::blank(int frame_sample)
{
    if (frame_sample >= first && frame_sample < end()) {
        for (size_t k = frame_sample - first; k < storage.size(); k += storage.size() / 4) {
            storage[k] = 0;
        }
    }
}

Products DelayedPulse::products(const Planes& frame) const
{
    return dot_products(planes(first), frame.re.data() + first, frame.im.data() + first, count);
}

PulseTable::PulseTable(AlignedFloats nodes, int steps, double length, double carrier_rad)
    : nodes_(std::move(nodes)),
      steps_(steps),
      width_(static_cast<int>(std::ceil(length))),
      length_(length),
      carrier_rad_(carrier_rad)
{
    if (steps < 1 || width_ < 1 || nodes_.size() != size_t(steps + 1) * 4 * width_) {
        throw std::invalid_argument("the pulse table's size does not fit its steps and length");
    }
}

void PulseTable::render(double delay, int frame_size, DelayedPulse& out) const
{
    out.origin = static_cast<int>(std::ceil(delay));
    const double lateness = out.origin - delay;
    const int whole_count = static_cast<int>(std::ceil(length_ - lateness));
    out.first = std::clamp(out.origin, 0, frame_size);
    out.count = std::max(0, std::min(frame_size, out.origin + whole_count) - out.first);
    out.storage.resize(4 * size_t(width_));
    if (out.count == 0) {
        return;
    }
    const int step = std::min(static_cast<int>(lateness * steps_), steps_ - 1);
    const size_t row = width_;
    for (int part = 0; part < 2; ++part) {
        const float* node = nodes_.data() + (4 * step + part) * row + (out.first - out.origin);
        hermite(node, node + 2 * row, node + 4 * row, node + 6 * row,
                static_cast<float>(lateness * steps_ - step), -static_cast<float>(steps_),
                out.storage.data() + part * row, out.storage.data() + (2 + part) * row, out.count);
    }
}

phasor PulseTable::carrier_at(double delay) const
{
    return std::polar(1.0, carrier_rad_ * (std::ceil(delay) - delay));
}

phasor PulseTable::carrier_turn(double from_delay, double to_delay) const
{
    const double samples = std::ceil(to_delay) - std::ceil(from_delay);
    return samples == 0 ? 1.0 : std::polar(1.0, carrier_rad_ * samples);
}

} // namespace scefm
