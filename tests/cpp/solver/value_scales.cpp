// The scales of a field, held against their definitions node by node.
#include "time/value_scales.hpp"

#include "fixtures.hpp"
#include "runtime/rank_search.hpp"

using namespace fixtures;
using namespace hjcontrol::detail;

namespace {

struct PlainScales {
  PlainScales(const Lattice& lattice, const std::vector<double>& v,
              const std::vector<double>& hidden) {
    const auto rise = [&](std::size_t from, std::size_t d, std::size_t side, int cells) {
      std::size_t node = from;
      for (int k = 0; k < cells; ++k) {
        if (lattice.neighbour(node, d, side) == node) return std::nan("");
        node = lattice.neighbour(node, d, side);
      }
      return hidden[node] != 0 ? std::nan("") : v[node] - v[from];
    };
    const auto dip = [&](std::size_t i, std::size_t d, double sign) {
      const double below = sign * rise(i, d, down, 1);
      const double above = sign * rise(i, d, up, 1);
      const double beyond =
          sign * rise(i, d, below < above ? down : up, 2) - std::min(below, above);
      return below >= 0 && above >= 0 && beyond > 0 ? std::min(std::abs(above - below), beyond) / 2
                                                    : 0;
    };
    Interval nodes;
    std::vector<double> sloped;
    std::vector<double> depths(v.size());
    double smooth = 0;
    for (std::size_t i = 0; i < v.size(); ++i) {
      if (hidden[i] != 0) continue;
      nodes = nodes.with({v[i], v[i]});
      Interval reached{v[i], v[i]};
      double range = 0;
      for (std::size_t d = 0; d < lattice.axes(); ++d) {
        reached = {reached.least - dip(i, d, 1), reached.most + dip(i, d, -1)};
        depths[i] += dip(i, d, 1);
        const double below = rise(i, d, down, 1);
        const double above = rise(i, d, up, 1);
        const double slope = std::max(std::abs(below), std::abs(above));
        if (!std::isfinite(below + above) || slope <= 1e-13 * std::abs(v[i])) continue;
        const auto n = static_cast<double>(lattice.line(d).points);
        range = std::max(range, n * slope + n * n / 8 * std::abs(below + above));
        if ((below < 0) != (above < 0))
          smooth = std::max(smooth, n * std::min(std::abs(below), std::abs(above)));
      }
      span = span.with(reached);
      if (range == 0) continue;
      sloped.push_back(v[i]);
      scale.finest = std::min(scale.finest, range);
    }
    if (nodes.least >= 0) span.least = std::max(span.least, 0.0);
    if (nodes.most <= 0) span.most = std::min(span.most, 0.0);
    for (std::size_t i = 0; i < v.size(); ++i) {
      if (hidden[i] != 0 || v[i] - depths[i] > nodes.least) continue;
      valley.hidden_depth = std::max(valley.hidden_depth, std::min(depths[i], v[i] - span.least));
      for (std::size_t d = 0; d < lattice.axes() && v[i] == nodes.least; ++d) {
        if (rise(i, d, down, 1) > 0 && rise(i, d, up, 1) > 0)
          valley.rise = std::max(valley.rise, std::min(rise(i, d, down, 1), rise(i, d, up, 1)));
      }
    }
    if (sloped.empty()) return;
    std::sort(sloped.begin(), sloped.end());
    const double median = sloped[sloped.size() / 2] - sloped[0];
    const double quartile = sloped[sloped.size() / 4] - sloped[0];
    if (median > 0) scale.finest = std::min(scale.finest, 4 * median);
    scale.typical = std::max(scale.finest, std::min(quartile * (quartile / scale.finest), smooth));
  }

  Scale scale;
  Interval span;
  Valley valley;
};

}  // namespace

TEST_CASE("scales, spans and valleys are those of their definitions, in either storage") {
  Random random(4);
  const std::vector<Grid> grids{{ring(513)},
                                {wall(3), wall(257)},
                                {ring(3), wall(9), ring(4)},
                                {wall(5), ring(6), wall(4), wall(7)}};
  for (std::size_t draw = 0; draw < 120; ++draw) {
    CAPTURE(draw);
    const Grid& grid = grids[draw % grids.size()];
    const Lattice lattice(grid);
    const auto axes = [&] { return static_cast<unsigned>(random.below(16) | random.below(16)); };
    std::vector<double> v = random.field_along(grid, axes(), -0.5, 1);
    for (double& value : v) {  // Plateaus, tails and places where one may not stop.
      if (draw % 3 == 1) value = value > 0.9 ? infinity : std::max(value, 0.0);
      if (draw % 3 == 2) value = std::exp(-20 * value);
    }
    std::vector<double> flags = random.field_along(grid, axes(), 0, 1);
    for (double& flag : flags) flag = draw % 5 < 3 && flag > 0.8 ? 1 : 0;
    const PlainScales plain(lattice, v, flags);
    for (const Storage storage : {Storage::full, Storage::compact}) {
      NodeArray<double> field;
      NodeArray<double> hidden;
      field.assign(Layout(lattice), v.data(), storage);
      hidden.assign(Layout(lattice), flags.data(), storage);
      const Scale scale = field_scale(lattice, v.data(), hidden);
      CHECK(scale.finest == plain.scale.finest);
      CHECK(scale.typical == plain.scale.typical);
      for (const Interval span : {span_between_nodes(lattice, v.data(), 0, hidden),
                                  span_between_nodes(lattice, field, hidden)}) {
        CHECK(span.least == plain.span.least);
        CHECK(span.most == plain.span.most);
      }
      for (const Valley valley :
           {lowest_valley(lattice, v.data(), hidden), lowest_valley(lattice, field, hidden)}) {
        CHECK(valley.hidden_depth == plain.valley.hidden_depth);
        CHECK(valley.rise == plain.valley.rise);
      }
    }
  }
}

TEST_CASE("a rank search finds what sorting does") {
  Random random(5);
  const std::vector<double (*)(double)> spreads{
      [](double x) { return x; }, [](double x) { return std::exp(700 * x); },
      [](double x) { return std::round(2 * x); }, [](double x) { return 0 * x; },
      [](double x) { return x > 0.99 ? -1e300 : 1 + 1e-12 * x; }};
  for (const auto spread : spreads) {
    std::vector<double> values(20000);
    std::vector<std::uint8_t> flags;
    std::vector<double> sorted;
    for (double& value : values) {
      value = spread(random.between(-1, 1));
      flags.push_back(random.below(4) > 0 ? 1 : 0);
      if (flags.back() != 0) sorted.push_back(value);
    }
    std::sort(sorted.begin(), sorted.end());
    for (const std::size_t rank :
         {std::size_t{0}, sorted.size() / 4, sorted.size() / 2, sorted.size() - 1}) {
      RankSearch search(rank, sorted.size(), {sorted.front(), sorted.back()});
      for (; !search.done(); search.end_pass())
        search.take(values.data(), flags.data(), values.size());
      CHECK(search.result() == sorted[rank]);
    }
  }
}
