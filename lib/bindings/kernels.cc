// gnuradio.scefm._kernels: checks array sizes, releases the GIL and spreads frames over threads.
#include "arrays.h"

#include <scefm/echo_search.h>
#include <scefm/number_text.h>
#include <scefm/parallel.h>
#include <scefm/streaming.h>

#include <memory>
#include <mutex>

namespace py = pybind11;
using namespace py::literals;
using namespace scefm;

namespace {

template <class Row>
Array<Row> as_array(const std::vector<Row>& rows)
{
    return Array<Row>(rows.size(), rows.data());
}

template <class Row>
void append_rows(const std::vector<Row>& more, int64_t frame_row, std::vector<Row>& rows)
{
    for (const Row& row : more) {
        rows.emplace_back(row).row = frame_row;
    }
}

std::vector<Shape> read_shapes(const Array<sample>& rows, int frame_size)
{
    require(rows.ndim() == 2 && rows.shape(1) == frame_size, "a shape is not one frame");
    std::vector<Shape> shapes;
    for (long row = 0; row < rows.shape(0); ++row) {
        const sample* values = rows.data(row);
        int first = 0, end = frame_size;
        for (; first + 1 < end && values[first] == 0.0f; ++first) {
        }
        for (; end - 1 > first && values[end - 1] == 0.0f; --end) {
        }
        Planes planes(frame_size);
        split_scaled(values, 1.0f, planes.re.data(), planes.im.data(), frame_size);
        shapes.push_back({ std::move(planes), first, end - first });
    }
    return shapes;
}

SearchRules read_rules(const py::object& record)
{
    SearchRules rules;
#define SCEFM_READ(type, name) rules.name = record.attr(#name).cast<type>();
    SCEFM_SEARCH_RULES(SCEFM_READ)
#undef SCEFM_READ
    return rules;
}

// Each thread's buffers, made when that thread first needs them.
template <class Worker>
class Workers
{
public:
    explicit Workers(int count) : workers_(std::max(1, count)) {}

    template <class Make, class Job>
    void run(int items, const Make& make, const Job& job)
    {
        py::gil_scoped_release unlocked;
        std::lock_guard<std::mutex> lock(mutex_);
        parallel_for(workers_.size(), items, [&](int worker, int item) {
            if (!workers_[worker]) {
                workers_[worker] = make();
            }
            job(*workers_[worker], item);
        });
    }

private:
    std::vector<std::unique_ptr<Worker>> workers_;
    std::mutex mutex_;
};

class ProfileKernel
{
public:
    ProfileKernel(const PulseTable& table, int frame_size, int phases, double first_delay,
                  int threads)
        : frame_size_(frame_size),
          first_delay_(static_cast<int>(std::floor(first_delay))),
          correlator_(table, phases, first_delay - first_delay_, frame_size,
                      Correlator::Scale::amplitude),
          workers_(threads)
    {
    }

    void run(const Array<sample>& frames, Array<sample> profiles)
    {
        const long size = frame_size_, phases = correlator_.phases();
        require(frames.size() % size == 0, "the samples are no whole number of frames");
        require(profiles.size() == frames.size() * phases, "the profiles do not fit the frames");
        const sample* in = frames.data();
        sample* out = profiles.mutable_data();
        workers_.run(
            frames.size() / size,
            [&] { return std::make_unique<Correlator::Workspace>(correlator_); },
            [&](Correlator::Workspace& space, int frame) {
                correlator_.profile(in + frame * size, frame_size_, first_delay_, space,
                                    out + frame * size * phases);
            });
    }

private:
    int frame_size_, first_delay_;
    Correlator correlator_;
    Workers<Correlator::Workspace> workers_;
};

class SearchKernel
{
public:
    SearchKernel(const PulseTable& table, int frame_size, bool real_samples, double cell,
                 std::array<double, 2> edges, std::array<double, 2> searched, int phases,
                 bool remove_dc, const Array<sample>& shapes, double share_price, int threads)
        : layout_{ table,
                   frame_size,
                   real_samples,
                   cell,
                   edges,
                   remove_dc,
                   read_shapes(shapes, frame_size),
                   share_price },
          plan_(table, frame_size, phases, real_samples, searched),
          workers_(threads)
    {
    }

