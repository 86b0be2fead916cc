// The loops of the simulated channel. A `first` is the number in the stream of an array's sample 0.
#include "arrays.h"

#include <scefm/simulation.h>

namespace py = pybind11;
using namespace py::literals;

namespace scefm {
namespace {

Piece<const sample> read(const Array<sample>& values, long first)
{
    return { values.data(), first, values.size() };
}

Piece<sample> written(Array<sample>& values, long first)
{
    return { values.mutable_data(), first, values.size() };
}

Rows rows_of(const Array<sample>& values)
{
    require(values.ndim() == 2 && values.shape(0) >= 2 && values.shape(1) >= 1,
            "there must be two rows or more");
    return { values.data(), values.shape(0), int(values.shape(1)) };
}

bool is_power_of_two(long number) { return number > 0 && (number & (number - 1)) == 0; }

void require_knots(Rows knots, long first_knot, long spacing, long first, long end)
{
    require(is_power_of_two(spacing), "the knots' spacing must be a power of two");
    require(first_knot * spacing <= first && end <= (first_knot + knots.count - 1) * spacing,
            "the knots do not span the samples");
}

// The arguments are worked out while the interpreter is still held.
template <class Loop, class... Arguments>
void unlocked(Loop loop, Arguments... arguments)
{
    py::gil_scoped_release released;
    loop(arguments...);
}

} // namespace

void bind_simulation(py::module_& module)
{
    module.attr("LONGEST_RUN") = kLongestRun;
    py::class_<Stretches>(module, "Stretches")
        .def(py::init())
        .def("append", [](Stretches& self, long first,
                          const Array<sample>& values) { self.append(read(values, first)); })
        .def("forget_before", &Stretches::forget_before)
        .def("window", &Stretches::window)
        .def("read",
             [](const Stretches& self, long first, long count) {
                 Array<sample> values(count);
                 self.read(written(values, first));
                 return values;
             })
        .def("filtered", [](const Stretches& self, const Array<sample>& taps) {
            require(taps.size() > 0 && taps.size() <= Stretches::kLeastGap, "too many taps");
            py::gil_scoped_release released;
            return filtered(self, taps.data(), taps.size());
        });
    module.def(
        "add_still",
        [](const Stretches& in, long in_first, const Array<sample>& taps, Array<sample> out) {
            const Piece<sample> sums = written(out, 0);
            py::gil_scoped_release released;
            add_still(Sent{ in, in_first }, taps.data(), taps.size(), sums);
        },
        "samples"_a, "samples_first"_a, "taps"_a, "out"_a.noconvert());
    module.def(
        "add_fading",
        [](const Stretches& in, long in_first, const Array<sample>& knots, long first_knot,
           long spacing, double doppler_rad, long first, Array<sample> out) {
            require_knots(rows_of(knots), first_knot, spacing, first, first + out.size());
            unlocked(add_fading, Sent{ in, in_first }, rows_of(knots), first_knot, spacing,
                     doppler_rad, written(out, first));
        },
        "samples"_a, "samples_first"_a, "knots"_a, "first_knot"_a, "spacing"_a, "doppler_rad"_a,
        "first"_a, "out"_a.noconvert());
    module.def(
        "add_moving",
        [](const Stretches& in, long in_first, const Array<sample>& table, double centre_rad,
           double carrier_rad, std::complex<double> gain, std::array<double, 5> m, int run,
           double longest_delay, long first, Array<sample> out) {
            require(is_power_of_two(run) && run <= kLongestRun, "no run has this length");
            unlocked(add_moving, Sent{ in, in_first }, rows_of(table), centre_rad, carrier_rad,
                     gain, Motion{ m[0], m[1], m[2], m[3], m[4] }, run, longest_delay,
                     written(out, first));
        },
        "samples"_a, "samples_first"_a, "table"_a, "centre_rad"_a, "carrier_rad"_a, "gain"_a,
        "motion"_a, "run"_a, "longest_delay"_a, "first"_a, "out"_a.noconvert());
    module.def(
        "add_tones",
        [](const std::vector<std::pair<double, std::complex<double>>>& pairs, long first,
           Array<sample> out) {
            std::vector<Tone> tones;
            for (const auto& [cycles, gain] : pairs) {
                tones.push_back({ cycles, gain });
            }
            unlocked(add_tones, tones, written(out, first));
        },
        "tones"_a, "first"_a, "out"_a.noconvert());
    module.def(
        "add_noise",
        [](uint64_t key, float rms, long first, Array<sample> out) {
            unlocked(add_noise, key, rms, written(out, first));
        },
        "key"_a, "rms"_a, "first"_a, "out"_a.noconvert());
    module.def(
        "spoil_sent",
        [](sample image, const Array<sample>& gains, long first_knot, long spacing, uint64_t key,
           float noise_rms, long first, Stretches& stream) {
            const Rows knots = rows_of(gains);
            require(knots.width == 1, "a knot has one gain");
            py::gil_scoped_release released;
            for (Stretch& each : stream.all) {
                const Piece<sample> piece{ each.values.data(), first + each.first,
                                           long(each.values.size()) };
                require_knots(knots, first_knot, spacing, piece.first - kLongestRun,
                              piece.first + piece.count + kLongestRun);
                spoil_sent(image, knots, first_knot, spacing, key, noise_rms, piece);
            }
        },
        "image"_a, "gains"_a, "first_knot"_a, "spacing"_a, "key"_a, "noise_rms"_a, "first"_a,
        "stream"_a);
    module.def(
        "spoil_received",
        [](float compression, sample image, sample dc, float scale, float rail,
           Array<sample> stream) {
            unlocked(spoil_received, compression, image, dc, scale, rail, written(stream, 0));
        },
        "compression"_a, "image"_a, "dc"_a, "scale"_a, "rail"_a, "stream"_a.noconvert());
}

} // namespace scefm
