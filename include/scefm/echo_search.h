// The ghost-aware detector: decides which echoes a frame holds.
#pragma once

#include <scefm/ghost_list.h>
#include <scefm/probe.h>

#include <optional>

namespace scefm {

struct SearchRules {
    double threshold;   // On an echo's gain over the noise power.
    double false_peaks; // How many peaks of noise exceed it in a frame.
    double model_error; // The share of an echo's energy by which the pulse may be wrong.
    double grid_loss;   // The share of a peak's energy that the grid sees at worst.
    double near;        // Within this delay, an echo hides much of its neighbour's gain.
    int most_echoes;
};

enum class FrameStatus { ok, limited, invalid };

struct FrameResult {
    FrameStatus status = FrameStatus::ok;
    double noise_power = 0;
    std::vector<Target> targets; // In order of delay.
    std::vector<Ghost> ghosts;
    Clutter clutter;
};

class EchoSearch
{
public:
    EchoSearch(const FrameLayout& layout, const GridPlan& plan);

    // `expected` are an earlier frame's targets. They only save time, and hide ghosts.
    FrameResult run(const sample* frame, const SearchRules& rules, const GhostRequest& ghosts,
                    const std::vector<Target>& expected);

private:
    struct Lead {
        Candidate candidate;
        double least_gain;
        bool supporting;
        int climbed_with; // How many leads had been admitted when `candidate` was measured.
    };

    void fit_expected(const std::vector<Target>& expected);
    void update_noise();
    double stronger_energy(double delay, double energy, const Echo* self) const;
    double least_gain(double noise_power, double error_energy) const;
    double least_gain(const Echo& echo, double noise_power) const;
    bool stands_out(const Candidate& candidate) const;
    bool is_near_echo(double delay) const;
    bool was_tried(double delay, bool supporting) const;
    void gather_leads();
    std::optional<Lead> take_hidden_cause(const Candidate& lead);
    bool admit_leads();
    void settle();
    bool prune_once();
    bool out_of_steps();
    void invalidate_grid();
    void list_targets(double scale, FrameResult& result) const;

    const FrameLayout& layout_;
    const GridPlan& plan_;
    SearchRules rules_{};
    DelayGrid grid_;
    EchoModel model_;
    Probe probe_;
    double noise_power_ = 0; // As the matched filter sees it: the samples' times colour_.
    double colour_ = 1;
    bool limited_ = false;
    std::vector<Peak> peaks_, first_peaks_, distrusted_;
    std::vector<Lead> leads_, admitted_, tried_;
    Clutter scanned_clutter_;
};

} // namespace scefm
