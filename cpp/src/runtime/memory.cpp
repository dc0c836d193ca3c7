#include "runtime/memory.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <fstream>
#include <iomanip>
#include <limits>
#include <memory>
#include <optional>
#include <sstream>
#include <string>

#include "hjcontrol/solver.hpp"
#include "runtime/messages.hpp"

namespace hjcontrol::detail {
namespace {

namespace fs = std::filesystem;

constexpr double unlimited = std::numeric_limits<double>::infinity();
constexpr double kibibyte = 1024;

// The number after `key` at the start of a line, or with no key, the file's first number.
std::optional<double> read_number(const fs::path& path, const std::string& key = {}) {
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    if (line.compare(0, key.size(), key) != 0) continue;
    std::istringstream rest(line.substr(key.size()));
    unsigned long long number = 0;
    if (rest >> number) return static_cast<double>(number);
  }
  return std::nullopt;
}

double left_on_machine(const fs::path& root) {
  if (const auto free = read_number(root / "proc/meminfo", "MemAvailable:")) {
    return *free * kibibyte;
  }
  return static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
}

struct CgroupFiles {
  const char* mount;
  const char* limit;
  const char* usage;
  const char* total;  ///< The prefix of the statistics that count the groups below too.
};

// A limit on any enclosing group binds too.
double left_in_group(const fs::path& root, fs::path group, const CgroupFiles& files) {
  double left = unlimited;
  for (group = group.relative_path();; group = group.parent_path()) {
    const fs::path folder = root / files.mount / group;
    if (const auto limit = read_number(folder / files.limit)) {
      // Usage counts the page cache, which the kernel gives up on demand.
      double used = read_number(folder / files.usage).value_or(0);
      for (const char* cache : {"active_file ", "inactive_file "}) {
        used -= read_number(folder / "memory.stat", std::string(files.total) + cache).value_or(0);
      }
      left = std::min(left, *limit - used);
    }
    if (group.empty()) return left;
  }
}

double left_in_container(const fs::path& root) {
  constexpr CgroupFiles version2{"sys/fs/cgroup", "memory.max", "memory.current", ""};
  constexpr CgroupFiles version1{"sys/fs/cgroup/memory", "memory.limit_in_bytes",
                                 "memory.usage_in_bytes", "total_"};
  double left = unlimited;
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::string group = line.substr(line.find(':', line.find(':') + 1) + 1);
    if (line.rfind("0::", 0) == 0) {
      left = std::min(left, left_in_group(root, group, version2));
    } else if (line.find(":memory:") != std::string::npos) {
      left = std::min(left, left_in_group(root, group, version1));
    }
  }
  return left;
}

double soft_limit(int resource) {
  rlimit limit{};
  if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return unlimited;
  return static_cast<double>(limit.rlim_cur);
}

double left_under_limit(const fs::path& root, int resource, const std::string& usage) {
  const double limit = soft_limit(resource);
  if (limit == unlimited) return unlimited;
  return limit - read_number(root / "proc/self/status", usage).value_or(0) * kibibyte;
}

double left_under_limits(const fs::path& root) {
  return std::min(left_under_limit(root, RLIMIT_AS, "VmSize:"),
                  left_under_limit(root, RLIMIT_DATA, "VmData:"));
}

// One solve asks several times, and reading the system's files takes a good part of a small one.
// So a reading serves for a moment, for requests that are far below it.
class RecentReading {
 public:
  [[nodiscard]] bool covers(double bytes) const {
    return bytes < share * available_ && Clock::now() < expiry_ && bytes < left_under_limits("/");
  }
  double renew() {
    available_ = available_memory();
    expiry_ = Clock::now() + lifetime;
    return available_;
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr double share = 0.05;
  static constexpr std::chrono::milliseconds lifetime{100};

  double available_ = 0;
  Clock::time_point expiry_;
};

std::string describe_bytes(double bytes) {
  return bytes < 1e9 ? join(std::setprecision(3), bytes / 1e6, " MB")
                     : join(std::setprecision(bytes < 1e12 ? 3 : 6), bytes / 1e9, " GB");
}

}  // namespace

double available_memory(const fs::path& root) {
  return std::max(
      0.0, std::min({left_on_machine(root), left_in_container(root), left_under_limits(root)}));
}

void require_memory(const char* task, double stored, double working, const char* remedy) {
  constexpr double always_fits = 4e6;  // Spares a control loop the reading of system files.
  thread_local RecentReading reading;
  if (stored + working < always_fits || reading.covers(stored + working)) return;
  const double available = reading.renew();
  if (stored + working <= available) return;
  const std::string parts = stored == 0
                                ? ""
                                : join(" (", describe_bytes(stored), " for the stored levels and ",
                                       describe_bytes(working), " to work in)");
  throw MemoryError(join(task, " needs about ", describe_bytes(stored + working), " of memory",
                         parts, ", but only ", describe_bytes(available), " is available. ",
                         remedy));
}

bool allocations_can_fail() {
  constexpr double strict_accounting = 2;
  static const bool strict = read_number("/proc/sys/vm/overcommit_memory") == strict_accounting;
  return strict || soft_limit(RLIMIT_AS) < unlimited || soft_limit(RLIMIT_DATA) < unlimited;
}

void require_room(const char* task, std::size_t bytes, const char* remedy) {
  void* room = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (room == MAP_FAILED) {
    throw MemoryError(join(task, " needs about ", describe_bytes(static_cast<double>(bytes)),
                           " more memory, which is not available. ", remedy));
  }
  munmap(room, bytes);
}

void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t page = std::size_t{1} << 21;
  if (std::align(page, page, data, bytes) != nullptr)
    madvise(data, bytes / page * page, MADV_HUGEPAGE);
#endif
}

}  // namespace hjcontrol::detail
