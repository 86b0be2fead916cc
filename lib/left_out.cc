#include <scefm/left_out.h>

namespace scefm {

void LeftOut::reset(const uint8_t* marks, int size, bool real_samples)
{
    parts_ = real_samples ? 1 : 2;
    whole_.clear();
    halves_.clear();
    lost_before_.assign(marks ? size + 1 : 0, 0);
    for (int n = 0; marks && n < size; ++n) {
        const int mark = real_samples ? 3 * (marks[n] & 1) : marks[n] & 3;
        if (mark == 3) {
            whole_.push_back(n);
        } else if (mark != 0) {
            halves_.push_back({ n, mark - 1 });
        }
        lost_before_[n + 1] = lost_before_[n] + (mark == 3 ? parts_ : mark != 0);
    }
}

double LeftOut::kept_pairs(int first, int end) const
{
    const int lost = lost_before_.empty() ? 0 : lost_before_[end] - lost_before_[first];
    return (parts_ * (end - first) - lost) / 2.0;
}

} // namespace scefm
