// The samples that Python wants left out of a frame's fit.
#pragma once

#include <cstdint>
#include <vector>

namespace scefm {

// One of the two numbers of a complex sample.
struct SamplePart {
    int sample;
    int part; // 0 is the real one.
};

class LeftOut
{
public:
    // Bit 0 of a mark leaves out a sample's real part, and bit 1 its imaginary part. Clipping
    // often spares one of them. `marks` may be null.
    void reset(const uint8_t* marks, int size, bool real_samples);

    const std::vector<int>& whole() const { return whole_; }
    const std::vector<SamplePart>& halves() const { return halves_; }
    // How many pairs of real numbers are kept in samples [first, end).
    double kept_pairs(int first, int end) const;
    double pairs_per_sample() const { return parts_ / 2.0; }

private:
    std::vector<int> whole_;
    std::vector<SamplePart> halves_;
    std::vector<int> lost_before_; // Real numbers; empty if there are none.
    int parts_ = 2;
};

} // namespace scefm
