#include <scefm/mover_fit.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace scefm {
namespace {

// The sums are made in single precision.
constexpr double kLeastRidge = 1e-7;
constexpr double kLongestStepCells = 0.4;
// A fit that needs many steps is crawling along a valley, so each must promise this much more.
constexpr double kImpatience = 3;

// The energy that an amplitude explains, from the covariance of its two parts at `row`.
double gain_of(phasor amplitude, const Cholesky& solver, size_t row)
{
    const double a = solver.inverse(row, row), b = solver.inverse(row, row + 1);
    const double c = solver.inverse(row + 1, row + 1), x = amplitude.real(), y = amplitude.imag();
    return (c * x * x - 2 * b * x * y + a * y * y) / (a * c - b * b);
}

} // namespace

MoverFit::MoverFit(const StackLayout& layout, const StackRows& rows, StackSamples& samples)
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

// What the step promises, with each mover's part over its own floor.
double MoverFit::promised_share(const std::vector<Mover>& movers, double noise) const
{
    double promised = 0;
    for (size_t i = 0; i < step_.size(); ++i) {
        promised += step_[i] * gradient_[i] / std::max(noise, movers[i / kMoverUnknowns].floor);
    }
    return promised;
}

std::vector<Mover> MoverFit::stepped(std::vector<Mover> movers, double slowest) const
{
    const auto within = [](double step) {
        return std::clamp(step, -kLongestStepCells, kLongestStepCells);
    };
    for (size_t k = 0; k < movers.size(); ++k) {
        const double* step = &step_[kMoverUnknowns * k];
        Mover& mover = movers[k];
        mover.amplitude += phasor(step[0], step[1]);
        mover.delay = std::clamp(mover.delay + layout_.cell * within(step[2] / layout_.cell),
                                 -layout_.table.length() - 8, layout_.size + 8.0);
        mover.speed += within(step[3]);
        mover.speed = std::copysign(std::max(std::abs(mover.speed), slowest), mover.speed);
    }
    return movers;
}

Mover MoverFit::climb(Mover start, double hopeless_gain, const FitBounds& bounds)
{
    std::vector<Mover> at{ start };
    Mover best = start;
    best.gain = -1;
    for (int steps = 0;; ++steps) {
        Mover& mover = at[0];
        sums_.correlate(mover);
        build(at);
        const double a = matrix_[0], b = matrix_[1], c = matrix_[kMoverUnknowns + 1];
        const double x = gradient_[0], y = gradient_[1], spread = a * c - b * b;
        const bool heard = a > 0 && spread > kLeastRidge * (a + c) * (a + c);
        mover.amplitude = heard ? phasor(c * x - b * y, a * y - b * x) / spread : 0.0;
        mover.energy = mover.gain = mover.amplitude.real() * x + mover.amplitude.imag() * y;
        if (!(mover.gain > best.gain)) {
            return best;
        }
        mover.remains = sums_.remains(0, mover.amplitude);
        best = mover;
        if (mover.gain <= hopeless_gain || steps >= bounds.most_steps) {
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
        if (promised < std::max(bounds.least_share * bounds.noise, 1e-3 * best.gain)) {
            at[0].energy = at[0].gain += promised;
            return at[0];
        }
    }
}

// How far the cost may jump merely because pulse edges crossed sample instants, which must not
// block a step.
double MoverFit::edge_jump(const std::vector<Mover>& from, const std::vector<Mover>& to) const
{
    double jump = 0;
    for (size_t k = 0; k < from.size(); ++k) {
        for (int pulse = 0; pulse < samples_.pulses(); ++pulse) {
            const double before = sums_.delay_in(from[k], pulse);
            const double after = sums_.delay_in(to[k], pulse);
            const double power = std::norm(from[k].amplitude * rows_.gains[pulse]);
            for (const double edge : { 0.0, layout_.table.length() }) {
                if (std::ceil(before + edge) != std::ceil(after + edge)) {
                    jump += 1.5 * std::min(power, 4.0);
                }
            }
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
    if (movers.empty()) {
        return movers;
    }
    build(movers);
    double ridge = kLeastRidge, cost = NAN;
    bool moved_away = false;
    for (int steps = 0; steps < bounds.most_steps; ++steps) {
        solve(ridge);
        const double impatience = std::pow(kImpatience, std::max(0, steps - 2));
        if (promised_share(movers, bounds.noise) < impatience * bounds.least_share) {
            break;
        }
        cost = steps == 0 ? samples_.energy() : cost;
        std::vector<Mover> trial = stepped(movers, bounds.slowest);
        sums_.explain(trial);
        const double trial_cost = samples_.energy();
        moved_away = !(trial_cost < cost * (1 + 1e-7) + edge_jump(movers, trial));
        if (moved_away) {
            ridge = std::max(10 * ridge, 1e-3);
            continue;
        }
        ridge = std::max(ridge / 10, kLeastRidge);
        cost = trial_cost;
        movers = std::move(trial);
        build(movers);
    }
    if (moved_away) {
        sums_.explain(movers);
    }
    assess(movers);
    return movers;
}

void MoverFit::assess(std::vector<Mover>& movers)
{
    const size_t count = movers.size(), size = kMoverUnknowns * count;
    solver_.factor(matrix_, size, kLeastRidge);
    solver_.invert();
    for (size_t k = 0; k < count; ++k) {
        Mover& mover = movers[k];
        const size_t row = kMoverUnknowns * k;
        const double pulse_energy =
            (matrix_[row * size + row] + matrix_[(row + 1) * (size + 1)]) / 2;
        mover.energy = std::norm(mover.amplitude) * pulse_energy;
        mover.gain_if_others_move = gain_of(mover.amplitude, solver_, row);
        mover.delay_variance = solver_.inverse(row + 2, row + 2) / 2;
        mover.speed_variance = solver_.inverse(row + 3, row + 3) / 2;
        // The fit's own pass saw each row before the still scene was taken out of it again.
        if (samples_.rank() > 0) {
            sums_.correlate(mover);
        }
        mover.remains = sums_.remains(samples_.rank() > 0 ? 0 : k, 0.0);
    }
    std::vector<double> amplitudes(4 * count * count);
    const auto unknown = [](size_t i) { return i / 2 * kMoverUnknowns + i % 2; };
    for (size_t i = 0; i < 2 * count; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            amplitudes[i * 2 * count + j] = matrix_[unknown(i) * size + unknown(j)];
        }
    }
    solver_.factor(amplitudes, 2 * count, kLeastRidge);
    solver_.invert();
    for (size_t k = 0; k < count; ++k) {
        movers[k].gain = gain_of(movers[k].amplitude, solver_, 2 * k);
    }
}

} // namespace scefm
