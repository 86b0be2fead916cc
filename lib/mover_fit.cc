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

// Where one channel's unknown lies among a mover's. All channels share the motion.
size_t place_of(size_t channel, size_t unknown)
{
    const bool is_first = channel == 0 || unknown >= kMotion;
    return is_first ? unknown : kMotionTerms + kMotion * channel + unknown;
}

} // namespace

MoverFit::MoverFit(const CpiLayout& layout, CpiChannels& channels, const ArrayLags& lags)
    : layout_(layout),
      channels_(channels),
      lags_(lags),
      unknowns_(kMotion * channels.size() + kMotionTerms),
      parts_(channels.size())
{
}

ChannelEcho MoverFit::echo_in(size_t channel, const Mover& mover) const
{
    const Mover::Part& part = mover.parts[channel];
    return { mover.delay + part.lag + channels_[channel].delay, mover.motion, part.amplitude };
}

std::vector<ChannelEcho> MoverFit::echoes_in(size_t channel, const std::vector<Mover>& movers) const
{
    std::vector<ChannelEcho> echoes;
    for (const Mover& mover : movers) {
        echoes.push_back(echo_in(channel, mover));
    }
    return echoes;
}

void MoverFit::subtract(const Mover& mover, double times)
{
    for (size_t c = 0; c < channels_.size(); ++c) {
        ChannelEcho echo = echo_in(c, mover);
        echo.amplitude *= times;
        channels_[c].sums.subtract(echo);
    }
}

void MoverFit::restore(const std::vector<Mover>& movers)
{
    for (size_t c = 0; c < channels_.size(); ++c) {
        channels_[c].sums.restore(echoes_in(c, movers));
    }
}

void MoverFit::explain(const std::vector<Mover>& movers)
{
    for (size_t c = 0; c < channels_.size(); ++c) {
        channels_[c].sums.explain(echoes_in(c, movers));
    }
}

double MoverFit::energy()
{
    double total = 0;
    for (CpiChannel& channel : channels_) {
        total += channel.weight * channel.samples.energy();
    }
    return total;
}

long MoverFit::work() const
{
    // Every channel makes the same passes. A larger system costs with the cube of its size.
    return channels_[0].sums.work() + long(solving_work_);
}

void MoverFit::linearise(size_t channel, const std::vector<Mover>& movers)
{
    Part& part = parts_[channel];
    channels_[channel].sums.equations(echoes_in(channel, movers), part.matrix, part.gradient);
    const size_t size = part.gradient.size();
    for (size_t i = 0; i < size; ++i) {
        if (i % kMoverUnknowns >= kDelay && movers[i / kMoverUnknowns].pinned) {
            for (size_t j = 0; j < size; ++j) {
                part.matrix[i * size + j] = part.matrix[j * size + i] = 0;
            }
            part.gradient[i] = 0;
        }
    }
}

// Half of the cost's slope against one channel's delay, by the prior alone.
double MoverFit::pull_on(size_t channel, const Mover& mover, double noise) const
{
    double pull = 0;
    for (size_t c = 0; c < channels_.size(); ++c) {
        pull += lags_.precision[channel * channels_.size() + c] * mover.parts[c].lag;
    }
    return noise / 2 * pull;
}

double MoverFit::cost_of(const std::vector<Mover>& movers, double noise)
{
    double cost = energy();
    for (const Mover& mover : movers) {
        for (size_t c = 0; c < channels_.size(); ++c) {
            cost += mover.parts[c].lag * pull_on(c, mover, noise);
        }
    }
    return cost;
}

void MoverFit::join_channels(const std::vector<Mover>& movers, double noise)
{
    const size_t size = unknowns_ * movers.size(), own_size = kMoverUnknowns * movers.size();
    const size_t count = channels_.size();
    matrix_.assign(size * size, 0.0);
    gradient_.assign(size, 0.0);
    std::vector<size_t> places(own_size);
    for (size_t c = 0; c < count; ++c) {
        const double weight = channels_[c].weight;
        for (size_t i = 0; i < own_size; ++i) {
            places[i] = i / kMoverUnknowns * unknowns_ + place_of(c, i % kMoverUnknowns);
        }
        for (size_t i = 0; i < own_size; ++i) {
            gradient_[places[i]] += weight * parts_[c].gradient[i];
            for (size_t j = 0; j < own_size; ++j) {
                matrix_[places[i] * size + places[j]] +=
                    weight * parts_[c].matrix[i * own_size + j];
            }
        }
        for (size_t k = 0; k < movers.size(); ++k) {
            if (movers[k].pinned) {
                continue;
            }
            const size_t row = k * unknowns_ + place_of(c, kDelay);
            gradient_[row] -= pull_on(c, movers[k], noise);
            for (size_t other = 0; other < count; ++other) {
                matrix_[row * size + k * unknowns_ + place_of(other, kDelay)] +=
                    noise / 2 * lags_.precision[c * count + other];
            }
        }
    }
}

