set(solver_sources
  kernels/avx2.cpp
  kernels/avx512.cpp
  kernels/baseline.cpp
  kernels/dispatch.cpp
  problem/checks.cpp
  problem/coefficients.cpp
  problem/convex.cpp
  problem/field.cpp
  problem/prox_check.cpp
  problem/weight_matrix.cpp
  scheme/correction.cpp
  scheme/scheme.cpp
  solvers/classic.cpp
  solvers/default_steps.cpp
  solvers/density.cpp
  solvers/engine.cpp
  solvers/implicit_solver.cpp
  solvers/march.cpp
  solvers/metric.cpp
  solvers/pdhg.cpp
  solvers/policy_iteration.cpp
  solvers/recorder.cpp
  solvers/restart_rules.cpp
  solvers/second_order.cpp
  solvers/sizing.cpp
  solvers/solver.cpp
  solvers/sparse_solver.cpp
  solvers/tridiagonal_solver.cpp
  solvers/watchdog.cpp
  spectral/line_plan.cpp
  spectral/preconditioner.cpp
  spectral/slab_transform.cpp
  spectral/space_time_preconditioner.cpp
  support/available_memory.cpp
  support/team.cpp)
if(HJCONTROL_WITH_FFTW)
  list(APPEND solver_sources spectral/fft_fftw.cpp)
else()
  list(APPEND solver_sources spectral/fft_eigen.cpp)
endif()
list(TRANSFORM solver_sources PREPEND "${CMAKE_CURRENT_LIST_DIR}/")
target_sources(hjcontrol_solver PRIVATE ${solver_sources})

# Neither flag changes a result. They let the compiler vectorise square roots and selections.
target_compile_options(hjcontrol_solver PRIVATE -fno-math-errno -fno-trapping-math)
# Eigen's own threads would ignore the solver's thread count, and hang in a forked child.
target_compile_definitions(hjcontrol_solver PRIVATE EIGEN_DONT_PARALLELIZE)
# A program's own Eigen, built under other flags, aligns its memory differently. The linker must not
# take that copy for ours.
target_compile_definitions(hjcontrol_solver PRIVATE Eigen=hjcontrol_eigen)
