#include <scefm/ghost_list.h>
#include <scefm/keep_largest.h>
#include <scefm/probe.h>

#include <cmath>

namespace scefm {

std::vector<Ghost> list_ghosts(const FrameLayout& layout, const EchoModel& model,
                               std::vector<Peak> peaks, const std::vector<Target>& targets,
                               const GhostRequest& request, double threshold, double noise_power)
{
    Probe probe(layout, model);
    std::vector<Ghost> ghosts;
    keep_largest(peaks, 2 * request.most + targets.size(),
                 [](const Peak& peak) { return peak.energy; });
    // The grid is too coarse to show the first sidelobes beside their main lobe.
    for (const Target& target : targets) {
        for (const double cells : { -2.5, -1.5, 1.5, 2.5 }) {
            peaks.push_back({ target.delay + cells * layout.cell, 0 });
        }
    }
    for (const Peak& peak : peaks) {
        const Trial ghost = probe.refine(model.data(), peak.delay, 0);
        const auto is_above = [&](double cells) {
            const double beside = ghost.delay + cells * layout.cell;
            return ghost.glrt > probe.at(model.data(), beside).glrt;
        };
        const auto is_here = [&](const auto& item) {
            return std::abs(item.delay - ghost.delay) < 0.75 * layout.cell;
        };
        if (ghost.glrt < threshold * noise_power || ghost.delay < request.from_delay ||
            ghost.delay > request.to_delay || !is_above(-0.3) || !is_above(0.3) ||
            std::any_of(targets.begin(), targets.end(), is_here) ||
            std::any_of(ghosts.begin(), ghosts.end(), is_here)) {
            continue;
        }
        if (const Echo* cause = probe.strongest_leak(ghost.delay)) {
            ghosts.push_back({ ghost.delay, ghost.glrt / noise_power, cause->delay });
        }
    }
    keep_largest(ghosts, request.most, [](const Ghost& ghost) { return ghost.snr; });
    std::sort(ghosts.begin(), ghosts.end(),
              [](const Ghost& a, const Ghost& b) { return a.delay < b.delay; });
    return ghosts;
}

} // namespace scefm
