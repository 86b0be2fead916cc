// The kernels of the general search: checks array sizes and releases the GIL.
#include "arrays.h"

#include <scefm/mover_fit.h>
#include <scefm/keystone.h>
#include <scefm/cpi_loops.h>

#include <optional>

namespace py = pybind11;
using namespace py::literals;
using namespace scefm;

namespace {

using Unlocked = py::call_guard<py::gil_scoped_release>;

template <class Vector>
Vector copy_of(const py::object& record, const char* name)
{
    const auto array = record.attr(name).cast<Array<typename Vector::value_type>>();
    return Vector(array.data(), array.data() + array.size());
}

std::unique_ptr<KeystonePlan> plan_of(const py::object& record)
{
    const auto whole = [&](const char* name) { return record.attr(name).cast<int>(); };
    KeystoneGrid grid{ whole("row_size"),
                       whole("points"),
                       whole("first_bin"),
                       whole("slow_size"),
                       whole("tile"),
                       record.attr("pulse_turn_rad").cast<double>(),
                       copy_of<AlignedSamples>(record, "filter"),
                       copy_of<std::vector<double>>(record, "speeds"),
                       copy_of<std::vector<double>>(record, "strip_scales"),
                       copy_of<std::vector<float>>(record, "tapers"),
                       copy_of<std::vector<float>>(record, "taps") };
    require(grid.row_size > 0 && grid.row_size % kStrip == 0 && grid.first_bin % kStrip == 0 &&
                grid.filter.size() == grid.strip_scales.size() * kStrip &&
                int(grid.filter.size()) <= grid.points,
            "the band is no whole number of strips within the transforms");
    require(grid.tile > 0 && grid.tile % 8 == 0 && grid.points % grid.tile == 0,
            "the points are no whole number of tiles");
    require(grid.slow_size > 0 && grid.taps.size() >= 2 * kSpeedTaps && !grid.speeds.empty() &&
                !grid.strip_scales.empty(),
            "the transform across the pulses needs a length, taps, speeds and a band");
    return std::make_unique<KeystonePlan>(std::move(grid));
}

// The pulse from its first instant on, at `phases` points to a sample.
Array<sample> sampled_pulse(const PulseTable& table, int phases)
{
    require(phases > 0, "the phases must be positive");
    Array<sample> values(long(table.width()) * phases);
    std::fill_n(values.mutable_data(), values.size(), sample());
    DelayedPulse pulse;
    for (int phase = 0; phase < phases; ++phase) {
        const double delay = -double(phase) / phases;
        table.render(delay, table.width(), pulse);
        const PulsePlanes planes = pulse.planes(0);
        const sample carrier(table.carrier_at(delay));
        for (long n = 0; n < pulse.count; ++n) {
            values.mutable_at(n * phases + phase) = carrier * sample(planes[0][n], planes[1][n]);
        }
    }
    return values;
}

// Every call but `load` needs a frame.
CpiChannel& loaded(CpiChannel& channel)
{
    require(channel.samples.pulses() > 0, "no frame is loaded");
    return channel;
}

CpiChannels channels_for(const CpiLayout& layout, const ArrayLags& lags)
{
    const size_t count = lags.starts.empty() ? 0 : lags.starts[0].size();
    const auto fits = [&](const std::vector<double>& start) { return start.size() == count; };
    require(count > 0 && count <= kMostChannels && lags.precision.size() == count * count &&
                std::all_of(lags.starts.begin(), lags.starts.end(), fits),
            "the lags do not fit the channels");
    CpiChannels channels;
    while (channels.size() < count) {
        channels.emplace_back(layout);
    }
    return channels;
}

// One frame at a time, for one thread at a time.
struct CpiKernel {
    CpiKernel(const CpiLayout& layout, const KeystonePlan& plan, const ArrayLags& lags_)
        : grid(plan.grid),
          lags(lags_),
          channels(channels_for(layout, lags)),
          fit(layout, channels, lags),
          scan(plan, lags)
    {
        require(layout.size > 0 && layout.size <= grid.row_size, "a row exceeds its transform");
    }

    CpiKernel& loaded()
    {
        for (const CpiChannel& channel : channels) {
            require(channel.samples.pulses() == long(grid.tapers.size()), "no frame is loaded");
        }
        return *this;
    }

