// Small symmetric positive-definite systems.
#pragma once

#include <vector>

namespace scefm {

class Cholesky
{
public:
    // Factors a row-major matrix whose diagonal is raised by the share `ridge`, or by more if
    // rounding has left it indefinite.
    void factor(const std::vector<double>& matrix, int size, double ridge);
    void solve(std::vector<double>& vector) const;
    // Prepares inverse().
    void invert();
    double inverse(int row, int column) const;

private:
    bool try_factor(const std::vector<double>& matrix, double ridge);

    int size_ = 0;
    std::vector<int> firsts_; // Each row's first column that is not zero; factoring keeps it.
    std::vector<double> lower_, inverse_columns_;
};

} // namespace scefm
