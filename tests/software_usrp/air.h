// From the samples that were sent to those that are received: a few delayed echoes, and noise.
#pragma once

#include "settings.h"

#include <deque>

namespace software_usrp {

class Air
{
public:
    Air(const Settings& settings, const Tuning& tuning);

    void radiate(Ticks start, const std::vector<Sample>& samples);
    void listen(Ticks start, size_t channel, Sample* out, size_t count);
    // Drops what can be heard only from `first` up to `last`.
    void forget(Ticks first, Ticks last);
    void clear() { sent_.clear(); }

private:
    struct Stretch {
        Ticks start;
        std::vector<Sample> samples;
    };

    double delay_samples(const Echo& echo) const;
    bool add_delayed(const Stretch& stretch, double offset, std::vector<Sample>& out);

    const Settings& settings_;
    const Tuning& tuning_;
    std::deque<Stretch> sent_;
    std::mt19937 engine_;
    std::vector<Sample> noise_;
};

} // namespace software_usrp
