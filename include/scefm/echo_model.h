// A frame as a sum of delayed pulses, and the joint least-squares fit of that sum.
#pragma once

#include <scefm/noise.h>
#include <scefm/normal_equations.h>
#include <scefm/search_rules.h>

namespace scefm {

class EchoModel
{
public:
    explicit EchoModel(const FrameLayout& layout);

    // Starts on a frame, with no echoes. `scale` brings its largest value near 1.
    void reset(const sample* frame, const uint8_t* left_out, float scale);
    Echo& add(double delay, phasor amplitude, bool supporting);
    void remove(size_t index);
    // Levenberg–Marquardt over all delays and amplitudes. `is_placed` if every echo has been through
    // one before.
    void refit(bool is_placed = false);
    void assess();
    // What the residual would have if it were only noise.
    void set_noise_energy(double energy);
    // By how much it has clearly more; negative if it has not.
    double excess() const { return cost_ - noise_energy_; }
    // Drops an echo and refits, unless that raises the cost by more than `allowance`.
    bool try_without(size_t index, double allowance);
    // Leaves out samples near the pulses' edges that the model misses by far. An edge is sharp
    // in the model, but rings after any filter, and may fall on either side of a sample.
    bool mask_edges(const SearchRules& rules, double noise_power);

    // The pulse at a delay, without the samples that are left out.
    void render(double delay, DelayedPulse& out) const;

    const std::vector<Echo>& echoes() const { return echoes_; } // About in order of delay.
    const Planes& residual() const { return residual_; }
    const Planes& data() const { return data_; }
    double frame_energy() const { return frame_energy_; }
    double residual_energy() const { return cost_; }
    int iterations() const { return iterations_; }
    const LeftOut& left_out() const { return left_out_; }
    phasor dc() const { return dc_; }
    phasor share(size_t shape) const; // Of one of the layout's shapes.

private:
    struct State {
        double delay;
        phasor amplitude;
    };

    void subtract(const float* re, const float* im, phasor gain, int first, int count);
    void subtract(const Echo& echo);
    void remove_shapes();
    void linearise();
    Offset residual_dc() const;
    void remove_dc(phasor dc, Planes& frame);
    void descend(int exact_steps);
    void blank_masked();
    void blank_halves();
    void set_mask(std::vector<int> masked);
    void update_residual();
    void save(std::vector<State>& states) const;
    void restore(const std::vector<State>& states);
    double take_step();

    const FrameLayout& layout_;
    Planes data_, residual_;
    std::vector<Echo> echoes_;
    std::vector<int> masked_;
    LeftOut left_out_;
    Nuisance nuisance_;
    phasor dc_; // Already taken out of data_, as first_shares_ are.
    std::vector<double> first_shares_, share_changes_;
    int changed_first_ = 0, changed_end_ = 0; // Where residual_ may differ from data_.
    double frame_energy_ = 0, cost_ = 0, noise_energy_ = 0;
    int iterations_ = 0;

    std::vector<double> step_;
    std::vector<State> before_step_;
    std::vector<DelayedPulse> spare_pulses_;
    NormalEquations equations_;
};

} // namespace scefm
