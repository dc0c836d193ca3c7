// The gap between the WENO5 rise and the first-order rise, on each edge. The weights are WENO-Z's,
// with the power 2.
#pragma once

#include "kernels/loops/vectors.hpp"

namespace hjcontrol::detail::HJCONTROL_SET {

// The rise up from an edge's lower node and the rise down from its upper node use the same five
// edges, and so the same three measures of roughness. A stencil that holds a NaN, from past a
// wall or from a stopped node, gets no weight. If none is left, the gap is 0.
inline void weno_axis(const Lattice& lattice, const double* u, Tile tile, std::size_t axis,
                      double scale, Pair<Buffer<double>>& gaps) {
  Row<double> ghosts;
  ghosts.entries.fill(std::numeric_limits<double>::quiet_NaN());
  std::array<Row<double>, 5> scratch;
  const auto shifted = [&](std::size_t side, std::size_t reach, std::size_t slot) {
    return lattice.shifted(u, tile, axis, side, ghosts.data(), scratch[slot].data(), reach);
  };
  const std::array<const double*, 6> nodes{shifted(down, 2, 0), shifted(down, 1, 1),
                                           u + tile.begin,      shifted(up, 1, 2),
                                           shifted(up, 2, 3),   shifted(up, 3, 4)};
  const double per_scale = 1 / scale;
  for (std::size_t i = 0; i < tile.count; i += double_lanes) {
    Doubles edge[5];
    for (std::size_t j = 0; j < 5; ++j) {
      edge[j] = (load(nodes[j + 1] + i) - load(nodes[j] + i)) * per_scale;
    }
    Doubles bend[4];
    for (std::size_t j = 0; j < 4; ++j) bend[j] = edge[j + 1] - edge[j];

    // Relative to the local slope, so that the units of V do not matter.
    const Doubles epsilon = 1e-6 * edge[2] * edge[2] + 1e-22;
    const auto roughness = [&](Doubles twist, Doubles tilt) {
      return (13.0 / 12) * twist * twist + 0.25 * tilt * tilt + epsilon;
    };
    Doubles rough[3] = {roughness(bend[1] - bend[0], 3 * bend[1] - bend[0]),
                        roughness(bend[2] - bend[1], bend[2] + bend[1]),
                        roughness(bend[3] - bend[2], 3 * bend[2] - bend[3])};
    const auto complete = rough[0] + rough[2] > 0;
    const Doubles contrast = (rough[0] - rough[2]) * (rough[0] - rough[2]);
    Doubles trust[3];
    for (std::size_t j = 0; j < 3; ++j) {
      const auto usable = rough[j] > 0;
      rough[j] = usable ? rough[j] * rough[j] : all(1.0);
      trust[j] = complete ? rough[j] + contrast : (usable ? all(1.0) : Doubles{});
    }
    for (Doubles& value : bend) value = abs(value) >= 0 ? value : Doubles{};
    const Doubles low = trust[0] * rough[1] * rough[2];
    const Doubles middle = trust[1] * 6 * rough[0] * rough[2];
    const Doubles high = trust[2] * rough[0] * rough[1];

    const Doubles gain_up = 3 * low * (bend[0] - 4 * bend[1]) - middle * (2 * bend[1] + bend[2]) +
                            high * (2 * bend[3] - 5 * bend[2]);
    const Doubles gain_down = low * (2 * bend[0] - 5 * bend[1]) - middle * (2 * bend[2] + bend[1]) +
                              3 * high * (bend[3] - 4 * bend[2]);
    const Doubles total_up = 3 * low + middle + high + 1e-150;
    const Doubles total_down = low + middle + 3 * high + 1e-150;
    const Doubles shared = 1 / (6 * total_up * total_down);
    // With few stencils left there may be no smooth one, so the rise must at least keep its sign.
    const auto limited = [&](Doubles gap, Doubles rise) {
      gap = abs(gap) < infinity ? gap : Doubles{};  // Beside a penalty the weights can overflow.
      rise = abs(rise) >= 0 ? rise : Doubles{};
      return scale * (complete ? gap : clamp(gap, min(-rise, 2 * rise), max(-rise, 2 * rise)));
    };
    store(&gaps[up][tile.begin + i], limited(gain_up * (total_down * shared), edge[2]));
    store(&gaps[down][tile.begin + i], limited(gain_down * (total_up * shared), -edge[2]));
  }
}

[[gnu::flatten]] inline void weno_gaps(const Lattice& lattice, const double* u, Tile tile,
                                       double scale, Gaps& gaps) {
  for (std::size_t d = 0; d < lattice.axes(); ++d) weno_axis(lattice, u, tile, d, scale, gaps[d]);
}

}  // namespace hjcontrol::detail::HJCONTROL_SET
