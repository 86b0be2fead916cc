// What the files of bindings share.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace scefm {

template <class T>
using Array = pybind11::array_t<T, pybind11::array::c_style>;

inline void require(bool holds, const char* what)
{
    if (!holds) {
        throw std::invalid_argument(what);
    }
}

class Fft;
// Keeps the latest plans. Call it with the GIL.
std::shared_ptr<const Fft> plan_for(int size);

void bind_cleaning(pybind11::module_& module);
void bind_fourier(pybind11::module_& module);
void bind_general(pybind11::module_& module);
void bind_simulation(pybind11::module_& module);

} // namespace scefm
