// The pulses of one CPI, a row each, and what the fit has left of them.
//
// The samples are weighed and masked, then weighed down along fast time, then passed through the
// MTI filter along slow time. MoverSums does the same to the model, so the fit stays exact.
#pragma once

#include <scefm/loops.h>

#include <cstdint>

namespace scefm {

// Columns [first, end) of every row.
struct Columns {
    int first, end;

    int count() const { return end - first; }
};

class CpiSamples
{
public:
    // Rows are padded with zeros to whole blocks.
    static constexpr int kBlock = 32;

    CpiSamples(int size, bool real_samples);

    // Returns the power of two that brought the samples near 1: zero if they are all zero, and
    // infinity if one is not finite. A `scale` above 0 is used as it is. In `mask`, which may be
    // null, bit 0 leaves out a real part and bit 1 an imaginary one.
    double load(const sample* rows, int pulses, const double* weights, const uint8_t* mask,
                double scale);
    // Straight after `load`: takes b·(bᴴx) from each row x, for each of the orthogonal `modes`
    // [count][size]. One of unit length is removed, and a shorter one weighed down. The `leaky`
    // columns, which hold the modes, are then multiplied by `weight`.
    void weigh_down(const sample* modes, int count, Columns leaky, float weight);
    // After those: removes the span of `basis` [rank][pulses] from each column. `whitening`
    // [mask][rank][rank][size] makes it orthonormal in columns with holes; it may be null.
    void cancel_clutter(const float* basis, int rank, const float* whitening);
    // Takes the same samples out of every row.
    void take_out(const sample* row, const double* weights);

    int size() const { return size_; }
    int pulses() const { return pulses_; }
    size_t stride() const { return stride_; }
    float* part(int which, int pulse)
    {
        return &(which ? residual_.im : residual_.re)[size_t(pulse) * stride_];
    }
    float* re(int pulse) { return part(0, pulse); }
    float* im(int pulse) { return part(1, pulse); }
    double energy();
    float loudest() const; // Of the residual's real and imaginary parts.
    void sum_rows(const double* weights, sample* out);

    // 2 if the real and the imaginary parts have holes in different places, or else 1.
    int masks() const { return masks_; }
    // 1 for a number that counts and 0 for a hole; null if there are no holes.
    const float* kept(int which, int pulse) const;
    bool has_holes_of_previous(int pulse) const { return kept_.empty() || as_previous_[pulse]; }

    Columns mode_columns() const { return mode_columns_; }
    // The same as `weigh_down` does to a row. The planes start at the modes' first column.
    void weigh_down_row(float* re, float* im) const;
    // Multiplies a whole row by the columns' weights once more, as their matched filter does.
    void match_weights(sample* row) const;

    // A change of the residual: `open` its columns, change the rows, and `close`.
    void open(Columns columns);
    void restore_row(int pulse); // To the data, in all columns that were ever opened.
    void close();

    int rank() const { return rank_; }
    float basis(int index, int pulse) const { return basis_[size_t(index) * pulses_ + pulse]; }
    // Turns `rank` sums over the pulses, `step` apart, into orthonormal coordinates.
    void whiten(int which, float* sums, size_t step, Columns columns) const;
    // The coordinates of what the last `close` took out of the residual.
    const float* clutter(int which, int index) const
    {
        return &(which ? clutter_.im : clutter_.re)[size_t(index) * stride_];
    }
    // That `close` added this to each row, times the row's value in the basis.
    const float* correction(int which, int index) const
    {
        return &(which ? correction_.im : correction_.re)[size_t(index) * stride_];
    }

private:
    void set_mask(const uint8_t* mask);
    void blank_holes(int pulse);
    void keep_data(Columns columns);
    void project(Columns columns);
    double energy_in(Columns columns);
    void start_over();

    int size_, stride_, pulses_ = 0, rank_ = 0, masks_ = 1;
    bool real_samples_;
    Planes data_; // Only in the opened columns; elsewhere the residual is the data.
    Planes residual_, clutter_, correction_;
    AlignedFloats kept_, basis_, whitening_;
    std::vector<char> as_previous_;
    AlignedFloats modes_; // [mode][re | im][column], for an even number of modes.
    Columns mode_columns_{ 0, 0 }, leaky_{ 0, 0 };
    float leaky_weight_ = 1;
    std::vector<Columns> opened_; // In order, and apart.
    double closed_energy_ = 0;
    bool closed_is_known_ = false;
};

} // namespace scefm