    const KeystoneGrid& grid;
    const ArrayLags lags;
    CpiChannels channels;
    MoverFit fit;
    RangeDopplerMap scan;
};

double load(CpiChannel& self, const Array<sample>& values, const Array<double>& fractional_delays,
            const Array<double>& weights, const std::optional<Array<uint8_t>>& mask, double scale)
{
    const long pulses = weights.size();
    require(pulses > 0 && values.size() == pulses * self.samples.size() &&
                fractional_delays.size() == pulses && (!mask || mask->size() == values.size()),
            "the arrays do not fit the frame");
    self.rows = { { fractional_delays.data(), fractional_delays.data() + pulses },
                  { weights.data(), weights.data() + pulses } };
    py::gil_scoped_release unlocked;
    return self.samples.load(values.data(), pulses, weights.data(), mask ? mask->data() : nullptr,
                             scale);
}

void bind_channel(py::module_& module)
{
    py::class_<CpiChannel>(module, "CpiChannel")
        .def("load", &load, "samples"_a, "fractional_delays"_a, "weights"_a, "mask"_a, "scale"_a)
        .def_readwrite("delay", &CpiChannel::delay)
        .def_readwrite("weight", &CpiChannel::weight)
        .def(
            "loudest", [](CpiChannel& self) { return loaded(self).samples.loudest(); }, Unlocked())
        .def(
            "energy", [](CpiChannel& self) { return loaded(self).samples.energy(); }, Unlocked())
        .def("sum_rows",
             [](CpiChannel& self) {
                 Array<sample> total(self.samples.size());
                 sample* out = total.mutable_data();
                 {
                     py::gil_scoped_release unlocked;
                     loaded(self).samples.sum_rows(self.rows.weights.data(), out);
                 }
                 return total;
             })
        .def("take_out",
             [](CpiChannel& self, const Array<sample>& row) {
                 require(row.size() == self.samples.size(), "the row does not fit the frame");
                 py::gil_scoped_release unlocked;
                 loaded(self).samples.take_out(row.data(), self.rows.weights.data());
             })
        .def("residual",
             [](CpiChannel& self) {
                 CpiSamples& samples = loaded(self).samples;
                 Array<sample> rows({ samples.pulses(), samples.size() });
                 for (int p = 0; p < samples.pulses(); ++p) {
                     interleave(samples.re(p), samples.im(p), rows.mutable_data(p), samples.size());
                 }
                 return rows;
             })
        .def_property_readonly("masks", [](CpiChannel& self) { return self.samples.masks(); })
        .def("weigh_down",
             [](CpiChannel& self, const Array<sample>& modes, int first, int end, float weight) {
                 CpiSamples& samples = loaded(self).samples;
                 require(modes.ndim() == 2 && 0 <= first && first < end && end <= samples.size() &&
                             modes.shape(1) == samples.size() && samples.masks() == 1,
                         "the modes do not fit the frame");
                 py::gil_scoped_release unlocked;
                 samples.weigh_down(modes.data(), modes.shape(0), { first, end }, weight);
             })
        .def("cancel_clutter", [](CpiChannel& self, const Array<float>& basis,
                                  const std::optional<Array<float>>& whitening) {
            CpiSamples& samples = loaded(self).samples;
            const long rank = basis.size() / samples.pulses();
            require(rank > 0 && basis.size() == rank * samples.pulses() &&
                        (!whitening ||
                         whitening->size() == samples.masks() * rank * rank * samples.size()),
                    "the basis does not fit the frame");
            py::gil_scoped_release unlocked;
            samples.cancel_clutter(basis.data(), rank, whitening ? whitening->data() : nullptr);
        });
}

void bind_fit(py::class_<CpiKernel>& frame)
{
    frame
        .def(
            "refine",
            [](CpiKernel& self, double delay, double speed, double hopeless_glrt,
               FitBounds bounds) {
                return self.loaded().fit.refine(delay, speed, hopeless_glrt, bounds);
            },
            Unlocked())
        .def(
            "subtract",
            [](CpiKernel& self, const Mover& mover, double times) {
                self.loaded().fit.subtract(mover, times);
            },
            Unlocked())
        .def(
            "refit",
            [](CpiKernel& self, std::vector<Mover> movers, FitBounds bounds) {
                return self.loaded().fit.refit(std::move(movers), bounds);
            },
            Unlocked())
        .def(
            "restore",
            [](CpiKernel& self, const std::vector<Mover>& movers) {
                self.loaded().fit.restore(movers);
            },
            Unlocked())
        .def(
            "energy", [](CpiKernel& self) { return self.loaded().fit.energy(); }, Unlocked())
        .def("allow_lag",
             [](CpiKernel& self, double at_unit_energy, double most, double most_energy) {
                 for (CpiChannel& channel : self.channels) {
                     channel.sums.allow_lag({ at_unit_energy, most, most_energy });
                 }
             })
        .def_property_readonly("shortfall", [](CpiKernel& self) { return self.fit.shortfall(); })
        .def_property_readonly("steps", [](CpiKernel& self) { return self.fit.steps(); })
        .def_property_readonly("work", [](CpiKernel& self) { return self.fit.work(); });
}

void bind_scan(py::class_<CpiKernel>& frame)
{
    frame
        .def("scan",
             [](CpiKernel& self,
                const std::vector<std::tuple<Array<float>, Array<float>, Array<bool>>>& by_channel,
                double excess, double least_noise) {
                 std::vector<ScanWeights> weights;
                 for (const auto& [by_point, by_speed, usable_tiles] : by_channel) {
                     require(by_point.size() == self.grid.points &&
                                 by_speed.size() == long(self.grid.speeds.size()) &&
                                 usable_tiles.size() == self.grid.points / self.grid.tile,
                             "the weights do not fit the grid");
                     weights.push_back({ by_point.data(), by_speed.data(), usable_tiles.data() });
                 }
                 require(weights.size() == self.channels.size() && excess >= 1 && least_noise > 0,
                         "each channel needs its weights, and the noise its bounds");
                 py::gil_scoped_release unlocked;
                 return self.scan.run(self.loaded().channels, weights, excess, least_noise);
             })
        .def("line_ratio",
             [](CpiKernel& self, size_t index) {
                 CpiChannel& channel = self.loaded().channels.at(index);
                 return self.scan.line_ratio(channel.samples, channel.rows);
             })
        .def("glrts",
             [](CpiKernel& self) {
                 return Array<float>({ int(self.grid.speeds.size()), self.grid.points },
                                     self.scan.glrts().data());
             })
        .def("spectra",
             [](CpiKernel& self) {
                 return Array<sample>({ self.grid.speeds.size(), self.grid.filter.size() },
                                      self.scan.spectra().data());
             })
        .def("tile_means",
             [](CpiKernel& self) {
                 const int tiles = self.grid.points / self.grid.tile;
                 return Array<float>({ int(self.grid.speeds.size()), tiles },
                                     self.scan.tile_means().data());
             })
        .def("peaks",
             [](CpiKernel& self, double level, const PeakSieve& sieve) {
                 std::vector<GridPeak> peaks;
                 {
                     py::gil_scoped_release unlocked;
                     peaks = self.scan.peaks(level, sieve);
                 }
                 return Array<GridPeak>(peaks.size(), peaks.data());
             })
        .def("median", [](CpiKernel& self, size_t row, int first, int end, int step) {
            require(row < self.grid.speeds.size() && step > 0, "no such row of the grid");
            return self.scan.median(row, first, end, step);
        });
}

} // namespace

