// A frame as a sum of delayed pulses, and the joint least-squares fit of that sum.
#pragma once

#include <scefm/cholesky.h>
#include <scefm/pulse_table.h>

namespace scefm {

// What all threads share. Delays and lengths are in samples.
struct FrameLayout {
    const PulseTable& table;
    int size;
    bool real_samples;
    double cell;
    // From an echo's delay to where its pulse switches on, and off.
    std::array<double, 2> edges;
    // Orthonormal signals, such as DC, that are fitted with the echoes and never reported.
    std::vector<Planes> nuisances;
};

struct Echo {
    double delay = 0;
    phasor amplitude; // Of the rendered pulse.
    // Fitted only so that its leakage is known: too weak to be trusted as a target.
    bool supporting = false;
    bool proven = false; // A refit without it has shown that it is needed.
    DelayedPulse pulse;

    // From assess().
    double energy = 0;
    double gain_if_others_stay = 0; // What it explains that the others' amplitudes cannot.
    double gain_if_others_move = 0; // The same with their delays free too, to first order.
    double delay_variance = 0;      // At unit noise power.
};

class EchoModel
{
public:
    explicit EchoModel(const FrameLayout& layout);

    // Starts on a frame, with no echoes. `scale` brings its largest value near 1.
    void reset(const sample* frame, float scale);
    void add(double delay, phasor amplitude, bool supporting);
    void remove(size_t index);
    // Levenberg–Marquardt over all delays and amplitudes.
    void refit();
    void assess();
    // Drops an echo and refits, unless that raises the cost by more than `allowance`.
    bool try_without(size_t index, double allowance);
    // Leaves out samples near the pulses' edges that the model misses by far. An edge is sharp
    // in the model, but rings after any filter, and may fall on either side of a sample.
    bool mask_edges(double noise_power);

    // The pulse at a delay, without the samples that are left out.
    void render(double delay, DelayedPulse& out) const;

    const std::vector<Echo>& echoes() const { return echoes_; }
    const Planes& residual() const { return residual_; }
    const Planes& data() const { return data_; }
    double frame_energy() const { return frame_energy_; }
    int iterations() const { return iterations_; }
    // How much of each nuisance the residual has lost since reset().
    const std::vector<phasor>& nuisance_changes() const { return nuisance_changes_; }
    const std::vector<phasor>& first_nuisance_shares() const { return first_shares_; }

private:
    struct State {
        double delay;
        phasor amplitude;
    };

    void subtract(const float* re, const float* im, phasor gain, int first, int count);
    void subtract(const Echo& echo);
    void remove_nuisances(std::vector<phasor>& shares);
    void blank_masked();
    void set_mask(std::vector<int> masked);
    void update_residual();
    void build_normal_equations();
    void save(std::vector<State>& states) const;
    void restore(const std::vector<State>& states);
    double take_step();

    const FrameLayout& layout_;
    Planes data_, residual_;
    std::vector<Echo> echoes_;
    std::vector<int> masked_;
    std::vector<phasor> first_shares_, nuisance_changes_;
    double frame_energy_ = 0, cost_ = 0;
    int iterations_ = 0;

    std::vector<double> normal_, gradient_, step_, scratch_;
    std::vector<State> before_step_;
    std::vector<DelayedPulse> spare_pulses_;
    Cholesky solver_;
};

} // namespace scefm
