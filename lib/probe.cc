#include <scefm/probe.h>

#include <algorithm>
#include <cmath>

namespace scefm {
namespace {

constexpr int kMostSteps = 5;
constexpr double kLongestStepCells = 0.35;
constexpr double kFinalStepCells = 0.03;

// The signal's correlation with the pulse (plane 0) or with its slope (plane 2).
phasor correlation(const Products& p, int plane)
{
    return { p[plane][0] + p[plane + 1][1], p[plane][1] - p[plane + 1][0] };
}

} // namespace

Probe::Probe(const FrameLayout& layout, const EchoModel& model) : layout_(layout), model_(model)
{
    layout.table.render(0, layout.table.width(), pulse_);
    whole_shape_ = pulse_shape();
}

Probe::DelaySlope Probe::pulse_shape() const
{
    const PulsePlanes planes = pulse_.planes(pulse_.first);
    const Products own = dot_products(planes, planes[0], planes[1], pulse_.count);
    const double energy = correlation(own, 0).real();
    const double slope_energy =
        sum_of_squares(planes[2], pulse_.count) + sum_of_squares(planes[3], pulse_.count);
    const phasor along = correlation(own, 2) / energy;
    return { along, slope_energy / energy - std::norm(along) };
}

Trial Probe::refine(const Planes& signal, double delay, double least_glrt)
{
    // Real samples hold half of the pulse; the mirror half is left to the joint fit.
    const double share = layout_.real_samples ? 0.5 : 1.0;
    Trial best{ delay, 0.0, 0.0 };
    for (int steps = 0; steps < kMostSteps; ++steps) {
        model_.render(delay, pulse_);
        const double energy = pulse_.energy();
        if (!(energy > 0)) {
            break;
        }
        const Products products = pulse_.products(signal);
        const phasor value = correlation(products, 0);
        const double glrt = std::norm(value) / (share * energy);
        if (glrt <= best.glrt) {
            break;
        }
        best = { delay, glrt, value / (share * energy) };
        if (glrt < least_glrt) {
            break;
        }
        // Gauss–Newton, with the amplitude eliminated.
        const bool whole = pulse_.count + 1 >= layout_.table.width();
        const DelaySlope shape = whole ? whole_shape_ : pulse_shape();
        const double step =
            std::real(correlation(products, 2) / value - shape.along) / shape.curvature;
        if (!std::isfinite(step) || std::abs(step) < kFinalStepCells * layout_.cell) {
            break;
        }
        const double longest = kLongestStepCells * layout_.cell;
        delay += std::clamp(step, -longest, longest);
    }
    return best;
}

// The square of an echo's correlation with pulse_.
double Probe::leak_into_pulse(const DelayedPulse& source, phasor amplitude) const
{
    const int first = std::max(pulse_.first, source.first);
    const int count = std::min(pulse_.end(), source.end()) - first;
    if (count <= 0) {
        return 0;
    }
    const PulsePlanes other = source.planes(first);
    const Products p = dot_products(pulse_.planes(first), other[0], other[1], count);
    const phasor direct = amplitude * correlation(p, 0);
    const phasor mirror = std::conj(amplitude) * phasor(p[0][0] - p[1][1], -p[0][1] - p[1][0]);
    return layout_.real_samples ? std::norm(direct + mirror) / 2 : std::norm(direct);
}

double Probe::leak_of(const Trial& source, double delay)
{
    model_.render(source.delay, source_pulse_);
    model_.render(delay, pulse_);
    return leak_into_pulse(source_pulse_, source.amplitude) / pulse_.energy();
}

const Echo* Probe::strongest_leak(double delay)
{
    model_.render(delay, pulse_);
    const Echo* strongest = nullptr;
    double most = 0;
    for (const Echo& echo : model_.echoes()) {
        if (const double leak = leak_into_pulse(echo.pulse, echo.amplitude); leak > most) {
            most = leak;
            strongest = &echo;
        }
    }
    return strongest;
}

} // namespace scefm
