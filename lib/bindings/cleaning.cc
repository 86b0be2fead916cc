// The loops of detection/cleaning.
#include "arrays.h"

#include <scefm/noise.h>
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
        "sum_and_compare",
        [](const Array<sample>& groups, Array<sample> sums) {
            require(groups.ndim() == 3 && groups.shape(1) > 0, "the groups have the wrong shape");
            const long count = groups.shape(0), pulses = groups.shape(1), size = groups.shape(2);
            require(sums.size() == count * size, "the sums do not fit the groups");
            const long blocks = size / kChangeBlock;
            Array<float> changes({ count, pulses, blocks });
            float* changes_out = changes.mutable_data();
            sample* out = sums.mutable_data();
            {
                py::gil_scoped_release unlocked;
                for (long g = 0; g < count; ++g) {
                    sum_and_compare(groups.data() + g * pulses * size, pulses, size, out + g * size,
                                    changes_out + g * pulses * blocks);
                }
            }
            return changes;
        },
        "groups"_a, "sums"_a.noconvert());
    // These three keep the GIL, since handing it over would take longer than they do.
    module.def(
        "are_suspect",
        [](const Array<float>& changes, double block, double pulse, double usual_over_least) {
            require(changes.ndim() == 3, "the changes have the wrong shape");
            const long pulses = changes.shape(1), blocks = changes.shape(2);
            Array<bool> found(changes.shape(0));
            for (long g = 0; g < found.size(); ++g) {
                found.mutable_at(g) = is_suspect(changes.data() + g * pulses * blocks, pulses,
                                                 blocks, { block, pulse, usual_over_least });
            }
            return found;
        },
        "changes"_a, "block"_a, "pulse"_a, "usual_over_least"_a);
    module.def(
        "have_carrier",
        [](const Array<sample>& groups, const Array<float>& window, double ratio) {
            require(groups.ndim() == 3 && groups.shape(1) > 1 && window.size() > 0,
                    "the groups or the window have the wrong shape");
            const long pulses = groups.shape(1), size = groups.shape(2);
            const auto plan = plan_for(window.size());
            Array<bool> found(groups.shape(0));
            for (long g = 0; g < found.size(); ++g) {
                found.mutable_at(g) =
                    size >= window.size() &&
                    has_carrier(groups.data(g), pulses, size, *plan, window.data(), ratio);
            }
            return found;
        },
        "groups"_a, "window"_a, "ratio"_a);
    module.def(
        "loudest_row",
        [](const Array<float>& rows, long first, long step) {
            require(rows.ndim() == 2 && first >= 0 && step > 0, "the rows have the wrong shape");
            std::optional<long> loudest;
            float highest = 0;
            for (long row = first; row < rows.shape(0); row += step) {
                const float peak = largest_magnitude(rows.data(row), rows.shape(1));
                if (peak > highest && std::isfinite(peak)) {
                    highest = peak;
                    loudest = row;
                }
            }
            return loudest;
        },
        "rows"_a, "first"_a, "step"_a);
    module.attr("CHANGE_BLOCK") = kChangeBlock;
    module.def(
        "quiet_offset",
        [](const Array<sample>& row) {
            Planes planes(row.size());
            split_scaled(row.data(), 1.0f, planes.re.data(), planes.im.data(), row.size());
            const Offset offset =
                quiet_offset(planes.re.data(), planes.im.data(), row.size(), true);
            return std::pair(offset.dc, offset.power);
        },
        "row"_a);
}

} // namespace scefm
