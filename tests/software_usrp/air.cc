#include "air.h"

#include <algorithm>

namespace software_usrp {
namespace {

constexpr double HALF_C = 299792458.0 / 2;
constexpr long REACH = 24; // Of the interpolator, each way. The radio's own delay covers it.
constexpr size_t NOISE_SAMPLES = 1 << 18;

// A sinc under a Blackman window.
float tap(double samples)
{
    const double x = M_PI * samples, w = x / REACH;
    return (x == 0 ? 1 : std::sin(x) / x) * (0.42 + 0.5 * std::cos(w) + 0.08 * std::cos(2 * w));
}

} // namespace

Air::Air(const Settings& settings, const Tuning& tuning)
    : settings_(settings), tuning_(tuning), engine_(settings.seed), noise_(NOISE_SAMPLES)
{
    std::normal_distribution<float> part(0, std::pow(10, settings.noise_db / 20) / std::sqrt(2));
    for (Sample& value : noise_) {
        value = { part(engine_), part(engine_) };
    }
}

void Air::radiate(Ticks start, const std::vector<Sample>& samples)
{
    const auto on = [](Sample value) { return value != Sample(); };
    const auto first = std::find_if(samples.begin(), samples.end(), on);
    if (first != samples.end()) {
        const auto last = std::find_if(samples.rbegin(), samples.rend(), on).base();
        sent_.push_back(
            { start + (first - samples.begin()) * tuning_.decimation, { first, last } });
    }
}

double Air::delay_samples(const Echo& echo) const
{
    return settings_.delay_samples + echo.range_m / HALF_C * tuning_.rate_hz();
}

// `offset` is where the stretch's first sample falls in `out`. Returns whether any did.
bool Air::add_delayed(const Stretch& stretch, double offset, std::vector<Sample>& out)
{
    const long whole = std::floor(offset), size = stretch.samples.size(), room = out.size();
    if (whole - REACH >= room || whole + REACH + size <= 0) {
        return false;
    }
    for (long shift = whole - REACH + 1; shift <= whole + REACH; ++shift) {
        const float weight = tap(shift - offset);
        for (long n = std::max(0L, -shift); n < std::min(size, room - shift); ++n) {
            out[n + shift] += weight * stretch.samples[n];
        }
    }
    return true;
}

void Air::listen(Ticks start, size_t channel, Sample* out, size_t count)
{
    // Two stretches of the table, so that the same noise does not come again.
    const Sample* one = &noise_[engine_() % (NOISE_SAMPLES - count)];
    const Sample* other = &noise_[engine_() % (NOISE_SAMPLES - count)];
    for (size_t n = 0; n < count; ++n) {
        out[n] = (one[n] + other[count - n]) * float(M_SQRT1_2);
    }
    for (const Echo& echo : settings_.echoes) {
        std::vector<Sample> delayed(count);
        bool heard = false;
        for (const Stretch& stretch : sent_) {
            const double offset = double(stretch.start - start) / tuning_.decimation;
            heard |= add_delayed(stretch, offset + delay_samples(echo), delayed);
        }
        // Speed turns the phase only, so a mover stays at its range however long the run.
        const double turn_rad_m = -2 * M_PI * tuning_.frequency_hz / HALF_C;
        const double path_m = echo.range_m + echo.speed_m_s * start / tuning_.clock_hz;
        auto gain = std::polar(std::pow(10, echo.gain_db / 20),
                               turn_rad_m * path_m +
                                   channel * (echo.phase_step_rad + tuning_.second_phase_rad));
        const auto step = std::polar(1.0, turn_rad_m * echo.speed_m_s / tuning_.rate_hz());
        for (size_t n = 0; heard && n < count; ++n, gain *= step) {
            out[n] += Sample(gain) * delayed[n];
        }
    }
}

void Air::forget(Ticks first, Ticks last)
{
    double longest = 0;
    for (const Echo& echo : settings_.echoes) {
        longest = std::max(longest, delay_samples(echo));
    }
    const auto unheard = [&](const Stretch& stretch) {
        const Ticks lasts = (stretch.samples.size() + longest + REACH + 1) * tuning_.decimation;
        return stretch.start >= first && stretch.start + lasts < last;
    };
    sent_.erase(std::remove_if(sent_.begin(), sent_.end(), unheard), sent_.end());
}

} // namespace software_usrp
