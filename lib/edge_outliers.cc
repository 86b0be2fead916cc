#include <scefm/edge_outliers.h>

#include <algorithm>
#include <cmath>

namespace scefm {

void find_edge_outliers(const SearchRules& rules, const Planes& residual, double edge,
                        int pulse_width, double cell, double noise_power,
                        std::vector<int>& outliers)
{
    const int reach = std::min(std::max(pulse_width / 4, 2), rules.edge_reach_samples);
    const int centre = static_cast<int>(std::lround(edge));
    // The train is periodic, so ringing wraps round the frame's ends.
    const auto index = [&](int offset) {
        const int n = centre + offset, size = residual.size();
        return n >= 0 && n < size ? n : (n % size + size) % size;
    };
    const auto miss = [&](int offset) {
        return std::norm(sample(residual.re[index(offset)], residual.im[index(offset)]));
    };

    float worst = 0;
    for (int offset = -reach; offset <= reach; ++offset) {
        worst = std::max(worst, miss(offset));
    }

    // An echo not found yet fills one side at least, and so raises that side's median.
    double floor = noise_power;
    std::vector<float> misses;
    for (int side = -1; side <= 1 && worst > rules.edge_outlier_ratio * floor; side += 2) {
        misses.resize(2 * reach);
        for (int k = 0; k < 2 * reach; ++k) {
            misses[k] = miss(side * (k + 1));
        }
        std::nth_element(misses.begin(), misses.begin() + reach, misses.end());
        floor = std::max<double>(floor, misses[reach]);
    }
    // The next refit may carry the edge across a sample that it almost touches.
    const bool touches = std::abs(edge - centre) < 0.03 * cell;
    for (int offset = -reach; offset <= reach; ++offset) {
        if (miss(offset) > rules.edge_outlier_ratio * floor || (touches && offset == 0)) {
            outliers.push_back(index(offset));
        }
    }
}

} // namespace scefm
