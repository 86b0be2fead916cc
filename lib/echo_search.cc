#include <scefm/echo_search.h>
#include <scefm/keep_largest.h>
#include <scefm/noise.h>

#include <algorithm>
#include <cmath>

namespace scefm {
namespace {

// Rounding, in a frame scaled to a peak near 1.
constexpr double kLeastNoisePower = 1e-13;

} // namespace

EchoSearch::EchoSearch(const FrameLayout& layout, const GridPlan& plan)
    : layout_(layout), plan_(plan), grid_(plan), model_(layout), probe_(layout, model_)
{
}

FrameResult EchoSearch::run(const sample* frame, const uint8_t* left_out, const SearchRules& rules,
                            const SearchLevels& levels, const GhostRequest& ghosts,
                            const std::vector<Target>& expected)
{
    FrameResult result;
    result.shares.resize(layout_.shapes.size());
    const float peak = largest_magnitude(reinterpret_cast<const float*>(frame), 2 * layout_.size);
    if (std::isinf(peak)) {
        result.summary.status = FrameStatus::invalid;
        return result;
    }
    if (peak == 0) {
        return result;
    }
    // A power of two scales exactly, and keeps squares in range at any input gain.
    const double scale = std::ldexp(1.0, std::clamp(-std::ilogb(peak), -126, 127));
    rules_ = rules;
    levels_ = levels;
    limited_ = crowded_ = false;
    doubtful_ = 0;
    colour_ = 1;
    tried_.clear();
    first_peaks_.clear();
    model_.reset(frame, left_out, static_cast<float>(scale));
    scanned_dc_ = model_.dc();
    scanned_shares_.assign(layout_.shapes.size(), 0);
    grid_.invalidate(0, layout_.size);
    update_noise();
    fit_expected(expected);

    for (int round = 0; !limited_; ++round) {
        scan();
        gather_candidates();
        if (round == 0 && ghosts.most > 0) {
            grid_.peaks_between(ghosts.from_delay, ghosts.to_delay,
                                levels.grid_loss * levels.threshold * noise_power_, first_peaks_);
        }
        invalidate_grid();
        bool admitted = admit_candidates();
        // Clutter's peaks may have kept a weaker target, clear of them, from being looked at.
        if (!admitted && candidates_cut_ && !crowded_) {
            crowded_ = true;
            gather_candidates();
            admitted = admit_candidates();
        }
        if (!admitted) {
            break;
        }
        invalidate_grid();
        refit_jointly();
        invalidate_grid();
        limited_ |= round + 1 == rules_.most_rounds;
    }

    if (limited_) {
        result.summary.status = FrameStatus::limited;
        scan();
    }
    list_targets(scale, result);
    describe_rest(scale, result);
    if (cfar_decided_ || ghosts.most > 0) {
        list_cfar(result);
    }
    if (ghosts.most > 0) {
        result.ghosts = list_ghosts(layout_, model_, first_peaks_, result.targets, ghosts,
                                    levels.threshold, noise_power_);
    }
    return result;
}

void EchoSearch::scan()
{
    grid_.refresh(model_.residual());
    noise_power_ /= colour_;
    // Clutter has the pulse's spectrum, and must not pass for coloured noise.
    const bool is_even =
        model_.residual_energy() <
        rules_.floor_margin * noise_power_ * model_.left_out().kept_pairs(0, layout_.size);
    colour_ = is_even ? noise_colour(grid_.filtered_energy(), model_.residual_energy(),
                                     plan_.unevenness, layout_.size)
                      : 1;
    noise_power_ *= colour_;
}

// Echoes that are fitted before the first correlation spare a second one.
void EchoSearch::fit_expected(const std::vector<Target>& expected)
{
    if (std::isfinite(levels_.direct_delay)) {
        model_.add(levels_.direct_delay, 0, false).anchored = true;
        model_.refit();
        update_noise();
    }
    for (const Target& target : expected) {
        const Trial trial = probe_.at(model_.residual(), target.delay);
        if (trial.glrt > rules_.expected_margin * least_glrt(noise_power_, 0) &&
            stands_out(trial)) {
            model_.add(trial.delay, trial.amplitude, false);
        }
    }
    if (!model_.echoes().empty()) {
        admitted_.clear();
        refit_jointly();
    }
}

void EchoSearch::update_noise()
{
    const double pairs = std::max(1.0, model_.left_out().kept_pairs(0, layout_.size));
    // An echo fitted to a peak of noise takes out far more than its three unknowns' worth.
    const double echoes = model_.echoes().size();
    const double fitted_pairs = 1.5 * echoes + layout_.remove_dc +
                                std::min(echoes, levels_.false_peaks) * levels_.threshold;
    noise_power_ =
        std::max(kLeastNoisePower,
                 colour_ * quiet_power(model_.residual(), model_.left_out(), fitted_pairs / pairs));
    model_.set_noise_energy(noise_power_ / colour_ * pairs);
}

bool EchoSearch::is_near_echo(double delay) const
{
    return std::any_of(model_.echoes().begin(), model_.echoes().end(), [&](const Echo& echo) {
        return std::abs(echo.delay - delay) < levels_.near;
    });
}

bool EchoSearch::was_tried(double delay, bool supporting) const
{
    return std::any_of(tried_.begin(), tried_.end(), [&](const Candidate& candidate) {
        return candidate.supporting == supporting &&
               std::abs(candidate.trial.delay - delay) < 0.5 * layout_.cell;
    });
}

void EchoSearch::gather_candidates()
{
    // Until it is subtracted, an echo is part of the noise estimate that it must beat.
    const double pairs = std::max(1.0, model_.left_out().kept_pairs(0, layout_.size));
    const double noise_power = noise_power_ / (1 + levels_.threshold / pairs);
    const double noise_glrt = least_glrt(noise_power, 0);

    peaks_.clear();
    const double level = levels_.grid_loss * rules_.lead_margin * noise_glrt;
    grid_.peaks(level, peaks_);
    for (const Echo& echo : model_.echoes()) {
        const size_t known = peaks_.size();
        grid_.peaks_between(echo.delay - levels_.near, echo.delay + levels_.near,
                            levels_.grid_loss * rules_.near_margin * noise_glrt, peaks_);
        const auto is_known = [&](const Peak& peak) { return peak.energy > level; };
        peaks_.erase(std::remove_if(peaks_.begin() + known, peaks_.end(), is_known), peaks_.end());
    }

    cfar_decided_ = false;
    candidates_.clear();
    distrusted_.clear();
    for (const Peak& peak : peaks_) {
        const double hope = peak.energy / levels_.grid_loss;
        const double error = error_energy(peak.delay, hope, nullptr);
        // The near margin does not apply to model error, which lies beside every strong echo.
        const double margin = is_near_echo(peak.delay) ? rules_.near_margin : rules_.lead_margin;
        const double least = least_glrt(margin * noise_power, rules_.lead_margin * error);
        if (hope > least && !was_tried(peak.delay, false)) {
            const Trial trial{ peak.delay, hope, 0.0 };
            if (!crowded_ || is_plausible(trial)) {
                candidates_.push_back({ trial, least, false, -1 });
            }
        } else if (error > noise_glrt && hope > noise_glrt) {
            distrusted_.push_back(peak);
        }
    }
    candidates_cut_ = candidates_.size() > size_t(rules_.most_leads);
    keep_largest(candidates_, rules_.most_leads,
                 [](const Candidate& candidate) { return candidate.trial.glrt; });
    keep_largest(distrusted_, rules_.most_leads, [](const Peak& peak) { return peak.energy; });
}

// A peak too weak to trust beside a strong echo may still be real, and have ghosts that fall
// clear of that echo. If this candidate could be one, the peak is to be fitted first, unreported.
std::optional<EchoSearch::Candidate> EchoSearch::take_hidden_cause(const Trial& candidate)
{
    for (auto peak = distrusted_.begin();
         peak != distrusted_.end() && peak->energy > levels_.grid_loss * candidate.glrt; ++peak) {
        if (std::abs(peak->delay - candidate.delay) >= layout_.table.length()) {
            continue;
        }
        const Trial cause = probe_.refine(model_.residual(), peak->delay, 0);
        if (cause.glrt > candidate.glrt && !was_tried(cause.delay, true) &&
            probe_.leak_of(cause, candidate.delay) > rules_.suspect_leak * candidate.glrt) {
            distrusted_.erase(peak);
            return Candidate{ cause, least_glrt(noise_power_, 0), true, -1 };
        }
    }
    return std::nullopt;
}

// Takes candidates in order of their GLRT statistic on what the ones before have left. A ghost's
// GLRT statistic vanishes with its cause; a real target's on the same spot does not.
bool EchoSearch::admit_candidates()
{
    const auto weaker = [](const Candidate& a, const Candidate& b) {
        return a.trial.glrt < b.trial.glrt;
    };
    std::make_heap(candidates_.begin(), candidates_.end(), weaker);
    admitted_.clear();
    const auto admit = [&](const Candidate& candidate) {
        model_.add(candidate.trial.delay, candidate.trial.amplitude, candidate.supporting);
        admitted_.push_back(candidate);
    };
    double depth = 0;
    while (!candidates_.empty() && candidates_.front().trial.glrt > depth) {
        std::pop_heap(candidates_.begin(), candidates_.end(), weaker);
        Candidate& candidate = candidates_.back();
        const int echoes = static_cast<int>(model_.echoes().size());
        const auto overlaps = [&](const Candidate& other) {
            return std::abs(other.trial.delay - candidate.trial.delay) <= layout_.table.width();
        };
        const int admitted = static_cast<int>(admitted_.size());
        if (candidate.refined_with < 0 ||
            std::any_of(admitted_.begin() + candidate.refined_with, admitted_.end(), overlaps)) {
            const double least = std::max(candidate.least_glrt, depth);
            candidate.trial =
                probe_.refine(model_.residual(), candidate.trial.delay, levels_.grid_loss * least);
            candidate.refined_with = admitted;
            if (candidate.trial.glrt > least &&
                !was_tried(candidate.trial.delay, candidate.supporting) &&
                is_plausible(candidate.trial)) {
                std::push_heap(candidates_.begin(), candidates_.end(), weaker);
                continue;
            }
        } else if (echoes >= levels_.most_echoes) {
            limited_ = admitted_.empty();
            break;
        } else if (const auto cause = take_hidden_cause(candidate.trial)) {
            admit(*cause);
            std::push_heap(candidates_.begin(), candidates_.end(), weaker);
            continue;
        } else if (const bool clear = passes_cfar(candidate.trial); clear || !crowded_) {
            crowded_ |= !clear && ++doubtful_ >= rules_.most_doubtful;
            depth = std::max(depth, rules_.round_depth * candidate.trial.glrt);
            admit(candidate);
        }
        candidates_.pop_back();
    }
    return !admitted_.empty();
}

void EchoSearch::refit_jointly()
{
    const size_t count_before = model_.echoes().size() - admitted_.size();
    int mask_passes = 0;
    model_.refit();
    do {
        update_noise();
        // In clutter the edges never settle, and what they miss is little beside it.
        const int most_passes = is_cluttered() ? !mask_passes : rules_.most_mask_passes;
        for (int pass = 0; pass < most_passes && model_.mask_edges(rules_, noise_power_);
             ++pass, ++mask_passes) {
            model_.refit(true);
            update_noise();
        }
    } while (prune_once());
    // A round that gained no echo would otherwise repeat for ever.
    if (model_.echoes().size() <= count_before) {
        tried_.insert(tried_.end(), admitted_.begin(), admitted_.end());
    }
}

bool EchoSearch::is_cluttered() const { return doubtful_ > 0 && model_.excess() > 0; }

bool EchoSearch::out_of_steps() { return limited_ |= model_.iterations() > rules_.most_fit_steps; }

// Drops what the other echoes make needless. Returns whether to look again.
bool EchoSearch::prune_once()
{
    model_.assess();
    const std::vector<Echo>& echoes = model_.echoes();
    const auto need = [&](size_t k) { return least_glrt(echoes[k], false); };
    // Stopping at once would leave an echo in pieces, none of which is significant alone.
    if (out_of_steps() && model_.iterations() > 2 * rules_.most_fit_steps) {
        return false;
    }
    const size_t count = echoes.size();
    for (size_t k = count; k-- > 0;) {
        if (!(echoes[k].visible_share > rules_.least_visible_share) ||
            std::max(echoes[k].energy, echoes[k].glrt_if_others_stay) < need(k)) {
            model_.remove(k);
        }
    }
    if (echoes.size() < count) {
        model_.refit(true);
        return true;
    }
    size_t doubted = count;
    double weakest = INFINITY;
    for (size_t k = 0; k < count; ++k) {
        const double least = need(k);
        const double moving = echoes[k].glrt_if_others_move;
        // In clutter, a refit would prove nothing.
        const bool entangled =
            !is_cluttered() && moving < rules_.entangled_share * echoes[k].glrt_if_others_stay;
        if (!echoes[k].proven && moving < (entangled ? rules_.entangled_margin : 1) * least &&
            echoes[k].glrt_if_others_stay / least < weakest) {
            weakest = echoes[k].glrt_if_others_stay / least;
            doubted = k;
        }
    }
    if (doubted == count) {
        return false;
    }
    model_.try_without(doubted, weakest < 1 || is_cluttered() ? INFINITY : need(doubted));
    return true;
}

void EchoSearch::invalidate_grid()
{
    const int edge_reach =
        rules_.edge_reach_samples + 12; // Covers masked samples and the fit's moves.
    for (const Echo& echo : model_.echoes()) {
        grid_.invalidate(std::max(0, echo.pulse.first - edge_reach),
                         std::min(layout_.size, echo.pulse.end() + edge_reach));
    }
    if (std::norm(model_.dc() - scanned_dc_) * layout_.size > 4 * noise_power_) {
        grid_.invalidate(0, layout_.size);
        scanned_dc_ = model_.dc();
    }
    for (size_t k = 0; k < layout_.shapes.size(); ++k) {
        const Shape& shape = layout_.shapes[k];
        if (std::norm(model_.share(k) - scanned_shares_[k]) > noise_power_) {
            grid_.invalidate(shape.first, shape.first + shape.count);
            scanned_shares_[k] = model_.share(k);
        }
    }
}

} // namespace scefm
