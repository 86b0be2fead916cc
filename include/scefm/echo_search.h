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
    struct Candidate {
        Trial trial;
        double least_glrt;
        bool supporting;
        int refined_with; // How many candidates had been admitted when `trial` was measured.
    };

    void fit_expected(const std::vector<Target>& expected);
    void update_noise();
    double cfar_level_at(double delay) const;
    double error_energy(double delay, double energy, const Echo* self) const;
    double least_glrt(double noise_power, double error_energy) const;
    double least_glrt(const Echo& echo, bool to_report) const;
    double power_under(const Echo& echo) const;
    bool stands_out(const Trial& trial) const;
    bool passes_cfar(const Trial& trial) const;
    bool is_plausible(const Trial& trial);
    bool is_near_echo(double delay) const;
    bool was_tried(double delay, bool supporting) const;
    void gather_candidates();
    std::optional<Candidate> take_hidden_cause(const Trial& candidate);
    bool admit_candidates();
    void refit_jointly();
    bool prune_once();
    bool is_cluttered() const;
    bool out_of_steps();
    void invalidate_grid();
    void scan();
    void list_targets(double scale, FrameResult& result);
    void list_cfar(FrameResult& result) const;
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
    int doubtful_ = 0;     // Echoes admitted although they did not stand over the CFAR level.
    bool crowded_ = false; // Only candidates that do are still taken.
    bool candidates_cut_ = false; // The last round had more than it could look at.
    bool cfar_decided_ = false;   // It turned down a candidate or an echo.
    std::vector<Peak> peaks_, first_peaks_, distrusted_;
    std::vector<Candidate> candidates_, admitted_, tried_;
    phasor scanned_dc_;
    std::vector<phasor> scanned_shares_;
};

} // namespace scefm
