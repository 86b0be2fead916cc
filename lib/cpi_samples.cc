#include <scefm/cpi_loops.h>
#include <scefm/cpi_samples.h>

#include <algorithm>
#include <cmath>
#include <functional>

namespace scefm {

CpiSamples::CpiSamples(int size, bool real_samples)
    : size_(size), stride_((size / kBlock + 1) * kBlock), real_samples_(real_samples)
{
}

double CpiSamples::load(const sample* rows, int pulses, const double* weights, const uint8_t* mask,
                        double scale)
{
    if (pulses != pulses_) {
        data_ = residual_ = Planes(size_t(pulses) * stride_);
        pulses_ = pulses;
    }
    rank_ = 0;
    mode_columns_ = leaky_ = { 0, 0 };
    set_mask(mask);
    const float peak = largest_magnitude(reinterpret_cast<const float*>(rows), 2 * pulses * size_);
    if ((peak == 0 && scale == 0) || std::isinf(peak)) {
        return peak;
    }
    if (scale == 0) {
        scale = std::ldexp(1.0, std::clamp(-std::ilogb(peak), -120, 120));
    }
    for (size_t p = 0; p < size_t(pulses); ++p) {
        split_scaled(rows + p * size_, scale * weights[p], re(p), im(p), size_);
        if (real_samples_) {
            std::fill_n(im(p), size_, 0.0f);
        }
        blank_holes(p);
    }
    start_over();
    return scale;
}

void CpiSamples::set_mask(const uint8_t* mask)
{
    const auto is_half = [](uint8_t bits) { return bits == 1 || bits == 2; };
    const size_t count = size_t(pulses_) * size_;
    masks_ = mask && !real_samples_ && std::count_if(mask, mask + count, is_half) ? 2 : 1;
    kept_.assign(mask ? size_t(masks_) * pulses_ * stride_ : 0, 0.0f);
    as_previous_.resize(pulses_);
    for (size_t p = 0; mask && p < size_t(pulses_); ++p) {
        const uint8_t* row = mask + p * size_;
        as_previous_[p] = p > 0 && std::equal(row, row + size_, row - size_);
        for (int which = 0; which < masks_; ++which) {
            std::transform(row, row + size_, &kept_[(which * pulses_ + p) * stride_],
                           [which](uint8_t bits) { return float(1 - (bits >> which & 1)); });
        }
    }
}

const float* CpiSamples::kept(int which, int pulse) const
{
    return kept_.empty() ? nullptr : &kept_[(size_t(which % masks_) * pulses_ + pulse) * stride_];
}

void CpiSamples::blank_holes(int pulse)
{
    for (int which = 0; which < 2 && !kept_.empty(); ++which) {
        multiply(part(which, pulse), kept(which, pulse), size_);
    }
}

void CpiSamples::start_over()
{
    opened_.clear();
    closed_is_known_ = false;
}

void CpiSamples::weigh_down(const sample* modes, int count, Columns used, float weight)
{
    leaky_ = used;
    leaky_weight_ = weight;
    mode_columns_ = { used.first / kLanes * kLanes, (used.end + kLanes - 1) / kLanes * kLanes };
    const size_t width = mode_columns_.count();
    modes_.assign(2 * (count + count % 2) * width, 0.0f);
    for (size_t k = 0; k < size_t(count); ++k) {
        float* out = &modes_[2 * k * width + (used.first - mode_columns_.first)];
        split_scaled(modes + k * size_ + used.first, 1.0f, out, out + width, used.count());
    }
    for (int p = 0; p < pulses_; ++p) {
        weigh_down_row(re(p) + mode_columns_.first, im(p) + mode_columns_.first);
        blank_holes(p);
    }
    start_over();
}

void CpiSamples::weigh_down_row(float* re, float* im) const
{
    const size_t width = mode_columns_.count();
    for (size_t start = 0; start < modes_.size(); start += 4 * width) {
        const PulsePlanes pair = planes_at(&modes_[start], width);
        const auto [first, second] = inner_products(dot_products(pair, re, im, width));
        add_parts(re, im, -first, -second, pair, width);
    }
    for (int n = leaky_.first; n < leaky_.end && leaky_weight_ != 1; ++n) {
        re[n - mode_columns_.first] *= leaky_weight_;
        im[n - mode_columns_.first] *= leaky_weight_;
    }
}

void CpiSamples::match_weights(sample* row) const
{
    for (int n = leaky_.first; n < leaky_.end && leaky_weight_ != 1; ++n) {
        row[n] *= leaky_weight_;
    }
}

void CpiSamples::take_out(const sample* row, const double* weights)
{
    Planes taken(size_);
    split_scaled(row, 1.0f, taken.re.data(), taken.im.data(), size_);
    for (size_t p = 0; p < size_t(pulses_); ++p) {
        for (Planes* frame : { &data_, &residual_ }) {
            if (frame == &data_ && opened_.empty()) {
                continue;
            }
            for (int which = 0; which < 2; ++which) {
                float* out = &(which ? frame->im : frame->re)[p * stride_];
                add_scaled(out, -weights[p], (which ? taken.im : taken.re).data(), size_);
                if (!kept_.empty()) {
                    multiply(out, kept(which, p), size_);
                }
            }
        }
    }
    closed_is_known_ = false;
}

void CpiSamples::cancel_clutter(const float* basis, int rank, const float* whitening)
{
    rank_ = rank;
    basis_.assign(basis, basis + size_t(rank) * pulses_);
    const size_t rows = whitening ? size_t(masks_) * rank * rank : 0;
    whitening_.assign(rows * stride_, 0.0f);
    for (size_t row = 0; row < rows; ++row) {
        std::copy_n(whitening + row * size_, size_, &whitening_[row * stride_]);
    }
    clutter_ = correction_ = Planes(rank * stride_);
    // Twice, because rounding leaves some of a very strong still scene behind.
    project({ 0, size_ });
    project({ 0, size_ });
    start_over();
}

float CpiSamples::loudest() const
{
    return std::max(largest_magnitude(residual_.re.data(), residual_.size()),
                    largest_magnitude(residual_.im.data(), residual_.size()));
}

void CpiSamples::sum_rows(const double* weights, sample* out)
{
    Planes total(size_);
    for (int p = 0; p < pulses_; ++p) {
        add_scaled(total.re.data(), weights[p], re(p), size_);
        add_scaled(total.im.data(), weights[p], im(p), size_);
    }
    interleave(total.re.data(), total.im.data(), out, size_);
}

void CpiSamples::open(Columns columns)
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

void CpiSamples::keep_data(Columns c)
{
    for (size_t p = 0; p < size_t(pulses_) && c.first < c.end; ++p) {
        std::copy(re(p) + c.first, re(p) + c.end, &data_.re[p * stride_ + c.first]);
        std::copy(im(p) + c.first, im(p) + c.end, &data_.im[p * stride_ + c.first]);
    }
}

void CpiSamples::restore_row(int pulse)
{
    const size_t start = size_t(pulse) * stride_;
    for (const Columns c : opened_) {
        std::copy_n(&data_.re[start + c.first], c.count(), re(pulse) + c.first);
        std::copy_n(&data_.im[start + c.first], c.count(), im(pulse) + c.first);
    }
}

void CpiSamples::close()
{
    for (const Columns columns : opened_) {
        if (rank_ > 0) {
            project(columns);
        }
    }
}

double CpiSamples::energy_in(Columns c)
{
    double energy = 0;
    for (int p = 0; p < pulses_; ++p) {
        energy +=
            sum_of_squares(re(p) + c.first, c.count()) + sum_of_squares(im(p) + c.first, c.count());
    }
    return energy;
}

double CpiSamples::energy()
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
void CpiSamples::whiten(int which, float* sums, size_t step, Columns columns) const
{
    if (whitening_.empty()) {
        return;
    }
    const size_t count = columns.count();
    AlignedFloats mixed(rank_ * count);
    for (size_t row = 0; row < size_t(rank_); ++row) {
        for (size_t k = 0; k < size_t(rank_); ++k) {
            const float* weight =
                &whitening_[((which % masks_ * rank_ + row) * rank_ + k) * stride_ + columns.first];
            add_product(&mixed[row * count], weight, sums + k * step, count);
        }
    }
    for (int row = 0; row < rank_; ++row) {
        std::copy_n(&mixed[row * count], count, sums + row * step);
    }
}

// The columns start on a block, and the padding fills their last.
void CpiSamples::project(Columns columns)
{
    const int first = columns.first, count = (columns.count() + kBlock - 1) / kBlock * kBlock;
    for (int which = 0; which < (real_samples_ ? 1 : 2); ++which) {
        float* rows = part(which, 0) + first;
        float* sums = (which ? clutter_.im : clutter_.re).data() + first;
        float* added = (which ? correction_.im : correction_.re).data() + first;
        for (int k = 0; k < rank_; ++k) {
            std::fill_n(sums + k * stride_, count, 0.0f);
            add_rows(sums + k * stride_, &basis_[k * pulses_], 1, rows, stride_, pulses_, count);
        }
        whiten(which, sums, stride_, columns);
        for (int k = 0; k < rank_; ++k) {
            std::transform(sums + k * stride_, sums + k * stride_ + count, added + k * stride_,
                           std::negate<float>());
        }
        whiten(which, added, stride_, columns);
        for (int p = 0; p < pulses_; ++p) {
            float* row = rows + size_t(p) * stride_;
            add_rows(row, &basis_[p], pulses_, added, stride_, rank_, count);
            if (!kept_.empty()) {
                multiply(row, kept(which, p) + first, count);
            }
        }
    }
}

} // namespace scefm
