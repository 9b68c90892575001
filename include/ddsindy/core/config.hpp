#pragma once

// How the library is built: the compiler settings that it refuses, and the switch between headers alone and
// ddsindy::compiled.

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(_M_FP_FAST)
#error "ddsindy marks missing samples as NaN, which fast math ignores: drop -ffast-math, -Ofast or /fp:fast here"
#endif

#ifdef EIGEN_DEFAULT_TO_ROW_MAJOR
#error "ddsindy needs column-major matrices: drop EIGEN_DEFAULT_TO_ROW_MAJOR, and write Eigen::RowMajor where needed"
#endif

#include <version>  // With libstdc++, this removes the two macros.

#if defined(min) || defined(max)
#error "min or max is a macro: define NOMINMAX before <windows.h>, or include <ddsindy/ddsindy.hpp> first"
#endif

#include <Eigen/Core>

// A function that is costly to compile is declared with DDSINDY_API, and defined under the macro of its part. With
// headers alone every part is on. With ddsindy::compiled, each source file in compiled/ turns on one.
#ifndef DDSINDY_COMPILED

#define DDSINDY_API inline
#define DDSINDY_DEFINE_ALGEBRA
#define DDSINDY_DEFINE_TABLES
#define DDSINDY_DEFINE_MODELS
#define DDSINDY_DEFINE_FITS
#define DDSINDY_DEFINE_REPORTS

#else

#define DDSINDY_API

namespace ddsindy::detail {

/// Flags such as -mavx change how Eigen allocates, so a matrix could not pass between the library and a file with other
/// flags. The library defines this for its own alignment alone, which turns that crash into the linker's error.
template <int Alignment>
bool ddsindy_compiled_needs_the_same_instruction_set_flags();

template <>
bool ddsindy_compiled_needs_the_same_instruction_set_flags<EIGEN_DEFAULT_ALIGN_BYTES>();

[[maybe_unused]] static const bool same_alignment =
    ddsindy_compiled_needs_the_same_instruction_set_flags<EIGEN_DEFAULT_ALIGN_BYTES>();

}  // namespace ddsindy::detail

#endif
