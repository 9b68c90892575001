#pragma once

// Matrices and containers pass between ddsindy::compiled and a user's files, so both must lay them out, and allocate
// them, in the same way. All that bears on this is part of one function's name, which every file calls and the library
// defines for its own settings alone. A mismatch is then the linker's error, and no crash.

#include <Eigen/Core>
#include <string>
#include <vector>

namespace ddsindy::detail {

#if defined(_LIBCPP_VERSION)
inline constexpr int standard_library_release = _LIBCPP_VERSION / 10'000;
#elif defined(_GLIBCXX_RELEASE)
inline constexpr int standard_library_release = _GLIBCXX_RELEASE;
#elif defined(_MSC_VER)
inline constexpr int standard_library_release = _MSC_VER;
#else
inline constexpr int standard_library_release = 0;
#endif

template <int... Values>
struct BuildSettings {};

/// Flags such as -mavx change the alignment. Under GCC's address sanitizer Eigen no longer trusts malloc's own, and so
/// frees another pointer.
using OwnBuildSettings =
    BuildSettings<EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION, EIGEN_DEFAULT_ALIGN_BYTES,
                  EIGEN_MAX_ALIGN_BYTES, EIGEN_MAX_STATIC_ALIGN_BYTES, EIGEN_MALLOC_ALREADY_ALIGNED,
                  sizeof(Eigen::Index), sizeof(Eigen::MatrixXd), standard_library_release>;

/// The containers' names tell libstdc++'s two ABIs and its debug mode apart, and libc++ from it.
bool ddsindy_compiled_needs_the_same_instruction_set_flags_and_sanitizer_as_this_file(OwnBuildSettings settings,
                                                                                      const std::vector<std::string>*);

[[maybe_unused]] static const bool same_build_settings =
    ddsindy_compiled_needs_the_same_instruction_set_flags_and_sanitizer_as_this_file({}, nullptr);

}  // namespace ddsindy::detail
