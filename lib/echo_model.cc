#include <scefm/echo_model.h>
#include <scefm/edge_outliers.h>
#include <scefm/noise.h>

#include <algorithm>
#include <cmath>

namespace scefm {
namespace {

// A fit that has not converged by then is crawling along a valley between two close echoes.
constexpr int kMostSteps = 25;
// Each turn gains about 20 dB, and single precision holds 120.
constexpr int kMostDcTurns = 6;
// A step that promises this share of a sample's power is a tenth of the estimates' own scatter.
constexpr double kLeastStepShare = 0.005;
// So many steps place an echo that stands alone. Later ones must also promise this share of what is
// unexplained beyond that margin over the noise, or they only shuffle the pieces of clutter.
constexpr int kExactSteps = 2;
constexpr double kLeastExcessShare = 0.005, kNoiseMargin = 1.5;
// Of a frame's energy. Less is rounding error.
constexpr double kRounding = 1e-12;

} // namespace

EchoModel::EchoModel(const FrameLayout& layout)
    : layout_(layout), data_(layout.size), residual_(layout.size), nuisance_(layout)
{
}

void EchoModel::reset(const sample* frame, const uint8_t* left_out, float scale)
{
    while (!echoes_.empty()) {
        remove(echoes_.size() - 1);
    }
    left_out_.reset(left_out, layout_.size, layout_.real_samples);
    masked_ = left_out_.whole();
    nuisance_.leave_out(masked_, left_out_.halves());
    iterations_ = 0;
    noise_energy_ = INFINITY;
    split_scaled(frame, scale, residual_.re.data(), residual_.im.data(), layout_.size);
    if (layout_.real_samples) {
        std::fill(residual_.im.begin(), residual_.im.end(), 0.0f);
    }
    dc_ = 0;
    blank_masked();
    remove_dc(residual_dc().dc, residual_);
    blank_masked();
    share_changes_.assign(nuisance_.unknowns(), 0.0);
    first_shares_ = share_changes_;
    // A background may be most of the frame, and is taken out once, for precision.
    if (layout_.share_price == 0) {
        remove_shapes();
        std::swap(first_shares_, share_changes_);
    }
    data_ = residual_;
    changed_first_ = layout_.size;
    changed_end_ = 0;
    cost_ = frame_energy_ = energy_between(data_, 0, layout_.size);
}

Echo& EchoModel::add(double delay, phasor amplitude, bool supporting)
{
    for (Echo& other : echoes_) {
        other.proven = false;
    }
    // In order of delay, the normal matrix is nearly banded, and quick to factor.
    const auto later = [&](const Echo& other) { return other.delay > delay; };
    Echo& echo = *echoes_.emplace(std::find_if(echoes_.begin(), echoes_.end(), later));
    if (!spare_pulses_.empty()) {
        echo.pulse = std::move(spare_pulses_.back());
        spare_pulses_.pop_back();
    }
    echo.delay = delay;
    echo.amplitude = amplitude;
    echo.supporting = supporting;
    render(delay, echo.pulse);
    subtract(echo);
    blank_halves();
    return echo;
}

void EchoModel::remove(size_t index)
{
    spare_pulses_.push_back(std::move(echoes_[index].pulse));
    echoes_.erase(echoes_.begin() + index);
}

void EchoModel::subtract(const float* re, const float* im, phasor gain, int first, int count)
{
    changed_first_ = std::min(changed_first_, first);
    changed_end_ = std::max(changed_end_, first + count);
    add_weighted(residual_.re.data() + first, -gain.real(), re, gain.imag(), im, count);
    if (!layout_.real_samples) {
        add_weighted(residual_.im.data() + first, -gain.real(), im, -gain.imag(), re, count);
    }
}

void EchoModel::subtract(const Echo& echo)
{
    const PulsePlanes planes = echo.pulse.planes(echo.pulse.first);
    subtract(planes[0], planes[1], echo.amplitude, echo.pulse.first, echo.pulse.count);
}

Offset EchoModel::residual_dc() const
{
    return layout_.remove_dc ? quiet_offset(residual_.re.data(), residual_.im.data(), layout_.size,
                                            !masked_.empty())
                             : Offset{ 0.0, 0.0 };
}

void EchoModel::remove_dc(phasor dc, Planes& frame)
{
    add_constant(frame.re.data(), -dc.real(), layout_.size);
    add_constant(frame.im.data(), -dc.imag(), layout_.size);
    dc_ += dc;
}

phasor EchoModel::share(size_t shape) const
{
    return { first_shares_[2 * shape] + share_changes_[2 * shape],
             first_shares_[2 * shape + 1] + share_changes_[2 * shape + 1] };
}

void EchoModel::remove_shapes()
{
    nuisance_.remove(residual_, share_changes_);
    for (const Shape& shape : layout_.shapes) {
        changed_first_ = std::min(changed_first_, shape.first);
        changed_end_ = std::max(changed_end_, shape.first + shape.count);
    }
    if (!layout_.shapes.empty()) {
        blank_masked();
    }
}

void EchoModel::linearise()
{
    equations_.build(layout_, echoes_, residual_, left_out_.halves(), nuisance_);
}

void EchoModel::blank_halves()
{
    for (const SamplePart half : left_out_.halves()) {
        (half.part ? residual_.im : residual_.re)[half.sample] = 0;
    }
}

void EchoModel::blank_masked()
{
    blank_halves();
    for (const int n : masked_) {
        residual_.re[n] = residual_.im[n] = 0;
        changed_first_ = std::min(changed_first_, n);
        changed_end_ = std::max(changed_end_, n + 1);
    }
}

void EchoModel::update_residual()
{
    const int first = changed_first_, count = std::max(0, changed_end_ - first);
    std::copy_n(data_.re.begin() + first, count, residual_.re.begin() + first);
    std::copy_n(data_.im.begin() + first, count, residual_.im.begin() + first);
    blank_masked();
    for (const Echo& echo : echoes_) {
        subtract(echo);
    }
    blank_halves();
    remove_shapes();
    cost_ = energy_between(residual_, 0, layout_.size) + nuisance_.price_of(share_changes_);
}

void EchoModel::save(std::vector<State>& states) const
{
    states.clear();
    for (const Echo& echo : echoes_) {
        states.push_back({ echo.delay, echo.amplitude });
    }
}

void EchoModel::restore(const std::vector<State>& states)
{
    for (size_t k = 0; k < echoes_.size(); ++k) {
        echoes_[k].delay = states[k].delay;
        echoes_[k].amplitude = states[k].amplitude;
        render(states[k].delay, echoes_[k].pulse);
    }
}

// Moves by step_ from before_step_. Returns how far the cost may jump merely because pulse
// edges crossed sample instants, which must not block the step.
double EchoModel::take_step()
{
    const PulseTable& table = layout_.table;
    double jump = 0;
    for (size_t k = 0; k < echoes_.size(); ++k) {
        const State& from = before_step_[k];
        const double* step = &step_[kUnknowns * k];
        Echo& echo = echoes_[k];
        echo.delay = std::clamp(from.delay + layout_.cell * trusted_step(step[2] / layout_.cell),
                                -table.length(), double(layout_.size));
        echo.amplitude = (from.amplitude + phasor(step[0], step[1])) *
                         table.carrier_turn(from.delay, echo.delay);
        render(echo.delay, echo.pulse);
        jump += edge_jump(from.delay, echo.delay, table.length(), std::norm(from.amplitude));
    }
    update_residual();
    return jump;
}

// DC is nearly orthogonal to a chirp, so fitting the two by turns converges at once.
void EchoModel::refit(bool is_placed)
{
    update_residual();
    descend(is_placed ? 1 : kExactSteps);
    for (int turn = 0; turn < kMostDcTurns; ++turn) {
        const auto [dc, power] = residual_dc();
        // An offset this small is within its own estimate's scatter.
        if (std::norm(dc) * layout_.size <= std::max(power, kRounding * frame_energy_)) {
            break;
        }
        remove_dc(dc, data_);
        changed_first_ = 0;
        changed_end_ = layout_.size;
        update_residual();
        descend(1);
    }
}

void EchoModel::descend(int exact_steps)
{
    linearise();
    save(before_step_);
    double cost_before = cost_;
    const auto is_promising = [&](double ridge, int steps) {
        const double excess = steps < exact_steps ? 0 : cost_before - noise_energy_;
        return equations_.solve(ridge, step_) >=
               std::max({ kLeastStepShare * cost_before / layout_.size, kRounding * frame_energy_,
                          kLeastExcessShare * excess });
    };
    const auto lowers_cost = [&] {
        const double jump = take_step();
        if (!(cost_ < cost_before + jump)) {
            return false;
        }
        cost_before = cost_;
        linearise();
        save(before_step_);
        return true;
    };
    const auto go_back = [&] {
        restore(before_step_);
        update_residual();
    };
    iterations_ +=
        levenberg_marquardt(echoes_.empty() ? 0 : kMostSteps, is_promising, lowers_cost, go_back);
}

void EchoModel::set_noise_energy(double energy) { noise_energy_ = kNoiseMargin * energy; }

void EchoModel::assess() { equations_.assess(echoes_); }

bool EchoModel::try_without(size_t index, double allowance)
{
    std::vector<State> states;
    save(states);
    const double cost_with = cost_;
    Echo dropped = std::move(echoes_[index]);
    echoes_.erase(echoes_.begin() + index);
    refit(std::isinf(allowance));
    if (cost_ < cost_with + allowance) {
        return true;
    }
    dropped.proven = true;
    echoes_.insert(echoes_.begin() + index, std::move(dropped));
    restore(states);
    update_residual();
    linearise();
    return false;
}

bool EchoModel::mask_edges(const SearchRules& rules, double noise_power)
{
    const auto strong = [&](const Echo& echo) {
        return std::norm(echo.amplitude) > rules.strong_edge_ratio * noise_power;
    };
    if (masked_ == left_out_.whole() && std::none_of(echoes_.begin(), echoes_.end(), strong)) {
        return false;
    }
    const std::vector<int> before = masked_;
    set_mask(left_out_.whole());
    std::vector<int> outliers = left_out_.whole();
    for (const Echo& echo : echoes_) {
        if (!strong(echo)) {
            continue;
        }
        const double rounding = 1e-10 * std::norm(echo.amplitude);
        for (const double edge : layout_.edges) {
            find_edge_outliers(rules, residual_, echo.delay + edge, layout_.table.width(),
                               layout_.cell, std::max(noise_power, rounding), outliers);
        }
    }
    std::sort(outliers.begin(), outliers.end());
    outliers.erase(std::unique(outliers.begin(), outliers.end()), outliers.end());
    set_mask(std::move(outliers));
    return masked_ != before;
}

void EchoModel::set_mask(std::vector<int> masked)
{
    if (masked != masked_) {
        masked_ = std::move(masked);
        nuisance_.leave_out(masked_, left_out_.halves());
        for (Echo& echo : echoes_) {
            render(echo.delay, echo.pulse);
        }
        update_residual();
    }
}

void EchoModel::render(double delay, DelayedPulse& out) const
{
    layout_.table.render(delay, layout_.size, out);
    for (const int n : masked_) {
        out.blank(n);
    }
}

} // namespace scefm
