// What Python tells the search. No margin or bound has its value here.
#pragma once

namespace scefm {

// The fields of SearchRules in detection/rules.py, which explains them.
#define SCEFM_SEARCH_RULES(RULE)                                                                   \
    RULE(int, most_rounds)                                                                         \
    RULE(int, most_fit_steps)                                                                      \
    RULE(int, most_leads)                                                                          \
    RULE(int, most_mask_passes)                                                                    \
    RULE(int, most_doubtful)                                                                       \
    RULE(double, floor_near_cells)                                                                 \
    RULE(double, floor_wide_cells)                                                                 \
    RULE(double, floor_deviations)                                                                 \
    RULE(double, floor_dip)                                                                        \
    RULE(double, floor_margin)                                                                     \
    RULE(double, disturbed_ratio)                                                                  \
    RULE(double, round_depth)                                                                      \
    RULE(double, lead_margin)                                                                      \
    RULE(double, near_margin)                                                                      \
    RULE(double, expected_margin)                                                                  \
    RULE(double, loud_ratio)                                                                       \
    RULE(double, loud_margin)                                                                      \
    RULE(double, error_reach_pulses)                                                               \
    RULE(double, suspect_leak)                                                                     \
    RULE(double, strong_edge_ratio)                                                                \
    RULE(int, edge_reach_samples)                                                                  \
    RULE(double, edge_outlier_ratio)                                                               \
    RULE(double, least_visible_share)                                                              \
    RULE(double, split_margin)                                                                     \
    RULE(double, entangled_share)                                                                  \
    RULE(double, entangled_margin)

struct SearchRules {
#define SCEFM_DECLARE(type, name) type name;
    SCEFM_SEARCH_RULES(SCEFM_DECLARE)
#undef SCEFM_DECLARE
};

// What follows from the pulse and the user's settings.
struct SearchLevels {
    double threshold;   // On an echo's GLRT statistic over the noise power.
    double false_peaks; // How many peaks of noise exceed it in a frame.
    double model_error; // The share of an echo's energy by which the pulse may be wrong.
    double shape_error; // The same within `shape_reach` of the echo.
    double shape_reach;
    double direct_delay; // Where the search starts with an anchored echo; NaN for nowhere.
    double grid_loss;    // The share of a peak's energy that the grid sees at worst.
    double near;         // Within this delay, an echo hides much of its neighbour's GLRT statistic.
    int most_echoes;
    bool error_is_guessed; // No direct path measures `model_error`.
    bool keeps_residual;   // Even if the frame is not disturbed.
};

} // namespace scefm
