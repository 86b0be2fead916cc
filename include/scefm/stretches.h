// A stream that is mostly silence, as a pulse train is. Only the rest is stored or worked on.
#pragma once

#include <scefm/loops.h>

#include <vector>

namespace scefm {

// A piece of a stream, whose sample 0 is number `first`.
template <class T>
struct Piece {
    T* values;
    long first, count;
};

struct Stretch {
    long first;
    std::vector<sample> values;

    long end() const { return first + values.size(); }
};

class Stretches
{
public:
    // A shorter silence stays within a stretch.
    static constexpr int kLeastGap = 64;

    // Leaves out samples that came before the end of the last piece.
    void append(Piece<const sample> piece);
    void forget_before(long number);
    // A copy of so many samples, numbered from 0.
    Stretches window(long first, long count) const;
    void read(Piece<sample> out) const;
    // The first stretch that ends after this sample.
    std::vector<Stretch>::const_iterator reaching(long number) const;

    std::vector<Stretch> all; // In order.

private:
    long end_ = 0;
};

} // namespace scefm
