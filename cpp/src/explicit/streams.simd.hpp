// Brings a term that is stored along a few axes, and at a few times, onto the nodes of a chunk.
#pragma once

#include "explicit/kernels.hpp"
#include "simd/vectors.hpp"

HJCONTROL_BEGIN_KERNELS

inline constexpr std::size_t every_node = ~std::size_t{0};

// These two may write up to a vector past the end.
template <class Real>
void fill_run(Real value, std::size_t count, Real* out) {
  for (std::size_t i = 0; i < count; i += lanes<Real>) store(out + i, all(value));
}
template <class Real>
void copy_run(const Real* from, std::size_t count, Real* out) {
  for (std::size_t i = 0; i < count; i += lanes<Real>) {
    Vector<Real> values = load(from + i);
    keep_in_register(values);  // Or the loop becomes a call, which a short run cannot repay.
    store(out + i, values);
  }
}

/// `held` says what `out` holds already, and saves the work if that is the same.
template <class Real>
Stream<Real> spread(const NodeArray<Real>& term, const Chunks& chunks, const Chunk& chunk,
                    Real* out, std::size_t& held) {
  std::size_t offset = 0;
  for (std::size_t d = 0; d <= chunks.cut_axis; ++d) offset += chunk.first[d] * term.step(d);
  const Real* from = term.entries() + offset;
  // The last axes, along all or none of which the term varies, make runs to copy or to fill.
  std::size_t outer = chunks.lattice.axes();
  const bool varies = term.varies_along(outer - 1);
  std::size_t run = 1;
  while (outer > chunks.cut_axis && term.varies_along(outer - 1) == varies) {
    run *= chunk.extent[--outer];
  }
  if (run == chunk.count && !varies) {
    held = 0;
    fill_run(*from, block_vectors * lanes<Real>, out);
    return {out, 0};
  }
  if (run == chunk.count) return {from, every_node};
  const std::size_t part = offset * (chunk_capacity + 1) + chunk.count;
  if (std::exchange(held, part) == part) return {out, every_node};

  PerAxis<std::size_t> indices{};
  for (std::size_t i = 0; i < chunk.count; i += run) {
    varies ? copy_run(from, run, out + i) : fill_run(*from, run, out + i);
    for (std::size_t d = outer; d-- > chunks.cut_axis;) {
      if (++indices[d] < chunk.extent[d]) {
        from += term.step(d);
        break;
      }
      from -= (chunk.extent[d] - 1) * term.step(d);
      indices[d] = 0;
    }
  }
  return {out, every_node};
}

template <class Real>
Stream<Real> interpolate(const Source<Real>& source, const std::array<Real, 3>& weights,
                         const Chunks& chunks, const Chunk& chunk, Scratch<Real>& scratch,
                         Real* out) {
  const auto sample = [&](std::size_t j, Real* row) {
    std::size_t nothing = 0;
    return spread(*source.samples[j], chunks, chunk, row, nothing);
  };
  for (std::size_t j = 0; j < 3; ++j) {
    if (weights[(j + 1) % 3] == 0 && weights[(j + 2) % 3] == 0) return sample(j, out);
  }
  const Stream<Real> start = sample(0, scratch.spare[0].data());
  const Stream<Real> middle = sample(1, scratch.spare[1].data());
  const Stream<Real> end = sample(2, scratch.spare[2].data());
  const std::size_t mask = start.mask | middle.mask | end.mask;
  const Vector<Real> towards_start = all(weights[0]);
  const Vector<Real> towards_end = all(weights[2]);
  const std::size_t count = mask != 0 ? chunk.count : block_vectors * lanes<Real>;
  for (std::size_t i = 0; i < count; i += lanes<Real>) {
    const Vector<Real> b = load(middle.at(i));
    const Vector<Real> change =
        towards_start * (load(start.at(i)) - b) + towards_end * (load(end.at(i)) - b);
    store(out + i, abs(change) >= 0 ? b + change : b);  // An infinite term stays as it is.
  }
  return {out, mask};
}

template <class Real>
void read_terms(const StagePlan<Real>& plan, const Stage<Real>& stage, const Chunk& chunk,
                Scratch<Real>& scratch) {
  for (std::size_t s = 0; s < plan.sources.size(); ++s) {
    const Source<Real>& source = plan.sources[s];
    const bool at_end = source.slot == slot::stopping_cost || source.slot == slot::absorbing;
    Real* out = scratch.terms[s].data();
    scratch.streams[source.slot] =
        source.varies_in_time
            ? interpolate(source, at_end ? stage.end_weights : stage.weights, plan.chunks, chunk,
                          scratch, out)
            : spread(*source.samples[0], plan.chunks, chunk, out, scratch.held[s]);
  }
}

HJCONTROL_END_KERNELS