    // Returns the fields of `Fit` in detection/fit.py.
    py::dict run(const Array<sample>& frames, const std::optional<Array<uint8_t>>& left_out,
                 std::optional<long> first_frame,
                 const std::optional<Array<double>>& fractional_delays, const py::object& rules,
                 const SearchLevels& levels, const GhostRequest& request)
    {
        require(frames.size() % layout_.size == 0, "the samples are no whole number of frames");
        require(!left_out || left_out->size() == frames.size(), "the marks do not fit the frames");
        std::vector<FrameResult> results(frames.size() / layout_.size);
        require(!fractional_delays || size_t(fractional_delays->size()) == results.size(),
                "each frame needs a fractional delay");
        search(frames.data(), left_out ? left_out->data() : nullptr,
               fractional_delays ? fractional_delays->data() : nullptr,
               request.most > 0 ? std::nullopt : first_frame, read_rules(rules), levels, request,
               results);

        std::vector<FrameSummary> summaries;
        std::vector<Target> targets;
        std::vector<Ghost> ghosts;
        std::vector<CfarPoint> cfar;
        std::vector<phasor> shares;
        std::vector<sample> residuals;
        for (const FrameResult& result : results) {
            append_rows(result.targets, summaries.size(), targets);
            append_rows(result.ghosts, summaries.size(), ghosts);
            append_rows(result.cfar, summaries.size(), cfar);
            shares.insert(shares.end(), result.shares.begin(), result.shares.end());
            residuals.insert(residuals.end(), result.residual.begin(), result.residual.end());
            summaries.push_back(result.summary);
        }
        return py::dict(
            "frames"_a = as_array(summaries), "echoes"_a = as_array(targets),
            "ghosts"_a = as_array(ghosts), "cfar"_a = as_array(cfar),
            "shares"_a = Array<phasor>({ results.size(), layout_.shapes.size() }, shares.data()),
            "residuals"_a = Array<sample>({ residuals.size() / layout_.size, size_t(layout_.size) },
                                          residuals.data()));
    }

private:
    // Numbered frames form groups, in which each starts from the targets of the one before. The
    // groups follow the numbers, so results depend on neither threads nor the size of a call.
    static constexpr int kGroupFrames = 16;

    static std::vector<Target> delayed(std::vector<Target> targets, double delay)
    {
        for (Target& target : targets) {
            target.delay += delay;
        }
        return targets;
    }

    void search(const sample* frames, const uint8_t* left_out, const double* fractional_delays,
                std::optional<long> first_frame, const SearchRules& rules,
                const SearchLevels& levels, const GhostRequest& request,
                std::vector<FrameResult>& results)
    {
        const int count = results.size(), group = first_frame ? kGroupFrames : 1;
        const int skipped = first_frame.value_or(0) % group;
        const auto fractional_delay = [&](long k) {
            return fractional_delays ? fractional_delays[k] : 0.0;
        };
        const std::vector<Target> none;
        const auto& carried = skipped && first_frame == next_frame_ ? last_targets_ : none;
        workers_.run((skipped + count + group - 1) / group,
                     [&] { return std::make_unique<EchoSearch>(layout_, plan_); },
                     [&](EchoSearch& search, int index) {
                         std::vector<Target> expected = index == 0 ? carried : none;
                         const int end = std::min(count, (index + 1) * group - skipped);
                         for (long k = std::max(0, index * group - skipped); k < end; ++k) {
                             results[k] = search.run(
                                 frames + k * layout_.size,
                                 left_out ? left_out + k * layout_.size : nullptr, rules, levels,
                                 request, delayed(std::move(expected), -fractional_delay(k)));
                             expected = delayed(results[k].targets, fractional_delay(k));
                         }
                     });
        if (first_frame && count > 0) {
            next_frame_ = *first_frame + count;
            last_targets_ = delayed(results.back().targets, fractional_delay(count - 1));
        }
    }

