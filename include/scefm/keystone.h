// The range–Doppler map: the energy that one more mover would explain, at each point of a grid.
//
// Each pulse's aliased spectrum is repeated over the whole band. Each frequency is then summed
// along slow time with its own Doppler shift: the keystone transform, which undoes range migration.
#pragma once

#include <scefm/cpi_channel.h>
#include <scefm/fft.h>
#include <scefm/power_transform.h>

namespace scefm {

// What all threads share. detection/search/keystone.py makes it, and explains the fields.
struct KeystoneGrid {
    int row_size, points, first_bin, slow_size, tile;
    double pulse_turn_rad;
    AlignedSamples filter;
    std::vector<double> speeds, strip_scales;
    std::vector<float> tapers, taps;
};

struct KeystonePlan {
    explicit KeystonePlan(KeystoneGrid grid);

    const KeystoneGrid grid;
    const Fft row_fft;
    const OctetTransform slow_transform;
    const PowerTransform range_transform;
    const int reach;               // The speeds need so many bins of slow time, either way.
    std::vector<int> pulse_places; // In the slow transform's input.
    std::vector<int> bin_places;   // In its output, from bin -`reach` on.
    std::vector<int> in_order;     // 0, 1, 2… for as many.
};

// In points of the grid.
struct GridPeak {
    double point, row, glrt;
};

// Spares Python the thousands of peaks in clutter. Lengths are in points, along the peak's row.
struct PeakSieve {
    size_t most;
    double grid_loss; // The share of a top that the grid sees at worst.
    // A top passes if it is this far over the medians of both sides, beyond the guard...
    double over_median;
    int guard, side;
    // ...or this far over the mean of every tile in reach.
    double over_tiles;
    int reach;
    // But not if it is under this share of the point so many rows away, whose sidelobe it may be.
    std::vector<float> sidelobes;
};

// How one channel is scanned. The weights make up for the share of an echo that it lacks.
struct ScanWeights {
    const float *by_point, *by_speed;
    const bool* usable_tiles; // For the noise.
};

class RangeDopplerMap
{
public:
    explicit RangeDopplerMap(const KeystonePlan& plan, const ArrayLags& lags);

    // Returns the noise power: the mean of the tiles that are within `excess` of that mean. Several
    // channels' maps are added, each over its own noise, which sets its weight. All but one
    // channel's noise is then taken off, so that the map reads like a beam's.
    double run(CpiChannels& channels, const std::vector<ScanWeights>& weights, double excess,
               double least_noise);
    const AlignedFloats& glrts() const { return glrts_; }           // [speed][point]
    const AlignedFloats& tile_means() const { return tile_means_; } // [speed][tile]
    // The last channel's spectrum at each speed, before the transform to range: [speed][bin].
    std::vector<sample> spectra() const;

    // The strongest line in the power spectrum of two clean pulses, over its mean.
    double line_ratio(CpiSamples& samples, const SlowTime& rows);
    // The strongest local maxima whose tops are over `level`, in falling order.
    std::vector<GridPeak> peaks(double level, const PeakSieve& sieve) const;
    // Of every `step`th point in [first, end); 0 if there are none.
    double median(int row, int first, int end, int step) const;

private:
    void scan(CpiChannel& channel, const ScanWeights& weights);
    void take_tile_means(size_t row);
    double quiet_level(const bool* usable, double excess) const;
    void add_to_sums(size_t channel, double noise, double offset);
    void take_from_sums(double noise);
    void transform_row(CpiSamples& samples, int pulse, sample* spectrum);
    // Either order of the two transforms fills the bands.
    void fast_time_first(CpiSamples& samples, const SlowTime& rows);
    void slow_time_first(CpiSamples& samples, const SlowTime& rows);
    void pick(int strip, const Octet* bins, size_t step, const std::vector<int>& places);
    bool is_sidelobe(int row, int point, const PeakSieve& sieve) const;
    bool stands_out(int row, int point, double top, const PeakSieve& sieve) const;

    const KeystonePlan& plan_;
    const KeystoneGrid& grid_;
    const ArrayLags& lags_;
    const int tiles_;
    const size_t spectrum_step_, band_step_;
    AlignedSamples filter_, row_, spectra_;
    std::vector<Octet> strip_, slow_bins_, bands_, work_;
    AlignedFloats glrts_, tile_means_;
    std::vector<AlignedFloats> sums_; // Of the channels, for each set of lags.
    AlignedFloats best_;              // The most of those, if there are several.
    double filter_delay_ = 0;
};

} // namespace scefm
