// From a frame's finished model to what Python gets.
#include <scefm/echo_search.h>

#include <algorithm>
#include <cmath>

namespace scefm {

void EchoSearch::list_targets(double scale, FrameResult& result)
{
    for (const Echo& echo : model_.echoes()) {
        const double cfar_level = cfar_level_at(echo.delay);
        if (echo.glrt_if_others_stay <
            std::max(least_glrt(echo, true), least_glrt(cfar_level, 0))) {
            cfar_decided_ |= cfar_level > noise_power_;
            continue;
        }
        // Where the samples are quiet, a raised CFAR level is mostly chance.
        const double spread = power_under(echo) > noise_power_ ? cfar_level : noise_power_;
        result.targets.push_back({ echo.delay, std::sqrt(echo.delay_variance * spread),
                                   echo.energy / noise_power_,
                                   echo.amplitude / layout_.table.carrier_at(echo.delay) / scale });
    }
    std::sort(result.targets.begin(), result.targets.end(),
              [](const Target& a, const Target& b) { return a.delay < b.delay; });
}

void EchoSearch::list_cfar(FrameResult& result) const
{
    constexpr int most_points = 1024;
    const double step =
        std::max(rules_.floor_near_cells / 4 * layout_.cell, double(layout_.size) / most_points);
    const double first = std::isinf(plan_.searched[0]) ? 0 : plan_.searched[0];
    for (int point = 0; (point - 1) * step < layout_.size; ++point) {
        const double delay = first + point * step, cfar_level = cfar_level_at(delay);
        const double least = std::max(least_glrt(noise_power_, error_energy(delay, 0, nullptr)),
                                      least_glrt(cfar_level, 0));
        result.cfar.push_back(
            { delay, cfar_level / noise_power_, cfar_level / noise_power_, least / noise_power_ });
    }
}

void EchoSearch::describe_rest(double scale, FrameResult& result) const
{
    const Planes& rest = model_.residual();
    result.summary.noise_power = noise_power_ / (scale * scale);
    result.summary.dc = model_.dc() / scale;
    for (size_t k = 0; k < result.shares.size(); ++k) {
        result.shares[k] = model_.share(k) / scale;
    }
    const double loudest = std::max(largest_magnitude(rest.re.data(), layout_.size),
                                    largest_magnitude(rest.im.data(), layout_.size));
    result.summary.disturbed = loudest * loudest > rules_.disturbed_ratio * noise_power_ ||
                               grid_.line_ratio() > rules_.disturbed_ratio * colour_;
    const bool is_kept = result.summary.disturbed || levels_.keeps_residual;
    for (int n = 0; is_kept && n < layout_.size; ++n) {
        result.residual.emplace_back(rest.re[n] / scale, rest.im[n] / scale);
    }
}

} // namespace scefm
