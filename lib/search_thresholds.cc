// What an echo must exceed: the noise, the CFAR level, and the errors of stronger echoes.
#include <scefm/echo_search.h>
#include <scefm/noise.h>

#include <algorithm>
#include <cmath>

namespace scefm {

// The noise power, or the level of the residual's correlation round this delay if that is clearly
// higher. The nearer cells count on either side alone, to catch clutter's edge. The wider ones
// must both be raised, or that edge would hide targets far beyond it.
double EchoSearch::cfar_level_at(double delay) const
{
    const auto side = [&](int sign, double cells) {
        const double inner = delay + sign * levels_.near,
                     outer = inner + sign * cells * layout_.cell;
        const auto [mean, delays] =
            grid_.mean_between(std::min(inner, outer), std::max(inner, outer));
        const double chance =
            1 + rules_.floor_deviations * std::sqrt(layout_.cell / std::max(delays, 1));
        return mean > chance * noise_power_ ? rules_.floor_margin * mean : noise_power_;
    };
    const double near =
        std::max(side(-1, rules_.floor_near_cells), side(1, rules_.floor_near_cells));
    const auto [lower, higher] =
        std::minmax({ side(-1, rules_.floor_wide_cells), side(1, rules_.floor_wide_cells) });
    return std::max(
        { near, lower, near > noise_power_ ? std::min(higher, rules_.floor_dip * near) : 0 });
}

// The most that an echo with more than `energy` could put at this delay, by its pulse's errors.
double EchoSearch::error_energy(double delay, double energy, const Echo* self) const
{
    const double reach = rules_.error_reach_pulses * layout_.table.length();
    double most = 0;
    for (const Echo& echo : model_.echoes()) {
        const double apart = std::abs(echo.delay - delay);
        if (&echo != self && echo.energy > energy &&
            std::min(apart, layout_.size - apart) < reach) {
            const double share =
                apart < levels_.shape_reach ? levels_.shape_error : levels_.model_error;
            // Two close echoes that nearly cancel have more energy than the frame.
            most = std::max(most, share * std::min(echo.energy, model_.frame_energy()));
        }
    }
    return most;
}

double EchoSearch::power_under(const Echo& echo) const
{
    const double quiet = noise_power_ / colour_;
    const double power = local_power(model_.residual(), model_.left_out(), echo.pulse.first,
                                     echo.pulse.end(), quiet);
    return power > quiet ? colour_ * power : noise_power_;
}

double EchoSearch::least_glrt(double noise_power, double error_energy) const
{
    return std::pow(std::sqrt(levels_.threshold * noise_power) + std::sqrt(error_energy), 2);
}

double EchoSearch::least_glrt(const Echo& echo, bool to_report) const
{
    const double error =
        echo.supporting && !to_report ? 0.0 : error_energy(echo.delay, echo.energy, &echo);
    const bool shares_cell =
        std::any_of(model_.echoes().begin(), model_.echoes().end(), [&](const Echo& other) {
            return &other != &echo && std::abs(other.delay - echo.delay) < layout_.cell;
        });
    // A split must also be worth more than whatever else is unexplained under it. So must an echo
    // under a pulse whose errors may be larger than was guessed.
    if (shares_cell) {
        return least_glrt(rules_.split_margin * power_under(echo), error);
    }
    const bool under_guess = levels_.error_is_guessed && error > levels_.threshold * noise_power_;
    return least_glrt(under_guess ? power_under(echo) : noise_power_, error);
}

// The remains of a strong echo's edges, a burst of interference, or plain noise in a frame that
// is partly blank, all have peaks far above the quietest noise. Unlike an echo's, they do not
// stand out from the samples under them.
bool EchoSearch::stands_out(const Trial& trial) const
{
    const double length = layout_.table.length();
    const int first = std::clamp<double>(std::ceil(trial.delay), 0, layout_.size);
    const int end = std::clamp<double>(std::ceil(trial.delay + length), first, layout_.size);
    const double rest = energy_between(model_.residual(), first, end) - trial.glrt;
    const double pairs = model_.left_out().kept_pairs(first, end);
    const double power = rest / std::max(pairs, 1.0);
    return power <= rules_.loud_ratio * noise_power_ ||
           trial.glrt >= rules_.loud_margin * levels_.threshold * power;
}

bool EchoSearch::passes_cfar(const Trial& trial) const
{
    const double cfar_level = cfar_level_at(trial.delay);
    return cfar_level <= noise_power_ ||
           trial.glrt >= rules_.loud_margin * levels_.threshold * cfar_level;
}

// Close echoes raise each other's CFAR level as clutter does. Fitting a few of them tells the two
// apart: the rest of a crowd then stands clear, and the rest of clutter does not.
bool EchoSearch::is_plausible(const Trial& trial)
{
    const bool plausible = (!crowded_ && stands_out(trial)) || passes_cfar(trial);
    cfar_decided_ |= !plausible;
    return plausible;
}

} // namespace scefm
