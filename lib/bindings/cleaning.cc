// The loops of detection/cleaning.
#include "arrays.h"

#include <scefm/streaming.h>
#include <scefm/tones.h>

namespace py = pybind11;
using namespace py::literals;

namespace scefm {
namespace {

// `samples` is [frame][row][sample]; the tones' arrays are [frame][tone] and [frame][tone][row].
std::vector<ToneRows> tone_rows(Array<sample>& samples, const bool* left_out, bool real_samples,
                                Array<double>& radians, Array<phasor>& amplitudes,
                                const Array<int64_t>& counts)
{
    require(samples.ndim() == 3 && radians.ndim() == 2, "the arrays have the wrong shape");
    const long frames = samples.shape(0), rows = samples.shape(1), size = samples.shape(2);
    const long room = radians.shape(1);
    require(radians.shape(0) == frames && counts.size() == frames &&
                amplitudes.size() == frames * room * rows,
            "the tones do not fit the frames");
    std::vector<ToneRows> fits;
    for (long f = 0; f < frames; ++f) {
        require(counts.at(f) >= 0 && counts.at(f) <= room, "there are too many tones");
        fits.push_back({ int(rows), int(size), int(counts.at(f)), real_samples,
                         samples.mutable_data() + f * rows * size,
                         left_out ? left_out + f * rows * size : nullptr,
                         radians.mutable_data() + f * room,
                         amplitudes.mutable_data() + f * room * rows });
    }
    return fits;
}

} // namespace

void bind_cleaning(py::module_& module)
{
    module.def(
        "refine_tones",
        [](Array<sample> residual, const Array<bool>& left_out, bool real_samples,
           Array<double> radians, Array<phasor> amplitudes, const Array<int64_t>& counts,
           int newest_sweeps, int sweeps) {
            require(left_out.size() == residual.size(), "the arrays differ in size");
            const auto fits =
                tone_rows(residual, left_out.data(), real_samples, radians, amplitudes, counts);
            py::gil_scoped_release unlocked;
            for (const ToneRows& fit : fits) {
                if (fit.tones > 0) {
                    refine_tones(fit, newest_sweeps, sweeps);
                }
            }
        },
        "residual"_a.noconvert(), "left_out"_a, "real_samples"_a, "radians"_a.noconvert(),
        "amplitudes"_a.noconvert(), "counts"_a, "newest_sweeps"_a, "sweeps"_a);
    module.def(
        "subtract_tones",
        [](Array<sample> samples, bool real_samples, Array<double> radians,
           Array<phasor> amplitudes, const Array<int64_t>& counts) {
            const auto fits =
                tone_rows(samples, nullptr, real_samples, radians, amplitudes, counts);
            py::gil_scoped_release unlocked;
            for (const ToneRows& fit : fits) {
                subtract_tones(fit);
            }
        },
        "samples"_a.noconvert(), "real_samples"_a, "radians"_a, "amplitudes"_a, "counts"_a);
    module.def(
        "sum_groups",
        [](const Array<sample>& rows, const Array<int64_t>& starts, Array<sample> sums) {
            require(rows.ndim() == 2 && starts.size() > 0, "the arrays have the wrong shape");
            const long groups = starts.size() - 1, size = rows.shape(1);
            const long blocks = size / kScatterBlock;
            const int64_t* start = starts.data();
            require(sums.size() == groups * size && start[0] >= 0 &&
                        start[groups] <= rows.shape(0) && std::is_sorted(start, start + groups + 1),
                    "the groups do not fit the rows");
            Array<float> scatter({ groups, blocks });
            float* scatter_out = scatter.mutable_data();
            sample* out = sums.mutable_data();
            {
                py::gil_scoped_release unlocked;
                for (long g = 0; g < groups; ++g) {
                    sum_rows(rows.data() + start[g] * size, start[g + 1] - start[g], size,
                             out + g * size, scatter_out + g * blocks);
                }
            }
            return scatter;
        },
        "rows"_a, "starts"_a, "sums"_a.noconvert());
    module.attr("SCATTER_BLOCK") = kScatterBlock;
}

} // namespace scefm