void scefm::bind_general(py::module_& module)
{
    PYBIND11_NUMPY_DTYPE(GridPeak, point, row, glrt);
    PYBIND11_NUMPY_DTYPE(Mover::Part, amplitude, lag, glrt, glrt_if_others_move);
    module.attr("STRIP") = kStrip;
    module.attr("SPEED_TAPS") = kSpeedTaps;
    module.def("sampled_pulse", &sampled_pulse, "table"_a, "phases"_a);
    module.def("band_rad", [](const PulseTable& table) {
        constexpr double lateness = 0x1p-30;
        return std::arg(table.carrier_at(-lateness)) / lateness;
    });
    py::class_<CpiLayout>(module, "CpiLayout")
        .def(py::init<const PulseTable&, int, bool, double, double, double, double, Motion>(),
             "table"_a, "size"_a, "real_samples"_a, "cell"_a, "pri"_a, "band_rad"_a,
             "carrier_rad"_a, "migrations"_a, py::keep_alive<1, 2>());
    py::class_<KeystonePlan>(module, "KeystonePlan").def(py::init(&plan_of), "grid"_a);
    py::class_<ArrayLags>(module, "ArrayLags")
        .def(py::init<std::vector<std::vector<double>>, std::vector<double>>(), "starts"_a,
             "precision"_a);
    py::class_<PeakSieve>(module, "PeakSieve")
        .def(py::init<size_t, double, double, int, int, double, int, std::vector<float>>(),
             "most"_a, "grid_loss"_a, "over_median"_a, "guard"_a, "side"_a, "over_tiles"_a,
             "reach"_a, "sidelobes"_a);
    py::class_<FitBounds>(module, "FitBounds")
        .def(py::init<double, double, int, double, double, double>(), "noise"_a, "least_share"_a,
             "most_steps"_a, "slowest"_a, "error_share"_a = 0.0, "error_reach"_a = 0.0);
    py::class_<Mover>(module, "Mover")
        .def(py::init<>())
        .def_readwrite("delay", &Mover::delay)
        .def_readonly("motion", &Mover::motion)
        .def_property_readonly("speed", [](const Mover& mover) { return mover.motion[0]; })
        .def_property_readonly("parts",
                               [](const Mover& mover) {
                                   return Array<Mover::Part>(mover.parts.size(),
                                                             mover.parts.data());
                               })
        .def_readwrite("pinned", &Mover::pinned)
        .def_readwrite("cfar_level", &Mover::cfar_level)
        .def_readwrite("mark", &Mover::mark)
        .def_readonly("energy", &Mover::energy)
        .def_readonly("glrt", &Mover::glrt)
        .def_readonly("glrt_if_others_move", &Mover::glrt_if_others_move)
        .def_readonly("delay_variance", &Mover::delay_variance)
        .def_readonly("motion_variances", &Mover::motion_variances)
        .def_property_readonly("remains", [](const Mover& mover) {
            return Array<sample>(mover.remains.size(), mover.remains.data());
        });
    py::class_<CpiKernel> frame(module, "CpiKernel");
    frame.def(py::init<const CpiLayout&, const KeystonePlan&, const ArrayLags&>(), "layout"_a,
              "plan"_a, "lags"_a, py::keep_alive<1, 2>(), py::keep_alive<1, 3>());
    frame.def(
        "channel",
        [](CpiKernel& self, size_t index) -> CpiChannel& { return self.channels.at(index); },
        py::return_value_policy::reference_internal);
    bind_channel(module);
    bind_fit(frame);
    bind_scan(frame);
}
