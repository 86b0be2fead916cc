// One antenna's part of a CPI.
#pragma once

#include <scefm/mover_sums.h>

#include <deque>

namespace scefm {

struct CpiChannel {
    explicit CpiChannel(const CpiLayout& layout)
        : samples(layout.size, layout.real_samples), sums(layout, rows, samples)
    {
    }
    CpiChannel(const CpiChannel&) = delete;

    SlowTime rows;
    CpiSamples samples;
    MoverSums sums;
    double delay = 0;  // By which its cable and receiver make every echo late.
    double weight = 1; // The channels' mean noise power over its own; 0 if it is blank.
};

using CpiChannels = std::deque<CpiChannel>;

// What is known of how an echo's delay differs from antenna to antenna.
struct ArrayLags {
    std::vector<std::vector<double>> starts; // One set for each bearing that is tried.
    std::vector<double> precision;           // Of their Gaussian prior: [channel][channel].
};

} // namespace scefm
