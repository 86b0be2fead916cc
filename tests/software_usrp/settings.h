// What the device arguments ask for. README.md lists them.
#pragma once

#include <complex>
#include <cstdint>
#include <limits>
#include <random>
#include <vector>

namespace software_usrp {

using Sample = std::complex<float>;
using Ticks = int64_t; // Of the master clock.

constexpr Ticks NEVER = std::numeric_limits<Ticks>::max();
constexpr size_t PACKET_SAMPLES = 2040;
constexpr size_t CHANNELS = 2;

struct Echo {
    double range_m;
    double gain_db;
    double speed_m_s;
    double phase_step_rad; // From the first receiver to the second.
};

struct Settings {
    bool rfnoc;
    Ticks cycle_ticks; // A timed start must be a multiple of this.
    size_t send_frames;
    size_t recv_frames;
    std::vector<Echo> echoes;
    double delay_samples;
    double noise_db;
    double overflows_per_s;
    double underflows_per_s;
    double tx_losses_per_s;
    double rx_losses_per_s;
    double longest_gap_s;
    unsigned seed;
};

// What the host may change while the device is open.
struct Tuning {
    double clock_hz;
    Ticks decimation; // One for both directions.
    double frequency_hz;
    double second_phase_rad = 0; // Of the second receiver's synthesiser, against the first's.

    double rate_hz() const { return clock_hz / decimation; }
    Ticks ticks(double seconds) const { return std::llround(seconds * clock_hz); }
};

class Dice
{
public:
    Dice(unsigned seed, const Tuning& tuning) : engine_(seed), tuning_(tuning) {}

    // Whether something that happens so often does so within these samples.
    bool strikes(double per_s, size_t samples)
    {
        return uniform() < per_s * samples / tuning_.rate_hz();
    }

    // From one sample up, spread evenly in logarithm.
    Ticks gap(double longest_s)
    {
        return tuning_.decimation * std::pow(longest_s * tuning_.rate_hz(), uniform());
    }

private:
    double uniform() { return std::uniform_real_distribution<double>()(engine_); }

    std::mt19937 engine_;
    const Tuning& tuning_;
};

} // namespace software_usrp
