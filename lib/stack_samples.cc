#include <scefm/stack_loops.h>
#include <scefm/stack_samples.h>

#include <algorithm>
#include <cmath>

namespace scefm {

StackSamples::StackSamples(int size, bool real_samples)
    : size_(size), stride_((size / kBlock + 1) * kBlock), real_samples_(real_samples)
{
}

double StackSamples::load(const sample* rows, int pulses, const bool* left_out, double scale)
{
    const size_t count = size_t(pulses) * stride_;
    if (pulses != pulses_) {
        data_ = residual_ = Planes(count);
        pulses_ = pulses;
    }
    rank_ = 0;
    kept_.assign(left_out ? count : 0, 0.0f);
    const float peak = largest_magnitude(reinterpret_cast<const float*>(rows), 2 * pulses * size_);
    if ((peak == 0 && scale == 0) || std::isinf(peak)) {
        return peak;
    }
    if (scale == 0) {
        scale = std::ldexp(1.0, std::clamp(-std::ilogb(peak), -126, 127));
    }
    for (size_t p = 0; p < size_t(pulses); ++p) {
        float *re = this->re(p), *im = this->im(p);
        split_scaled(rows + p * size_, scale, re, im, size_);
        if (real_samples_) {
            std::fill_n(im, size_, 0.0f);
        }
        if (left_out) {
            std::transform(left_out + p * size_, left_out + (p + 1) * size_, &kept_[p * stride_],
                           [](bool hole) { return hole ? 0.0f : 1.0f; });
            multiply(re, kept(p), size_);
            multiply(im, kept(p), size_);
        }
    }
    start_over();
    return scale;
}

void StackSamples::start_over()
{
    opened_.clear();
    closed_is_known_ = false;
}

void StackSamples::take_out(const sample* row, const double* gains)
{
    Planes taken(size_);
    split_scaled(row, 1.0f, taken.re.data(), taken.im.data(), size_);
    for (size_t p = 0; p < size_t(pulses_); ++p) {
        for (Planes* frame : { &data_, &residual_ }) {
            if (frame == &data_ && opened_.empty()) {
                continue;
            }
            for (const auto part : { &Planes::re, &Planes::im }) {
                float* out = &(frame->*part)[p * stride_];
                add_scaled(out, -gains[p], (taken.*part).data(), size_);
                if (kept(p)) {
                    multiply(out, kept(p), size_);
                }
            }
        }
    }
    closed_is_known_ = false;
}

void StackSamples::ignore(const float* basis, int rank, const float* whitening)
{
    rank_ = rank;
    basis_.assign(basis, basis + size_t(rank) * pulses_);
    whitening_.assign(whitening, whitening + (whitening ? size_t(rank) * rank * size_ : 0));
    ignored_ = Planes(rank * stride_);
    // Twice, because rounding leaves some of a very strong still scene behind.
    project({ 0, size_ });
    project({ 0, size_ });
    start_over();
}

const float* StackSamples::kept(int pulse) const
{
    return kept_.empty() ? nullptr : &kept_[size_t(pulse) * stride_];
}

float StackSamples::loudest() const
{
    return std::max(largest_magnitude(residual_.re.data(), residual_.size()),
                    largest_magnitude(residual_.im.data(), residual_.size()));
}

void StackSamples::sum_rows(const double* gains, sample* out)
{
    Planes total(size_);
    for (int p = 0; p < pulses_; ++p) {
        add_scaled(total.re.data(), gains[p], re(p), size_);
        add_scaled(total.im.data(), gains[p], im(p), size_);
    }
    interleave(total.re.data(), total.im.data(), out, size_);
}

void StackSamples::open(Columns columns)
{
    Columns wider{ columns.first / kBlock * kBlock,
                   std::min(size_, (columns.end + kBlock - 1) / kBlock * kBlock) };
    const auto holds = [&](Columns c) { return c.first <= wider.first && c.end >= wider.end; };
    if (wider.first >= wider.end || std::any_of(opened_.begin(), opened_.end(), holds)) {
        return;
    }
    auto from = std::find_if(opened_.begin(), opened_.end(),
                             [&](Columns c) { return c.end >= wider.first; });
    auto to = from;
    int first_new = wider.first;
    for (; to != opened_.end() && to->first <= wider.end; ++to) {
        keep_data({ first_new, to->first });
        first_new = to->end;
        wider = { std::min(wider.first, to->first), std::max(wider.end, to->end) };
    }
    keep_data({ first_new, wider.end });
    opened_.insert(opened_.erase(from, to), wider);
    closed_is_known_ = false;
}

void StackSamples::keep_data(Columns c)
{
    for (size_t p = 0; p < size_t(pulses_) && c.first < c.end; ++p) {
        std::copy(re(p) + c.first, re(p) + c.end, &data_.re[p * stride_ + c.first]);
        std::copy(im(p) + c.first, im(p) + c.end, &data_.im[p * stride_ + c.first]);
    }
}

void StackSamples::restore_row(int pulse)
{
    const size_t start = size_t(pulse) * stride_;
    for (const Columns c : opened_) {
        std::copy_n(&data_.re[start + c.first], c.end - c.first, re(pulse) + c.first);
        std::copy_n(&data_.im[start + c.first], c.end - c.first, im(pulse) + c.first);
    }
}

void StackSamples::close()
{
    for (const Columns columns : opened_) {
        if (rank_ > 0) {
            project(columns);
        }
    }
}

double StackSamples::energy_in(Columns c)
{
    double energy = 0;
    for (int p = 0; p < pulses_; ++p) {
        energy += sum_of_squares(re(p) + c.first, c.end - c.first) +
                  sum_of_squares(im(p) + c.first, c.end - c.first);
    }
    return energy;
}

double StackSamples::energy()
{
    if (!closed_is_known_) {
        closed_energy_ = 0;
        int first = 0;
        for (const Columns columns : opened_) {
            closed_energy_ += energy_in({ first, columns.first });
            first = columns.end;
        }
        closed_energy_ += energy_in({ first, size_ });
        closed_is_known_ = true;
    }
    double energy = closed_energy_;
    for (const Columns columns : opened_) {
        energy += energy_in(columns);
    }
    return energy;
}

// The matrices are symmetric, so applying one twice inverts the basis's Gram matrix.
void StackSamples::whiten(float* sums, size_t step, Columns columns) const
{
    if (whitening_.empty()) {
        return;
    }
    const size_t count = columns.end - columns.first;
    AlignedFloats mixed(rank_ * count);
    for (size_t row = 0; row < size_t(rank_); ++row) {
        for (size_t k = 0; k < size_t(rank_); ++k) {
            const float* weight = &whitening_[(row * rank_ + k) * size_ + columns.first];
            add_product(&mixed[row * count], weight, sums + k * step, count);
        }
    }
    for (int row = 0; row < rank_; ++row) {
        std::copy_n(&mixed[row * count], count, sums + row * step);
    }
}

void StackSamples::project(Columns columns)
{
    const int count = columns.end - columns.first;
    AlignedFloats shares(size_t(rank_) * count);
    for (const auto part : { &Planes::re, &Planes::im }) {
        float* rows = (residual_.*part).data() + columns.first;
        float* sums = (ignored_.*part).data() + columns.first;
        for (int k = 0; k < rank_; ++k) {
            std::fill_n(sums + k * stride_, count, 0.0f);
            for (int p = 0; p < pulses_; ++p) {
                add_scaled(sums + k * stride_, basis(k, p), rows + size_t(p) * stride_, count);
            }
        }
        whiten(sums, stride_, columns);
        for (int k = 0; k < rank_; ++k) {
            std::copy_n(sums + k * stride_, count, &shares[size_t(k) * count]);
        }
        whiten(shares.data(), count, columns);
        for (int p = 0; p < pulses_; ++p) {
            float* row = rows + size_t(p) * stride_;
            for (int k = 0; k < rank_; ++k) {
                add_scaled(row, -basis(k, p), &shares[size_t(k) * count], count);
            }
            if (kept(p)) {
                multiply(row, kept(p) + columns.first, count);
            }
        }
    }
}

} // namespace scefm
