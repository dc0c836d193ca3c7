# Finds what the solver needs, and sets HJCONTROL_EIGEN_DIR and HJCONTROL_WITH_FFTW.

find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(Threads REQUIRED)

# Under pip, Eigen comes from the cmeel-eigen package, which CMake cannot find unaided.
set(eigen_hint "")
if(HJCONTROL_BUILD_PYTHON)
  find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import sys; print(*(p + '/cmeel.prefix/include' for p in sys.path if p), sep=';')"
    OUTPUT_VARIABLE eigen_hint OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
# pip's build environments are temporary, so a folder found by an earlier run may be gone.
if(NOT EXISTS "${HJCONTROL_EIGEN_DIR}")
  unset(HJCONTROL_EIGEN_DIR CACHE)
endif()
find_path(HJCONTROL_EIGEN_DIR unsupported/Eigen/FFT HINTS ${eigen_hint} PATH_SUFFIXES eigen3
          DOC "The folder that holds Eigen/ and unsupported/")
if(NOT HJCONTROL_EIGEN_DIR)
  message(FATAL_ERROR "The solver needs Eigen 3.4 or later. Install it (libeigen3-dev), set "
                      "HJCONTROL_EIGEN_DIR, or build with -DHJCONTROL_POLICY_ONLY=ON.")
endif()

set(HJCONTROL_WITH_FFTW OFF)
if(HJCONTROL_USE_FFTW)
  find_package(FFTW3f)
  if(FFTW3f_FOUND)
    set(HJCONTROL_WITH_FFTW ON)
  endif()
endif()
if(NOT HJCONTROL_WITH_FFTW)
  message(STATUS "hjcontrol: using Eigen's FFT, which is slower than FFTW")
endif()
