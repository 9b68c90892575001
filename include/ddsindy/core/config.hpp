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

// A header declares what other layers use, and defines it further down with DDSINDY_INLINE, under the macro of its
// layer. With headers alone every layer is on. With ddsindy::compiled, each source file in compiled/ turns on one.
#ifndef DDSINDY_COMPILED

#define DDSINDY_INLINE inline
#define DDSINDY_DEFINE_CORE
#define DDSINDY_DEFINE_QUADRATURE
#define DDSINDY_DEFINE_SOLVERS
#define DDSINDY_DEFINE_OPTIMIZE
#define DDSINDY_DEFINE_DATA
#define DDSINDY_DEFINE_TABLE
#define DDSINDY_DEFINE_EQUATIONS
#define DDSINDY_DEFINE_LIBRARY
#define DDSINDY_DEFINE_SIMULATE
#define DDSINDY_DEFINE_ANALYSIS
#define DDSINDY_DEFINE_PROBLEM
#define DDSINDY_DEFINE_SINDY
#define DDSINDY_DEFINE_REGRESSION
#define DDSINDY_DEFINE_LIKELIHOOD
#define DDSINDY_DEFINE_ESTIMATION
#define DDSINDY_DEFINE_FORECAST
#define DDSINDY_DEFINE_SELECTION
#define DDSINDY_DEFINE_DISCOVERY
#define DDSINDY_DEFINE_RESULTS
#define DDSINDY_DEFINE_IDENTIFY
#define DDSINDY_DEFINE_REPORT

#else

#define DDSINDY_INLINE

#include "ddsindy/core/link_guard.hpp"

#endif