void MoverFit::build(const std::vector<Mover>& movers, double noise)
{
    for (size_t c = 0; c < channels_.size(); ++c) {
        linearise(c, movers);
    }
    join_channels(movers, noise);
}

// Returns the energy that the step promises.
double MoverFit::solve(double ridge)
{
    // One pass over a row of each channel takes about as long as so many of the cube.
    constexpr double cubes_a_row = 2e4;
    if (channels_.size() > 1) {
        solving_work_ += std::pow(gradient_.size(), 3) / (cubes_a_row * channels_.size());
    }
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
        const size_t row = unknowns_ * k;
        promised +=
            std::inner_product(&step_[row], &step_[row] + unknowns_, &gradient_[row], 0.0) / level;
    }
    return promised;
}

bool MoverFit::is_short() const
{
    for (size_t row = 0; row < step_.size(); row += unknowns_) {
        for (size_t c = 0; c < channels_.size(); ++c) {
            double cells = step_[row + place_of(c, kDelay)] / layout_.cell;
            for (int term = 0; term < kMotionTerms; ++term) {
                cells = std::hypot(cells, step_[row + kMotion + term]);
            }
            if (cells > kShortCells) {
                return false;
            }
        }
    }
    return true;
}

std::vector<Mover> MoverFit::stepped(std::vector<Mover> movers, double slowest) const
{
    const size_t count = channels_.size();
    for (size_t k = 0; k < movers.size(); ++k) {
        const double* step = &step_[unknowns_ * k];
        Mover& mover = movers[k];
        double mean_lag = 0;
        for (size_t c = 0; c < count; ++c) {
            Mover::Part& part = mover.parts[c];
            part.amplitude += phasor(step[place_of(c, kReal)], step[place_of(c, kImaginary)]);
            part.lag += layout_.cell * trusted_step(step[place_of(c, kDelay)] / layout_.cell);
            mean_lag += part.lag / count;
        }
        for (size_t c = 0; c < count; ++c) {
            mover.parts[c].lag -= mean_lag;
        }
        mover.delay = std::clamp(mover.delay + mean_lag, -layout_.table.length() - kStraySamples,
                                 layout_.size + kStraySamples);
        for (int term = 0; term < kMotionTerms; ++term) {
            mover.motion[term] += trusted_step(step[kMotion + term]);
        }
        double& speed = mover.motion[0];
        speed = std::copysign(std::max(std::abs(speed), slowest), speed);
    }
    return movers;
}

// The amplitudes that explain most of the residual where the mover is.
void MoverFit::match(std::vector<Mover>& alone)
{
    Mover& mover = alone[0];
    mover.energy = 0;
    for (size_t channel = 0; channel < channels_.size(); ++channel) {
        channels_[channel].sums.correlate(echo_in(channel, mover));
        linearise(channel, alone);
        const Part& own = parts_[channel];
        const double a = own.matrix[0], b = own.matrix[1], c = own.matrix[kMoverUnknowns + 1];
        const double x = own.gradient[0], y = own.gradient[1], spread = a * c - b * b;
        const bool heard = a > 0 && spread > kLeastRidge * (a + c) * (a + c);
        Mover::Part& part = mover.parts[channel];
        part.amplitude = heard ? phasor(c * x - b * y, a * y - b * x) / spread : 0.0;
        part.glrt = part.glrt_if_others_move =
            channels_[channel].weight * (part.amplitude.real() * x + part.amplitude.imag() * y);
        mover.energy += part.glrt;
    }
    mover.glrt = mover.energy;
}

Mover MoverFit::best_start(double delay, double speed)
{
    Mover best;
    best.glrt = -1;
    for (const std::vector<double>& lags : lags_.starts) {
        std::vector<Mover> at(1);
        at[0].delay = delay;
        at[0].motion[0] = speed;
        for (size_t c = 0; c < channels_.size(); ++c) {
            at[0].parts[c].lag = lags[c];
        }
        if (lags_.starts.size() > 1) {
            match(at);
        }
        best = at[0].glrt > best.glrt ? at[0] : best;
    }
    return best;
}

