#include <scefm/stretches.h>

#include <algorithm>

namespace scefm {

void Stretches::append(Piece<const sample> piece)
{
    constexpr long kScanned = 4 * kLeastGap;
    const auto is_on = [](sample value) { return value != sample(); };
    for (long n = std::max(end_ - piece.first, 0L); n < piece.count; n += kScanned) {
        const long count = std::min(kScanned, piece.count - n);
        const sample *from = piece.values + n, *to = from + count;
        if (!is_on(*from) &&
            largest_magnitude(reinterpret_cast<const float*>(from), 2 * count) == 0) {
            continue;
        }
        from = std::find_if(from, to, is_on);
        while (to > from && !is_on(to[-1])) {
            --to;
        }
        const long first = piece.first + (from - piece.values);
        if (all.empty() || first >= all.back().end() + kLeastGap) {
            all.push_back({ first, {} });
        }
        std::vector<sample>& values = all.back().values;
        values.resize(first - all.back().first);
        values.insert(values.end(), from, to);
    }
    end_ = std::max(end_, piece.first + piece.count);
}

void Stretches::forget_before(long number)
{
    all.erase(all.begin(), reaching(number));
    // One that never ends is cut when half of it is past, so that a sample is seldom moved.
    if (!all.empty() && number - all[0].first > all[0].end() - number) {
        all[0].values.erase(all[0].values.begin(), all[0].values.begin() + (number - all[0].first));
        all[0].first = number;
    }
}

Stretches Stretches::window(long first, long count) const
{
    Stretches copy;
    for (auto each = reaching(first); each != all.end() && each->first < first + count; ++each) {
        const long from = std::max(first, each->first), to = std::min(first + count, each->end());
        const sample* values = each->values.data() + (from - each->first);
        copy.all.push_back({ from - first, { values, values + (to - from) } });
    }
    return copy;
}

void Stretches::read(Piece<sample> out) const
{
    const long end = out.first + out.count;
    std::fill_n(out.values, out.count, sample());
    for (auto each = reaching(out.first); each != all.end() && each->first < end; ++each) {
        const long from = std::max(out.first, each->first), to = std::min(end, each->end());
        std::copy_n(&each->values[from - each->first], to - from, out.values + (from - out.first));
    }
}

std::vector<Stretch>::const_iterator Stretches::reaching(long number) const
{
    return std::partition_point(all.begin(), all.end(),
                                [number](const Stretch& each) { return each.end() <= number; });
}

} // namespace scefm
