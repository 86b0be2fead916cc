// Finds the samples near a pulse's edge that its model misses by far.
#pragma once

#include <scefm/loops.h>
#include <scefm/search_rules.h>

namespace scefm {

// Appends their indices. `edge` and the two lengths are in samples.
void find_edge_outliers(const SearchRules& rules, const Planes& residual, double edge,
                        int pulse_width, double cell, double noise_power,
                        std::vector<int>& outliers);

} // namespace scefm