    FrameLayout layout_;
    GridPlan plan_;
    Workers<EchoSearch> workers_;
    long next_frame_ = -1;
    std::vector<Target> last_targets_;
};

void bind_streaming(py::module_& module)
{
    module.def(
        "sum_pulses",
        [](const Array<float>& in, long position, int frame_size, int pulses, Array<float> frames) {
            require(position >= 0 && frame_size > 0 && pulses > 0, "sizes must be positive");
            const long span = long(frame_size) * pulses;
            require((position + in.size() + span - 1) / span * frame_size <= frames.size(),
                    "the samples do not fit the frames");
            float* out = frames.mutable_data();
            py::gil_scoped_release unlocked;
            sum_pulses(in.data(), in.size(), position, frame_size, pulses, out);
        },
        "samples"_a, "position"_a, "frame_size"_a, "pulses"_a, "frames"_a.noconvert());
    module.def(
        "add_filtered",
        [](const Array<sample>& in, const Array<sample>& taps, Array<sample> sums) {
            require(taps.size() > 0 && in.size() >= sums.size() + taps.size() - 1,
                    "too few samples");
            sample* out = sums.mutable_data();
            py::gil_scoped_release unlocked;
            add_filtered(in.data(), taps.data(), taps.size(), out, sums.size());
        },
        "samples"_a, "taps"_a, "sums"_a.noconvert());
    module.def(
        "interpolate",
        [](const Array<sample>& in, const Array<int64_t>& first, const Array<float>& fraction,
           const Array<sample>& gain, const Array<sample>& table) {
            const long count = first.size();
            require(table.ndim() == 2 && table.shape(0) >= 2, "the table needs two rows");
            require(fraction.size() == count && gain.size() == count, "the arrays differ in size");
            const long last = in.size() - table.shape(1);
            for (long n = 0; n < count; ++n) {
                require(first.data()[n] >= 0 && first.data()[n] <= last &&
                            fraction.data()[n] >= 0 && fraction.data()[n] <= 1,
                        "a position lies outside the samples");
            }
            Array<sample> result(count);
            sample* out = result.mutable_data();
            {
                py::gil_scoped_release unlocked;
                interpolate(in.data(), first.data(), fraction.data(), gain.data(), table.data(),
                            table.shape(0), table.shape(1), out, count);
            }
            return result;
        },
        "samples"_a, "first"_a, "fraction"_a, "gain"_a, "table"_a);
}

} // namespace

PYBIND11_MODULE(_kernels, module)
{
    PYBIND11_NUMPY_DTYPE(FrameSummary, status, noise_power, dc, disturbed);
    PYBIND11_NUMPY_DTYPE(CfarPoint, delay, level, usual_level, threshold, row);
    PYBIND11_NUMPY_DTYPE(Target, delay, delay_std, snr, amplitude, row);
    PYBIND11_NUMPY_DTYPE(Ghost, delay, snr, cause_delay, row);
    module.attr("FRAME") = py::dtype::of<FrameSummary>();
    module.attr("CFAR_POINT") = py::dtype::of<CfarPoint>();
    module.attr("GHOST") = py::dtype::of<Ghost>();
    module.attr("STILL_ECHO") = py::dtype::of<Target>();
    py::class_<PulseTable>(module, "PulseTable")
        .def(py::init([](const Array<float>& nodes, int steps, double length, double carrier_rad) {
                 return PulseTable({ nodes.data(), nodes.data() + nodes.size() }, steps, length,
                                   carrier_rad);
             }),
             "nodes"_a, "steps"_a, "length"_a, "carrier_rad"_a);
    py::class_<SearchLevels>(module, "SearchLevels")
        .def(py::init<double, double, double, double, double, double, double, double, int, bool,
                      bool>(),
             "threshold"_a, "false_peaks"_a, "model_error"_a, "shape_error"_a, "shape_reach"_a,
             "direct_delay"_a, "grid_loss"_a, "near"_a, "most_echoes"_a, "error_is_guessed"_a,
             "keeps_residual"_a);
    py::class_<GhostRequest>(module, "GhostRequest")
        .def(py::init<int, double, double>(), "most"_a, "from_delay"_a, "to_delay"_a);
    py::class_<ProfileKernel>(module, "ProfileKernel")
        .def(py::init<const PulseTable&, int, int, double, int>(), "table"_a, "frame_size"_a,
             "phases"_a, "first_delay"_a, "threads"_a)
        .def("run", &ProfileKernel::run, "frames"_a, "profiles"_a.noconvert());
    py::class_<SearchKernel>(module, "SearchKernel")
        .def(py::init<const PulseTable&, int, bool, double, std::array<double, 2>,
                      std::array<double, 2>, int, bool, const Array<sample>&, double, int>(),
             "table"_a, "frame_size"_a, "real_samples"_a, "cell"_a, "edges"_a, "searched"_a,
             "phases"_a, "remove_dc"_a, "shapes"_a, "share_price"_a, "threads"_a,
             py::keep_alive<1, 2>())
        .def("run", &SearchKernel::run, "frames"_a, "left_out"_a, "first_frame"_a,
             "fractional_delays"_a, "rules"_a, "levels"_a, "ghosts"_a);
    module.def(
        "fill_template",
        [](const std::string& text, const Array<double>& values) {
            py::gil_scoped_release unlocked;
            return fill_template(text, values.data(), values.size());
        },
        "text"_a, "values"_a);
    bind_simulation(module);
    bind_streaming(module);
    bind_fourier(module);
    bind_cleaning(module);
    bind_general(module);
}
