#include <scefm/keep_largest.h>
#include <scefm/keystone.h>
#include <scefm/cpi_loops.h>

#include <algorithm>
#include <cmath>
#include <functional>

namespace scefm {
namespace {

// A parabola through a sinc's magnitudes falls short of its top by this factor.
constexpr double kTopOverParabola = 1.6;

int wrapped(int index, int size) { return (index % size + size) % size; }

// Where a peak's top lies from its middle point, and how much stronger it is there.
std::pair<double, double> top_of(double before, double middle, double after)
{
    const double low = std::sqrt(std::max(before, 0.0) / middle),
                 high = std::sqrt(std::max(after, 0.0) / middle);
    const double offset = 0.5 * (high - low) / std::max(2 - low - high, 1e-9);
    return { offset, std::pow(1 + kTopOverParabola * (high - low) * offset / 4, 2) };
}

double quantile(std::vector<float>& values, double share)
{
    const auto at = values.begin() + size_t(share * values.size());
    std::nth_element(values.begin(), at, values.end());
    return *at;
}

bool is_staggered(const SlowTime& rows)
{
    const std::vector<double>& delays = rows.fractional_delays;
    return std::any_of(delays.begin(), delays.end(), [](double delay) { return delay != 0; });
}

int reach_of(const KeystoneGrid& grid)
{
    const double scale =
        std::max(std::abs(grid.strip_scales[0]), std::abs(grid.strip_scales.back()));
    return int(scale * std::max(-grid.speeds[0], grid.speeds.back())) + kSpeedTaps / 2;
}

} // namespace

KeystonePlan::KeystonePlan(KeystoneGrid grid_)
    : grid(std::move(grid_)),
      row_fft(grid.row_size),
      slow_transform(grid.slow_size),
      range_transform(grid.points),
      reach(reach_of(grid))
{
    const int pulses = grid.tapers.size();
    for (int p = 0; p < pulses; ++p) {
        pulse_places.push_back(wrapped(p - pulses / 2, grid.slow_size));
    }
    for (int bin = -reach; bin <= reach; ++bin) {
        bin_places.push_back(slow_transform.places()[wrapped(bin, grid.slow_size)]);
        in_order.push_back(bin + reach);
    }
}

// Rows are an odd number of strips apart, or all would compete for the same few cache lines.
RangeDopplerMap::RangeDopplerMap(const KeystonePlan& plan, const ArrayLags& lags)
    : plan_(plan),
      grid_(plan.grid),
      lags_(lags),
      tiles_(grid_.points / grid_.tile),
      spectrum_step_(grid_.row_size | kStrip),
      band_step_((grid_.filter.size() | kStrip) / 8),
      filter_(grid_.filter),
      row_(grid_.row_size),
      spectra_(2 * spectrum_step_),
      strip_(grid_.slow_size * kStrip / 8),
      bands_(band_step_ * grid_.speeds.size()),
      work_(grid_.points / 8),
      glrts_(grid_.points * grid_.speeds.size()),
      tile_means_(tiles_ * grid_.speeds.size())
{
}

double RangeDopplerMap::run(CpiChannels& channels, const std::vector<ScanWeights>& weights,
                            double excess, double least_noise)
{
    const auto noise_in = [&](size_t c) {
        scan(channels[c], weights[c]);
        return std::max(quiet_level(weights[c].usable_tiles, excess), least_noise);
    };
    if (channels.size() == 1) {
        return noise_in(0);
    }
    const double heard = std::count_if(channels.begin(), channels.end(),
                                       [](const CpiChannel& each) { return each.weight > 0; });
    sums_.resize(lags_.starts.size());
    for (AlignedFloats& sum : sums_) {
        sum.assign(glrts_.size(), 0.0f);
    }
    std::vector<double> noises(channels.size());
    double noise = 0;
    for (size_t c = 0; c < channels.size(); ++c) {
        if (channels[c].weight > 0) {
            noises[c] = noise_in(c);
            noise += noises[c] / heard;
            add_to_sums(c, noises[c], 1 - 1 / heard);
        }
    }
    for (size_t c = 0; c < channels.size(); ++c) {
        channels[c].weight = noises[c] > 0 ? noise / noises[c] : 0;
    }
    take_from_sums(noise);
    return noise;
}

void RangeDopplerMap::add_to_sums(size_t channel, double noise, double offset)
{
    for (size_t k = 0; k < sums_.size(); ++k) {
        const int shift = std::lround(lags_.starts[k][channel] * grid_.points / grid_.row_size);
        const int first = std::max(0, -shift), count = grid_.points - std::abs(shift);
        for (size_t start = first; start < glrts_.size() && count > 0; start += grid_.points) {
            add_where_heard(&sums_[k][start], 1 / noise, -offset, &glrts_[start + shift], count);
        }
    }
}

// The backgrounds are read at broadside, since the most of several sums is biased.
void RangeDopplerMap::take_from_sums(double noise)
{
    std::fill(glrts_.begin(), glrts_.end(), 0.0f);
    add_scaled(glrts_.data(), noise, sums_[sums_.size() / 2].data(), glrts_.size());
    for (size_t row = 0; row < grid_.speeds.size(); ++row) {
        take_tile_means(row);
    }
    if (sums_.size() > 1) {
        best_ = glrts_;
        for (const AlignedFloats& sum : sums_) {
            std::transform(
                sum.begin(), sum.end(), best_.begin(), best_.begin(),
                [gain = float(noise)](float a, float b) { return std::max(gain * a, b); });
        }
    }
}

std::vector<sample> RangeDopplerMap::spectra() const
{
    const size_t bins = grid_.filter.size();
    std::vector<sample> spectra(grid_.speeds.size() * bins);
    for (size_t row = 0; row < grid_.speeds.size(); ++row) {
        from_octets(&bands_[row * band_step_], 1, &spectra[row * bins], bins / 8);
    }
    return spectra;
}

void RangeDopplerMap::take_tile_means(size_t row)
{
    tile_means_of(&glrts_[row * grid_.points], grid_.points, grid_.tile,
                  &tile_means_[row * tiles_]);
}

void RangeDopplerMap::scan(CpiChannel& channel, const ScanWeights& weights)
{
    CpiSamples& samples = channel.samples;
    const SlowTime& rows = channel.rows;
    if (channel.delay != filter_delay_) {
        filter_delay_ = channel.delay;
        const phasor step = std::polar(1.0, 2 * M_PI * channel.delay / grid_.row_size);
        phasor turn = 1;
        for (size_t k = 0; k < filter_.size(); ++k, turn *= step) {
            filter_[k] = channel.delay ? grid_.filter[k] * sample(turn) : grid_.filter[k];
        }
    }
    // Fractional delays turn each frequency from pulse to pulse, and so need the spectra first.
    const bool has_few_bins = int(plan_.bin_places.size()) < samples.pulses();
    if (!is_staggered(rows) && (has_few_bins || grid_.pulse_turn_rad != 0)) {
        slow_time_first(samples, rows);
    } else {
        fast_time_first(samples, rows);
    }
    for (size_t row = 0; row < grid_.speeds.size(); ++row) {
        // Only power is kept, so the band may start at bin 0.
        float* glrts = &glrts_[row * grid_.points];
        plan_.range_transform.run(&bands_[row * band_step_], grid_.filter.size() / 8, work_.data(),
                                  weights.by_point, weights.by_speed[row], glrts);
        take_tile_means(row);
    }
}

void RangeDopplerMap::transform_row(CpiSamples& samples, int pulse, sample* spectrum)
{
    interleave(samples.re(pulse), samples.im(pulse), row_.data(), samples.size());
    samples.match_weights(row_.data());
    plan_.row_fft.forward(row_.data(), spectrum);
}

void RangeDopplerMap::pick(int strip, const Octet* bins, size_t step,
                           const std::vector<int>& places)
{
    const SpeedPicker picker{ grid_.speeds, grid_.taps.data(),
                              int(grid_.taps.size() / kSpeedTaps - 1), &places[plan_.reach] };
    pick_speeds(picker, bins, step, grid_.strip_scales[strip], &filter_[strip * kStrip],
                &bands_[strip * kStrip / 8], band_step_);
}

// Only the bins that the speeds need go on to the transform along fast time.
void RangeDopplerMap::slow_time_first(CpiSamples& samples, const SlowTime& rows)
{
    const size_t bins = plan_.bin_places.size();
    const int pulses = samples.pulses(), octets = (samples.size() + 7) / 8;
    std::vector<float> weights(pulses);
    std::transform(rows.weights.begin(), rows.weights.end(), grid_.tapers.begin(), weights.begin(),
                   std::multiplies<float>());
    slow_bins_.resize(bins * grid_.row_size / 8); // [octet][bin]
    for (int octet = 0; octet < octets; ++octet) {
        std::fill_n(strip_.begin(), grid_.slow_size, Octet{});
        gather_columns(strip_.data(), plan_.pulse_places.data(), weights.data(),
                       samples.re(0) + 8 * octet, samples.im(0) + 8 * octet, samples.stride(),
                       pulses);
        plan_.slow_transform.run(strip_.data());
        for (size_t bin = 0; bin < bins; ++bin) {
            slow_bins_[octet * bins + bin] = strip_[plan_.bin_places[bin]];
        }
    }
    for (size_t bin = 0; bin < bins; ++bin) {
        from_octets(&slow_bins_[bin], bins, row_.data(), octets);
        samples.match_weights(row_.data());
        if (const double turn_rad = grid_.pulse_turn_rad * (int(bin) - plan_.reach)) {
            const phasor step = std::polar(1.0, turn_rad);
            phasor turn = std::polar(1.0, -turn_rad * samples.size() / 2);
            for (int n = 0; n < samples.size(); ++n, turn *= step) {
                row_[n] *= sample(turn);
            }
        }
        plan_.row_fft.forward(row_.data(), spectra_.data());
        to_octets(spectra_.data(), &slow_bins_[bin], bins, grid_.row_size / 8);
    }
    for (int strip = 0; strip < int(grid_.strip_scales.size()); ++strip) {
        const int first = wrapped(grid_.first_bin + strip * kStrip, grid_.row_size);
        pick(strip, &slow_bins_[first / 8 * bins], bins, plan_.in_order);
    }
}

void RangeDopplerMap::fast_time_first(CpiSamples& samples, const SlowTime& rows)
{
    const int pulses = samples.pulses(), strips = grid_.strip_scales.size();
    spectra_.resize(std::max(spectra_.size(), pulses * spectrum_step_));
    for (int pulse = 0; pulse < pulses; ++pulse) {
        transform_row(samples, pulse, &spectra_[pulse * spectrum_step_]);
    }
    const double bin_rad = 2 * M_PI / grid_.row_size;
    AlignedSamples within(pulses * kStrip);
    std::vector<phasor> turns(pulses), steps(pulses);
    const bool staggered = is_staggered(rows);
    for (int p = 0; p < pulses; ++p) {
        const double turn_rad = -bin_rad * rows.fractional_delays[p];
        const phasor step = std::polar(1.0, turn_rad);
        phasor factor = rows.weights[p] * grid_.tapers[p];
        for (int k = 0; k < kStrip; ++k, factor *= step) {
            within[p * kStrip + k] = factor;
        }
        turns[p] = std::polar(1.0, turn_rad * grid_.first_bin);
        steps[p] = std::polar(1.0, turn_rad * kStrip);
    }
    // Without fractional delays, a strip's aliases share its transform across the pulses.
    const int period = staggered ? strips : std::min(strips, grid_.row_size / kStrip);
    for (int first = 0; first < period; ++first) {
        const int bin = wrapped(grid_.first_bin + first * kStrip, grid_.row_size);
        std::fill(strip_.begin(), strip_.end(), Octet{});
        for (int p = 0; p < pulses; ++p) {
            turn_strip(&strip_[plan_.pulse_places[p]], grid_.slow_size, sample(turns[p]),
                       &within[p * kStrip], &spectra_[p * spectrum_step_ + bin]);
            if (staggered) {
                turns[p] *= steps[p];
            }
        }
        for (int octet = 0; octet < kStrip / 8; ++octet) {
            plan_.slow_transform.run(&strip_[octet * grid_.slow_size]);
        }
        for (int strip = first; strip < strips; strip += period) {
            pick(strip, strip_.data(), grid_.slow_size, plan_.bin_places);
        }
    }
}

double RangeDopplerMap::line_ratio(CpiSamples& samples, const SlowTime& rows)
{
    const std::vector<double>& weights = rows.weights;
    const size_t best = std::max_element(weights.begin(), weights.end()) - weights.begin();
    const size_t next =
        best + 1 < weights.size()
            ? std::max_element(weights.begin() + best + 1, weights.end()) - weights.begin()
            : best - (best > 0);
    sample *first = spectra_.data(), *second = first + spectrum_step_;
    transform_row(samples, best, first);
    transform_row(samples, next, second);
    const auto power = [](sample value) {
        return value.real() * value.real() + value.imag() * value.imag();
    };
    float total = 0, strongest = 0;
    for (int k = 0; k < grid_.row_size; ++k) {
        const float level = power(first[k]) + power(second[k]);
        total += level;
        strongest = std::max(strongest, level);
    }
    return total > 0 ? grid_.row_size * double(strongest) / total : 0;
}

double RangeDopplerMap::quiet_level(const bool* usable, double excess) const
{
    std::vector<float> means, few;
    means.reserve(tile_means_.size());
    for (size_t row = 0; row < grid_.speeds.size(); ++row) {
        for (int tile = 0; tile < tiles_; ++tile) {
            const float mean = tile_means_[row * tiles_ + tile];
            if (usable[tile] && mean > 0) {
                means.push_back(mean);
            }
        }
    }
    if (means.empty()) {
        return 0;
    }
    for (size_t k = 0; k < means.size(); k += (means.size() / 256) | 1) {
        few.push_back(means[k]);
    }
    double level = quantile(few, 0.25);
    for (int pass = 0; pass < 3; ++pass) {
        const float most = excess * level;
        double sum = 0;
        long count = 0;
        for (const float mean : means) {
            sum += mean <= most ? mean : 0;
            count += mean <= most;
        }
        level = sum / count;
    }
    return level;
}

bool RangeDopplerMap::is_sidelobe(int row, int point, const PeakSieve& sieve) const
{
    const float* column = &(best_.empty() ? glrts_ : best_)[point];
    for (int other = 0; other < int(grid_.speeds.size()); ++other) {
        const size_t apart = std::abs(other - row);
        if (apart < sieve.sidelobes.size() &&
            column[size_t(row) * grid_.points] <
                sieve.sidelobes[apart] * column[size_t(other) * grid_.points]) {
            return true;
        }
    }
    return false;
}

bool RangeDopplerMap::stands_out(int row, int point, double top, const PeakSieve& sieve) const
{
    const auto is_loud = [&](int first) {
        const int from = std::max(first, 0), end = std::min(first + sieve.side, grid_.points);
        const float* values = &glrts_[size_t(row) * grid_.points];
        return 2 * count_above(values + from, end - from, top / sieve.over_median) > sieve.side;
    };
    if (!is_loud(point - sieve.guard - sieve.side) && !is_loud(point + sieve.guard + 1)) {
        return true;
    }
    const float* means = &tile_means_[size_t(row) * tiles_];
    const int first = std::max(0, point - sieve.reach) / grid_.tile;
    const int last = std::min(grid_.points - 1, point + sieve.reach) / grid_.tile;
    return count_above(means + first, last + 1 - first, top / sieve.over_tiles) == 0;
}

std::vector<GridPeak> RangeDopplerMap::peaks(double level, const PeakSieve& sieve) const
{
    const int rows = grid_.speeds.size(), points = grid_.points;
    const float least = sieve.grid_loss * level;
    std::vector<GridPeak> found;
    for (int row = 0; row < rows; ++row) {
        const float* here = &(best_.empty() ? glrts_ : best_)[size_t(row) * points];
        const float* slower = row > 0 ? here - points : here;
        const float* faster = row + 1 < rows ? here + points : here;
        for (int k = 1; (k = find_above(here, k, points - 1, least)) < points - 1; ++k) {
            const float glrt = here[k];
            if (glrt <= here[k - 1] || glrt < here[k + 1] || glrt < slower[k] || glrt < faster[k]) {
                continue;
            }
            const auto in_range = top_of(here[k - 1], glrt, here[k + 1]);
            const auto in_speed = slower == here || faster == here
                                      ? std::pair(0.0, 1.0)
                                      : top_of(slower[k], glrt, faster[k]);
            const double top = glrt * in_range.second * in_speed.second;
            if (top > level && stands_out(row, k, top, sieve) && !is_sidelobe(row, k, sieve)) {
                found.push_back({ k + in_range.first, row + in_speed.first, top });
            }
        }
    }
    keep_largest(found, sieve.most, [](const GridPeak& peak) { return peak.glrt; });
    return found;
}

double RangeDopplerMap::median(int row, int first, int end, int step) const
{
    std::vector<float> values;
    for (int k = std::max(first, 0); k < std::min(end, grid_.points); k += step) {
        values.push_back(glrts_[size_t(row) * grid_.points + k]);
    }
    return values.empty() ? 0 : quantile(values, 0.5);
}

} // namespace scefm
