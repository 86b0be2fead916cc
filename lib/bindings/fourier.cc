// The transform of waveform/fourier.py.
#include "arrays.h"

#include <scefm/fft.h>

#include <algorithm>
#include <climits>
#include <map>
#include <memory>
#include <utility>

namespace py = pybind11;
using namespace py::literals;

namespace scefm {
namespace {

// A run uses a few lengths again and again. A design study uses hundreds, once each.
constexpr size_t kMostPlans = 16;

} // namespace

std::shared_ptr<const Fft> plan_for(int size)
{
    static std::map<int, std::shared_ptr<const Fft>> plans;
    if (!plans.count(size)) {
        if (plans.size() == kMostPlans) {
            plans.clear();
        }
        plans.emplace(size, std::make_shared<const Fft>(size));
    }
    return plans.at(size);
}

namespace {

Array<sample> transform(const Array<sample>& rows, long size, bool inverse)
{
    require(rows.ndim() > 0 && size > 0 && size <= INT_MAX, "the transform has a bad length");
    std::vector<py::ssize_t> shape(rows.shape(), rows.shape() + rows.ndim());
    const long given = std::exchange(shape.back(), size);
    Array<sample> result(shape);
    const auto plan = plan_for(size);
    const sample* in = rows.data();
    sample *out = result.mutable_data(), *end = out + result.size();
    const float scale = inverse ? 1.0f / size : 1.0f;
    {
        py::gil_scoped_release unlocked;
        AlignedSamples padded(size), transformed(size);
        for (; out < end; in += given, out += size) {
            std::transform(in, in + std::min(given, size), padded.begin(),
                           [scale](sample value) { return scale * value; });
            if (inverse) {
                plan->backward(padded.data(), transformed.data());
            } else {
                plan->forward(padded.data(), transformed.data());
            }
            std::copy(transformed.begin(), transformed.end(), out);
        }
    }
    return result;
}

} // namespace

void bind_fourier(py::module_& module)
{
    module.def("transform", &transform, "rows"_a, "size"_a, "inverse"_a);
}

} // namespace scefm
