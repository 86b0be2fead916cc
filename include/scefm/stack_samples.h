// The pulses of one frame, a row each, and what the fit has left of them.
#pragma once

#include <scefm/loops.h>

namespace scefm {

// Columns [first, end) of every row.
struct Columns {
    int first, end;
};

class StackSamples
{
public:
    // Rows are padded with zeros to whole blocks.
    static constexpr int kBlock = 32;

    StackSamples(int size, bool real_samples);

    // Returns the power of two that brought the samples near 1: zero if they are all zero, and
    // infinity if one is not finite. A `scale` above 0 is used as it is. `left_out` may be null.
    double load(const sample* rows, int pulses, const bool* left_out, double scale);
    // Takes the same samples out of every row, each row by its gain.
    void take_out(const sample* row, const double* gains);
    // Straight after `load`: from here on, whatever lies in the span of `basis` [rank][pulses] is
    // no part of the frame. `whitening` [rank][rank][size] makes it orthonormal in columns with
    // holes; it may be null.
    void ignore(const float* basis, int rank, const float* whitening);

    int size() const { return size_; }
    int pulses() const { return pulses_; }
    float* re(int pulse) { return &residual_.re[size_t(pulse) * stride_]; }
    float* im(int pulse) { return &residual_.im[size_t(pulse) * stride_]; }
    // 1 for a sample that counts and 0 for a hole; null if there are no holes.
    const float* kept(int pulse) const;
    double energy();
    float loudest() const; // Of the residual's real and imaginary parts.
    void sum_rows(const double* gains, sample* out);

    // A change of the residual: `open` its columns, change the rows, and `close`.
    void open(Columns columns);
    void restore_row(int pulse); // To the data, in all columns that were ever opened.
    void close();

    int rank() const { return rank_; }
    float basis(int index, int pulse) const { return basis_[size_t(index) * pulses_ + pulse]; }
    // Turns `rank` sums over the pulses, `step` apart, into orthonormal coordinates.
    void whiten(float* sums, size_t step, Columns columns) const;
    // The coordinates of what the last `close` took out of the residual.
    const float* ignored_re(int index) const { return &ignored_.re[size_t(index) * stride_]; }
    const float* ignored_im(int index) const { return &ignored_.im[size_t(index) * stride_]; }

private:
    void keep_data(Columns columns);
    void project(Columns columns);
    double energy_in(Columns columns);
    void start_over();

    int size_, stride_, pulses_ = 0, rank_ = 0;
    bool real_samples_;
    Planes data_; // Only in the opened columns; elsewhere the residual is the data.
    Planes residual_, ignored_;
    AlignedFloats kept_, basis_, whitening_;
    std::vector<Columns> opened_; // In order, and apart.
    double closed_energy_ = 0;
    bool closed_is_known_ = false;
};

} // namespace scefm
