// What the bindings share. They check every shape, since the kernels check nothing.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <complex>
#include <stdexcept>

#include "kernels.hpp"

namespace rytov {

namespace nb = nanobind;
using namespace nb::literals;

template <class Number, int dimensions>
using Array = nb::ndarray<Number, nb::ndim<dimensions>, nb::c_contig, nb::device::cpu>;
template <class Real, int dimensions = 2>
using Input = Array<const std::complex<Real>, dimensions>;
template <class Real>
using Output = Array<std::complex<Real>, 2>;

template <class Real>
const Real* numbers(const std::complex<Real>* data) {
    return reinterpret_cast<const Real*>(data);
}
template <class Real>
Real* numbers(std::complex<Real>* data) {
    return reinterpret_cast<Real*>(data);
}

inline void require(bool condition, const char* rule) {
    if (!condition) throw std::invalid_argument(rule);
}

const InstructionSet& instruction_set();

template <class Real>
const Kernels<Real>& kernels() {
    if constexpr (std::is_same_v<Real, float>) return instruction_set().single;
    else return instruction_set().twice;
}

}  // namespace rytov
