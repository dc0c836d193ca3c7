// The explicit upwind scheme at its CFL limit, for the paper's quadratic example in 2D.
#include <algorithm>
#include <cstddef>
#include <vector>

namespace {

double larger(double a, double b) { return a > b ? a : b; }

/// Returns the largest rate at which a node's control leaves it.
double step_row(const double* __restrict row, const double* __restrict above,
                const double* __restrict below, double* __restrict out, std::size_t n,
                const double* __restrict gain, double row_gain, double spread, double dt) {
  double fastest = 0;
  for (std::size_t j = 0; j < n; ++j) {
    const double v = row[j];
    const double a = larger(v - above[j], 0);
    const double b = larger(v - below[j], 0);
    const double c = larger(v - row[j + 1], 0);
    const double d = larger(v - (row - 1)[j], 0);
    const double steering = row_gain * (a * a + b * b) + gain[j] * (c * c + d * d);
    const double bend = above[j] + below[j] + row[j + 1] + (row - 1)[j] - 4 * v;
    out[j] = v + dt * (spread * bend - steering / 2);
    fastest = larger(fastest, row_gain * (a + b) + gain[j] * (c + d));
  }
  return fastest;
}

}  // namespace

/// Advances `values` (points x points) by one unit of time, and returns the number of steps.
extern "C" long solve_explicit(double* values, int points, double diffusion) {
  const auto n = static_cast<std::size_t>(points);
  const std::size_t pitch = n + 2;  // With a ghost node at each end of a row.
  const double h = 2.0 / points;
  const double spread = diffusion / (h * h);
  std::vector<double> gain(n);
  std::vector<double> now(n * pitch);
  std::vector<double> next(n * pitch);
  const auto wrap = [n](double* row) {
    row[-1] = row[n - 1];
    row[n] = row[0];
  };
  for (std::size_t i = 0; i < n; ++i) {
    const double x = static_cast<double>(i) * h - 1;
    gain[i] = (x * x + 0.1) * (x * x + 0.1) / (h * h);
    std::copy_n(values + i * n, n, &now[i * pitch + 1]);
    wrap(&now[i * pitch + 1]);
  }

  long steps = 0;
  double fastest = 0;
  // The first pass takes a step of length 0, to find the speeds.
  for (double left = 1, dt = 0; left > 0; ++steps) {
    fastest = 0;
#pragma omp parallel for reduction(max : fastest) if (n >= 96)
    for (std::size_t i = 0; i < n; ++i) {
      const double* row = &now[i * pitch + 1];
      const double* above = &now[(i + 1) % n * pitch + 1];
      const double* below = &now[(i + n - 1) % n * pitch + 1];
      double* out = &next[i * pitch + 1];
      fastest =
          std::max(fastest, step_row(row, above, below, out, n, gain.data(), gain[i], spread, dt));
      wrap(out);
    }
    now.swap(next);
    left -= dt;
    dt = std::min(left, 1 / (4 * spread + fastest));
  }
  for (std::size_t i = 0; i < n; ++i) std::copy_n(&now[i * pitch + 1], n, values + i * n);
  return steps;
}
