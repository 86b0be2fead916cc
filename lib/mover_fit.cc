#include <scefm/mover_fit.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace scefm {
namespace {

// A fit that needs many steps is crawling along a valley, so each must promise this much more.
constexpr double kImpatience = 3;
// A step that promises under this share of an echo is short enough to be taken unchecked.
constexpr double kTrustedShare = 1e-3;
// In a joint fit a step of under so many cells is nearly exact, and the last needs no pass to check
// it. It may then promise this many times more, since only the residual goes without it.
constexpr double kShortCells = 0.05, kUncheckedGain = 30;
// An echo that has left the frame may stray so many samples further, to follow its migration.
constexpr double kStraySamples = 8;

} // namespace

MoverFit::MoverFit(const CpiLayout& layout, const SlowTime& rows, CpiSamples& samples)
    : layout_(layout), rows_(rows), samples_(samples), sums_(layout, rows, samples)
{
}

void MoverFit::build(const std::vector<Mover>& movers)
{
    sums_.equations(movers, matrix_, gradient_);
    const size_t size = gradient_.size();
    for (size_t i = 0; i < size; ++i) {
        if (i % kMoverUnknowns >= 2 && movers[i / kMoverUnknowns].pinned) {
            for (size_t j = 0; j < size; ++j) {
                matrix_[i * size + j] = matrix_[j * size + i] = 0;
            }
            gradient_[i] = 0;
        }
    }
}

// Returns the energy that the step promises.
double MoverFit::solve(double ridge)
{
    solver_.factor(matrix_, gradient_.size(), ridge);
    step_ = gradient_;
    solver_.solve(step_);
    return std::inner_product(step_.begin(), step_.end(), gradient_.begin(), 0.0);
}

// What the step promises, with each mover's part over its own CFAR level.
double MoverFit::promised_share(const std::vector<Mover>& movers, const FitBounds& bounds) const
{
    double promised = 0;
    for (size_t k = 0; k < movers.size(); ++k) {
        double level = std::max(bounds.noise, movers[k].cfar_level);
        for (const Mover& other : movers) {
            if (std::abs(other.delay - movers[k].delay) < bounds.error_reach) {
                level = std::max(level, bounds.error_share * other.energy);
            }
        }
        const size_t row = kMoverUnknowns * k;
        promised +=
            std::inner_product(&step_[row], &step_[row] + kMoverUnknowns, &gradient_[row], 0.0) /
            level;
    }
    return promised;
}

bool MoverFit::is_short() const
{
    for (size_t row = 0; row < step_.size(); row += kMoverUnknowns) {
        if (std::hypot(step_[row + 2] / layout_.cell, step_[row + 3]) > kShortCells) {
            return false;
        }
    }
    return true;
}

std::vector<Mover> MoverFit::stepped(std::vector<Mover> movers, double slowest) const
{
    for (size_t k = 0; k < movers.size(); ++k) {
        const double* step = &step_[kMoverUnknowns * k];
        Mover& mover = movers[k];
        mover.amplitude += phasor(step[0], step[1]);
        mover.delay =
            std::clamp(mover.delay + layout_.cell * trusted_step(step[2] / layout_.cell),
                       -layout_.table.length() - kStraySamples, layout_.size + kStraySamples);
        mover.speed += trusted_step(step[3]);
        mover.speed = std::copysign(std::max(std::abs(mover.speed), slowest), mover.speed);
    }
    return movers;
}