Mover MoverFit::refine(double delay, double speed, double hopeless_glrt, const FitBounds& bounds)
{
    std::vector<Mover> at{ best_start(delay, speed) };
    Mover best = at[0];
    best.glrt = -1;
    for (int steps = 0;; ++steps) {
        match(at);
        Mover& mover = at[0];
        if (!(mover.glrt > best.glrt)) {
            return best;
        }
        mover.remains = remains_of(0, mover, true);
        best = mover;
        if (mover.glrt <= hopeless_glrt || steps >= bounds.most_steps) {
            return best;
        }
        for (size_t c = 0; c < channels_.size(); ++c) {
            linearise(c, at);
            const phasor amplitude = mover.parts[c].amplitude;
            for (int i = 0; i < kMoverUnknowns; ++i) {
                parts_[c].gradient[i] -= parts_[c].matrix[i] * amplitude.real() +
                                         parts_[c].matrix[kMoverUnknowns + i] * amplitude.imag();
            }
        }
        join_channels(at, bounds.noise);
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
    for (size_t c = 0; c < channels_.size(); ++c) {
        const CpiChannel& channel = channels_[c];
        for (size_t k = 0; k < from.size(); ++k) {
            const ChannelEcho before = echo_in(c, from[k]), after = echo_in(c, to[k]);
            for (int pulse = 0; pulse < channel.samples.pulses(); ++pulse) {
                jump += channel.weight *
                        edge_jump(channel.sums.delay_in(before, pulse),
                                  channel.sums.delay_in(after, pulse), layout_.table.length(),
                                  std::norm(before.amplitude * channel.rows.weights[pulse]));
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
    explain(movers);
    shortfall_ = 0;
    if (movers.empty()) {
        return movers;
    }
    build(movers, bounds.noise);
    double cost = NAN;
    const auto is_promising = [&](double ridge, int steps) {
        solve(ridge);
        const double impatience =
            std::max(std::pow(kImpatience, steps), is_short() ? kUncheckedGain : 1);
        return promised_share(movers, bounds) >= impatience * bounds.least_share;
    };
    const auto lowers_cost = [&] {
        cost = std::isnan(cost) ? cost_of(movers, bounds.noise) : cost;
        std::vector<Mover> trial = stepped(movers, bounds.slowest);
        explain(trial);
        const double trial_cost = cost_of(trial, bounds.noise);
        if (!(trial_cost < cost * (1 + kLeastRidge) + edge_jumps(movers, trial))) {
            return false;
        }
        cost = trial_cost;
        movers = std::move(trial);
        build(movers, bounds.noise);
        return true;
    };
    steps_ +=
        levenberg_marquardt(bounds.most_steps, is_promising, lowers_cost, [&] { explain(movers); });
    for (size_t c = 0; c < channels_.size(); ++c) {
        channels_[c].sums.correct_remains(echoes_in(c, movers));
    }
    if (bounds.most_steps > 0) {
        shortfall_ = solve(kLeastRidge);
        if (is_short() && promised_share(movers, bounds) < kUncheckedGain * bounds.least_share) {
            movers = stepped(std::move(movers), bounds.slowest);
        }
    }
    assess(movers);
    return movers;
}

// The channels' own, joined as the mover's amplitudes suggest.
std::vector<sample> MoverFit::remains_of(size_t index, const Mover& mover, bool less_itself) const
{
    double power = 0;
    for (size_t c = 0; c < channels_.size(); ++c) {
        power += channels_[c].weight * std::norm(mover.parts[c].amplitude);
    }
    std::vector<sample> remains(channels_[0].samples.pulses());
    for (size_t c = 0; c < channels_.size() && power > 0; ++c) {
        const phasor amplitude = mover.parts[c].amplitude;
        const sample factor(std::conj(amplitude) * channels_[c].weight / std::sqrt(power));
        const auto own = channels_[c].sums.remains(index, less_itself ? amplitude : 0.0);
        for (size_t p = 0; p < own.size(); ++p) {
            remains[p] += factor * own[p];
        }
    }
    return remains;
}

// Each channel is assessed alone, and their information is added.
void MoverFit::assess(std::vector<Mover>& movers)
{
    const size_t size = kMoverUnknowns * movers.size();
    for (Part& part : parts_) {
        part.glrt.factor(part.matrix, movers.size(), kMoverUnknowns);
    }
    for (size_t k = 0; k < movers.size(); ++k) {
        Mover& mover = movers[k];
        const size_t row = kMoverUnknowns * k;
        mover.energy = mover.glrt = mover.glrt_if_others_move = 0;
        std::array<double, kMoverUnknowns> information{};
        for (size_t c = 0; c < channels_.size(); ++c) {
            const auto& [matrix, _, glrt] = parts_[c];
            const double weight = channels_[c].weight;
            Mover::Part& part = mover.parts[c];
            const double pulse_energy =
                (matrix[row * size + row] + matrix[(row + 1) * (size + 1)]) / 2;
            mover.energy += weight * std::norm(part.amplitude) * pulse_energy;
            mover.glrt += part.glrt = weight * glrt.if_others_stay(k, part.amplitude);
            mover.glrt_if_others_move += part.glrt_if_others_move =
                weight * glrt.if_others_move(k, part.amplitude);
            for (int unknown = kDelay; weight > 0 && unknown < kMoverUnknowns; ++unknown) {
                information[unknown] += weight / glrt.variance(k, unknown);
            }
        }
        mover.delay_variance = 1 / information[kDelay];
        for (int term = 0; term < kMotionTerms; ++term) {
            mover.motion_variances[term] = 1 / information[kMotion + term];
        }
        mover.remains = remains_of(k, mover, false);
    }
}

} // namespace scefm
