// The ghost-aware detector: decides which echoes a frame holds.
#pragma once

#include <scefm/ghost_list.h>
#include <scefm/probe.h>

#include <optional>

namespace scefm {

class EchoSearch
{
public:
    EchoSearch(const FrameLayout& layout, const GridPlan& plan);

    // `expected` are an earlier frame's targets. They only save time, and hide ghosts.
    FrameResult run(const sample* frame, const uint8_t* left_out, const SearchRules& rules,
                    const SearchLevels& levels, const GhostRequest& ghosts,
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
    double floor_at(double delay) const;
    double error_energy(double delay, double energy, const Echo* self) const;
    double least_gain(double noise_power, double error_energy) const;
    double least_gain(const Echo& echo, bool to_report) const;
    double power_under(const Echo& echo) const;
    bool stands_out(const Candidate& candidate) const;
    bool stands_over_floor(const Candidate& candidate) const;
    bool is_plausible(const Candidate& candidate);
    bool is_near_echo(double delay) const;
    bool was_tried(double delay, bool supporting) const;
    void gather_leads();
    std::optional<Lead> take_hidden_cause(const Candidate& lead);
    bool admit_leads();
    void settle();
    bool prune_once();
    bool out_of_steps();
    void invalidate_grid();
    void scan();
    void list_targets(double scale, FrameResult& result);
    void list_floor(FrameResult& result) const;
    void describe_rest(double scale, FrameResult& result) const;

    const FrameLayout& layout_;
    const GridPlan& plan_;
    SearchRules rules_{};
    SearchLevels levels_{};
    DelayGrid grid_;
    EchoModel model_;
    Probe probe_;
    double noise_power_ = 0; // As the matched filter sees it: the samples' times colour_.
    double colour_ = 1;
    bool limited_ = false;
    int doubtful_ = 0;           // Echoes admitted although they did not stand over the floor.
    bool crowded_ = false;       // Only leads that do are still taken.
    bool leads_cut_ = false;     // The last round had more than it could look at.
    bool floor_decided_ = false; // It turned down a lead or an echo.
    std::vector<Peak> peaks_, first_peaks_, distrusted_;
    std::vector<Lead> leads_, admitted_, tried_;
    phasor scanned_dc_;
    std::vector<phasor> scanned_shares_;
};

} // namespace scefm
