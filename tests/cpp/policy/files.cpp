#include <sys/resource.h>
#include <sys/stat.h>

#include <csignal>

#include "hjcontrol/solution.hpp"
#include "scratch.hpp"
#include "tables.hpp"

using namespace hjcontrol;
using namespace hjcontrol::testing;
using doctest::Contains;
namespace fs = std::filesystem;

namespace {

/// The solution that tests/data/version1.npz holds.
Solution sample(const std::string& name = "θ [°] $𝜔$") {
  const Grid grid{Axis(-1, 1, 4, Boundary::periodic, name), Axis(0, 2, 3, Boundary::constrained)};
  auto tables = tabulate(
      grid, {0, 0.25, 1}, [](const State& x, double t) { return x[0] + x[1] * t; },
      {[](const State& x, double) { return x[1]; }, [](const State&, double t) { return t; }});
  tables.stops.resize(tables.values.size());
  tables.stops[1] = Stop::chosen;
  tables.stops[35] = Stop::forced;
  return {tables, {true, "pdhg", 1, {12, 34}, 1, 0, 1e-7, 0.5, "FFTW"}};
}

void check_same(const Solution& a, const Solution& b) {
  REQUIRE(a.grid().ndim() == b.grid().ndim());
  for (std::size_t d = 0; d < a.grid().ndim(); ++d) {
    const auto fields = [d](const Solution& solution) {
      const Axis& axis = solution.grid().axes()[d];
      return std::tie(axis.lower, axis.upper, axis.points, axis.boundary, axis.upper_boundary,
                      axis.name);
    };
    CHECK(fields(a) == fields(b));
  }
  const auto fields = [](const Solution& solution) {
    const auto& t = solution.tables();
    const auto& s = solution.summary();
    return std::tie(t.control_count, t.stationary, t.times, t.values, t.controls, t.stops,
                    s.converged, s.method, s.order, s.iterations, s.fallback_steps,
                    s.repaired_steps, s.error_bound, s.seconds, s.fft);
  };
  CHECK(fields(a) == fields(b));
}

template <class Work>
std::error_code code_thrown_by(const Work& work) {
  try {
    work();
  } catch (const FileError& error) {
    return error.code();
  }
  FAIL("no FileError was thrown");
  return {};
}

}  // namespace

TEST_CASE_FIXTURE(Scratch, "a saved solution comes back whole") {
  const Grid line{Axis(0, 1, 3)};
  const Solution stationary({line, 1, true, {0}, {1, 2, 3}, {4, 5, 6}, {}}, {});
  const Solution partial({line, 2, false, {1}, {1, 2, 3}, {}, {}},
                         {false, "classic", 2, {}, 0, 3, {}, 1, "Eigen"});
  const Grid half_open{Axis(0, 1, 3, Walls{Boundary::constrained, Boundary::open})};
  const Solution extended({half_open, 0, true, {0}, {1, 2, 3}, {}, {}}, {});
  for (const Solution& solution : {sample(), stationary, partial, extended}) {
    for (const fs::path& path : {folder / "déjà vu.npz", folder / std::string(255, 'a')}) {
      solution.save(path);
      check_same(Solution::load(path), solution);
      CHECK(Policy::load(path).tables().values == solution.tables().values);
    }
  }
}

TEST_CASE("a file of format version 2 still loads") {
  CHECK(value_at(Policy::load(HJCONTROL_TEST_DATA "/version2.npz"), {3}) == about(4));
}

TEST_CASE("a file of format version 1 still loads") {
  check_same(Solution::load(HJCONTROL_TEST_DATA "/version1.npz"), sample());
}

TEST_CASE_FIXTURE(Scratch, "a file cut at any length is called truncated") {
  sample().save(file);
  for (auto size = fs::file_size(file) - 1; size > 0; --size) {
    fs::resize_file(file, size);
    CHECK_THROWS_WITH_AS(Policy::load(file), Contains("truncated"), FileError);
  }
}

TEST_CASE_FIXTURE(Scratch, "damage to any byte is named, or does no harm") {
  const Solution original = sample();
  original.save(file);
  const std::string bytes = read_bytes(file);
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    std::string damaged = bytes;
    damaged[i] = static_cast<char>(damaged[i] ^ (1 << (i % 8)));
    write_bytes(file, damaged);
    try {
      check_same(Solution::load(file), original);
    } catch (const FileError& error) {
      const std::string message = error.what();
      INFO("byte ", i, ": ", message);
      CHECK(std::min(message.find("corrupted"), message.find("truncated")) != std::string::npos);
    }
  }
}

TEST_CASE_FIXTURE(Scratch, "a failure of the system carries its code, and bad content has none") {
  CHECK_THROWS_WITH_AS(Policy::load(file), Contains(file.c_str()), FileError);
  CHECK(code_thrown_by([&] { Policy::load(file); }) == std::errc::no_such_file_or_directory);
  CHECK(code_thrown_by([&] { Policy::load(folder); }) == std::errc::is_a_directory);
  CHECK(code_thrown_by([&] { sample().save(folder); }) == std::errc::is_a_directory);
  write_bytes(file, "not an archive");
  CHECK_FALSE(code_thrown_by([&] { Policy::load(file); }));
}

TEST_CASE_FIXTURE(Scratch, "a failed save leaves the old file whole, and nothing beside it") {
  write_bytes(file, "old");
  SUBCASE("the disk fills up") {
    rlimit usual{};
    REQUIRE(getrlimit(RLIMIT_FSIZE, &usual) == 0);
    const rlimit tight{2000, usual.rlim_max};
    const auto handler = std::signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &tight);
    const auto code = code_thrown_by([&] { sample().save(file); });
    setrlimit(RLIMIT_FSIZE, &usual);
    std::signal(SIGXFSZ, handler);
    CHECK(code == std::errc::file_too_large);
  }
  SUBCASE("the summary would not load") {
    Summary summary;
    summary.order = 3;
    CHECK_THROWS_WITH_AS(Solution(sample().tables(), summary).save(file), Contains("order"),
                         FileError);
  }
  SUBCASE("a name is not UTF-8") {
    for (const char* name : {"\xE9", "\x80", "\xC0\xAF", "\xED\xA0\x80", "a\x80", "\xFF"}) {
      CHECK_THROWS_WITH_AS(sample(name).save(file), Contains("UTF-8"), FileError);
    }
  }
  CHECK(read_bytes(file) == "old");
  CHECK(std::distance(fs::directory_iterator(folder), {}) == 1);
}

TEST_CASE_FIXTURE(Scratch, "a save follows a link and keeps the permissions") {
  constexpr auto permissions = fs::perms::owner_read | fs::perms::owner_write;
  write_bytes(file, "old");
  fs::permissions(file, permissions);
  fs::create_symlink(file.filename(), folder / "latest");
  sample().save(folder / "latest");
  CHECK(fs::is_symlink(folder / "latest"));
  CHECK(fs::status(file).permissions() == permissions);
  check_same(Solution::load(file), sample());
}

TEST_CASE_FIXTURE(Scratch, "a named pipe is neither waited for nor replaced") {
  REQUIRE(mkfifo(file.c_str(), 0600) == 0);
  CHECK_THROWS_WITH_AS(Policy::load(file), Contains("not a regular file"), FileError);
  CHECK_THROWS_WITH_AS(sample().save(file), Contains("not a regular file"), FileError);
}