Mover MoverFit::refine(Mover start, double hopeless_glrt, const FitBounds& bounds)
{
    std::vector<Mover> at{ start };
    Mover best = start;
    best.glrt = -1;
    for (int steps = 0;; ++steps) {
        Mover& mover = at[0];
        sums_.correlate(mover);
        build(at);
        const double a = matrix_[0], b = matrix_[1], c = matrix_[kMoverUnknowns + 1];
        const double x = gradient_[0], y = gradient_[1], spread = a * c - b * b;
        const bool heard = a > 0 && spread > kLeastRidge * (a + c) * (a + c);
        mover.amplitude = heard ? phasor(c * x - b * y, a * y - b * x) / spread : 0.0;
        mover.energy = mover.glrt = mover.amplitude.real() * x + mover.amplitude.imag() * y;
        if (!(mover.glrt > best.glrt)) {
            return best;
        }
        mover.remains = sums_.remains(0, mover.amplitude);
        best = mover;
        if (mover.glrt <= hopeless_glrt || steps >= bounds.most_steps) {
            return best;
        }
        build(at);
        for (int i = 0; i < kMoverUnknowns; ++i) {
            gradient_[i] -= matrix_[i] * mover.amplitude.real() +
                            matrix_[kMoverUnknowns + i] * mover.amplitude.imag();
        }
        const double promised = solve(kLeastRidge);
        at = stepped(at, bounds.slowest);
        // A short step is taken on trust; the joint fit checks it.
        if (promised < std::max(bounds.least_share * bounds.noise, kTrustedShare * best.glrt)) {
            at[0].energy = at[0].glrt += promised;
            return at[0];
        }
    }
}

double MoverFit::edge_jumps(const std::vector<Mover>& from, const std::vector<Mover>& to) const
{
    double jump = 0;
    for (size_t k = 0; k < from.size(); ++k) {
        for (int pulse = 0; pulse < samples_.pulses(); ++pulse) {
            jump += edge_jump(sums_.delay_in(from[k], pulse), sums_.delay_in(to[k], pulse),
                              layout_.table.length(),
                              std::norm(from[k].amplitude * rows_.weights[pulse]));
        }
    }
    return jump;
}

std::vector<Mover> MoverFit::refit(std::vector<Mover> movers, const FitBounds& bounds)
{
    // In order of delay, the normal matrix is nearly banded, and quick to factor.
    std::stable_sort(movers.begin(), movers.end(),
                     [](const Mover& a, const Mover& b) { return a.delay < b.delay; });
    sums_.explain(movers);
    shortfall_ = 0;
    if (movers.empty()) {
        return movers;
    }
    build(movers);
    double cost = NAN;
    const auto is_promising = [&](double ridge, int steps) {
        solve(ridge);
        const double impatience =
            std::max(std::pow(kImpatience, steps), is_short() ? kUncheckedGain : 1);
        return promised_share(movers, bounds) >= impatience * bounds.least_share;
    };
    const auto lowers_cost = [&] {
        cost = std::isnan(cost) ? samples_.energy() : cost;
        std::vector<Mover> trial = stepped(movers, bounds.slowest);
        sums_.explain(trial);
        const double trial_cost = samples_.energy();
        if (!(trial_cost < cost * (1 + kLeastRidge) + edge_jumps(movers, trial))) {
            return false;
        }
        cost = trial_cost;
        movers = std::move(trial);
        build(movers);
        return true;
    };
    steps_ += levenberg_marquardt(bounds.most_steps, is_promising, lowers_cost,
                                  [&] { sums_.explain(movers); });
    sums_.correct_remains(movers);
    if (bounds.most_steps > 0) {
        shortfall_ = solve(kLeastRidge);
        if (is_short() && promised_share(movers, bounds) < kUncheckedGain * bounds.least_share) {
            movers = stepped(std::move(movers), bounds.slowest);
        }
    }
    assess(movers);
    return movers;
}

void MoverFit::assess(std::vector<Mover>& movers)
{
    const size_t size = kMoverUnknowns * movers.size();
    glrt_.factor(matrix_, movers.size(), kMoverUnknowns);
    for (size_t k = 0; k < movers.size(); ++k) {
        Mover& mover = movers[k];
        const size_t row = kMoverUnknowns * k;
        const double pulse_energy =
            (matrix_[row * size + row] + matrix_[(row + 1) * (size + 1)]) / 2;
        mover.energy = std::norm(mover.amplitude) * pulse_energy;
        mover.glrt = glrt_.if_others_stay(k, mover.amplitude);
        mover.glrt_if_others_move = glrt_.if_others_move(k, mover.amplitude);
        mover.delay_variance = glrt_.variance(k, 2);
        mover.speed_variance = glrt_.variance(k, 3);
        mover.remains = sums_.remains(k, 0.0);
    }
}

} // namespace scefm
