// Names the peaks that were not reported, and the echo that caused each.
#pragma once

#include <scefm/delay_grid.h>
#include <scefm/echo_model.h>
#include <scefm/results.h>

namespace scefm {

struct GhostRequest {
    int most = 0;
    double from_delay = 0, to_delay = 0;
};

// `peaks` are those of the frame before any echo was subtracted.
std::vector<Ghost> list_ghosts(const FrameLayout& layout, const EchoModel& model,
                               std::vector<Peak> peaks, const std::vector<Target>& targets,
                               const GhostRequest& request, double threshold, double noise_power);

} // namespace scefm
