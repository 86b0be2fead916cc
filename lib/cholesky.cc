#include <scefm/cholesky.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace scefm {
namespace {

inline double dot(const double* a, const double* b, int count)
{
    double sums[4] = {};
    int n = 0;
    for (; n + 4 <= count; n += 4) {
        for (int k = 0; k < 4; ++k) {
            sums[k] += a[n + k] * b[n + k];
        }
    }
    for (; n < count; ++n) {
        sums[0] += a[n] * b[n];
    }
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

} // namespace

void Cholesky::factor(const std::vector<double>& matrix, int size, double ridge)
{
    size_ = size;
    lower_.resize(size_t(size) * size);
    firsts_.resize(size);
    for (int i = 0; i < size; ++i) {
        const double* row = &matrix[size_t(i) * size];
        firsts_[i] = std::find_if(row, row + i, [](double value) { return value != 0; }) - row;
    }
    for (; !try_factor(matrix, ridge); ridge *= 30) {
        if (ridge > 1e12) {
            throw std::runtime_error("the fit's normal equations are not finite");
        }
    }
}

bool Cholesky::try_factor(const std::vector<double>& matrix, double ridge)
{
    // Keeps a column of zeros, such as an echo's that has left the frame, solvable.
    constexpr double least_pivot = 1e-18;
    for (int i = 0; i < size_; ++i) {
        double* row = &lower_[size_t(i) * size_];
        const double* source = &matrix[size_t(i) * size_];
        const int first = firsts_[i];
        for (int j = first; j < i; ++j) {
            const double* other = &lower_[size_t(j) * size_];
            const int from = std::max(first, firsts_[j]);
            row[j] = (source[j] - dot(row + from, other + from, j - from)) * other[j];
        }
        const double pivot = std::abs(source[i]) * (1 + ridge) + least_pivot -
                             dot(row + first, row + first, i - first);
        if (!(pivot > 0)) {
            return false;
        }
        row[i] = 1 / std::sqrt(pivot); // Inverted, because division is slow.
    }
    return true;
}

void Cholesky::solve(std::vector<double>& vector) const
{
    for (int i = 0; i < size_; ++i) {
        const double* row = &lower_[size_t(i) * size_];
        const int first = firsts_[i];
        vector[i] = (vector[i] - dot(row + first, &vector[first], i - first)) * row[i];
    }
    for (int i = size_ - 1; i >= 0; --i) {
        const double* row = &lower_[size_t(i) * size_];
        const double solved = vector[i] *= row[i];
        for (int j = firsts_[i]; j < i; ++j) {
            vector[j] -= row[j] * solved;
        }
    }
}

void Cholesky::invert()
{
    inverse_columns_.assign(size_t(size_) * size_, 0.0);
    for (int j = 0; j < size_; ++j) {
        double* column = &inverse_columns_[size_t(j) * size_];
        for (int i = j; i < size_; ++i) {
            const double* row = &lower_[size_t(i) * size_];
            const int from = std::max(j, firsts_[i]);
            column[i] = ((i == j) - dot(row + from, column + from, i - from)) * row[i];
        }
    }
}

double Cholesky::inverse(int row, int column) const
{
    return dot(&inverse_columns_[size_t(row) * size_], &inverse_columns_[size_t(column) * size_],
               size_);
}

} // namespace scefm
