#pragma once

// Every conversion that the module uses. All of its parts must see the same ones.

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <span>
#include <vector>

namespace binding {

namespace nb = nanobind;

using Samples = nb::ndarray<const double, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Array = nb::ndarray<nb::numpy, const double, nb::ndim<1>>;

inline std::span<const double> span_of(const Samples& samples) { return {samples.data(), samples.size()}; }

/// A view, which nanobind copies or ties to its owner as the function's policy says.
inline Array array_of(const std::vector<double>& values) { return Array(values.data(), {values.size()}); }

}  // namespace binding
