// Mutates a saved solution and loads each result: fuzz_reader FILE ROUNDS SEED
//
// A load must throw FileError, or give a policy that answers queries. Most rounds mend the CRCs, so
// that the damage reaches the parsers behind them. Build with HJCONTROL_SANITIZE to see bad reads.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <iostream>
#include <limits>
#include <vector>

#include "hjcontrol/solution.hpp"
#include "io/bytes.hpp"
#include "io/crc32.hpp"
#include "io/zip.hpp"
#include "scratch.hpp"

using namespace hjcontrol;

namespace {

class Mutator {
 public:
  Mutator(const std::filesystem::path& path, std::uint64_t seed)
      : original_(testing::read_bytes(path)), random_(seed) {
    const detail::ZipReader archive(path);
    for (std::size_t at = original_.find(detail::zip::directory_header); at != std::string::npos;
         at = original_.find(detail::zip::directory_header, at + 1)) {
      const auto name_size = detail::ByteReader(original_.substr(at + 28, 2)).number(2);
      entries_.push_back({archive.verified(original_.substr(at + 46, name_size)), at + 16});
    }
  }

  std::string next() {
    std::string bytes = original_;
    for (std::size_t edits = 1 + below(3); edits > 0; --edits) edit(bytes);
    if (below(8) > 0) mend_checksums(bytes);
    if (below(16) == 0) bytes.erase(below(bytes.size()), below(300));
    return bytes;
  }

 private:
  struct Entry {
    detail::Extent content;
    std::size_t crc_offset;
  };

  std::size_t below(std::size_t limit) { return random_() % limit; }

  template <class T>
  T one_of(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }

  template <class T>
  static std::string bytes_of(T number) {
    return {reinterpret_cast<const char*>(&number), sizeof number};
  }

  std::string odd_integer() {
    return bytes_of(one_of<std::int64_t>({0, 1, 2, 3, 5, -1, 0xD800, 0xFFFFFFFF, 1LL << 32,
                                          1LL << 61, std::numeric_limits<std::int64_t>::max()}));
  }

  std::string odd_real() {
    return bytes_of(one_of({0.0, 5e-324, 1e-300, 1.7e308, -1.7e308, HUGE_VAL, std::nan("")}));
  }

  std::string odd_literal() {
    return one_of({"(", ")", ",", "'", "\"", "}", "True", "-1", "0", "()}", "(0,)}", "(3, 0)}",
                   "<U0'", "<U9'", ">f8", "|O'", "(4294967296, 4294967296)}",
                   "(99999999999999999999,)}"});
  }

  void edit(std::string& bytes) {
    const auto overwrite = [&](std::size_t at, const std::string& patch) {
      const std::size_t count = std::min(patch.size(), bytes.size() - at);
      bytes.replace(at, count, patch, 0, count);
    };
    const auto [start, size] = entries_[below(entries_.size())].content;
    const std::size_t element = start + size - 8 * (1 + below(4));
    const std::size_t kind = below(6);
    if (kind == 0) overwrite(below(bytes.size()), bytes_of(static_cast<char>(random_())));
    if (kind == 1) overwrite(below(bytes.size()), odd_integer().substr(0, 1 + below(8)));
    if (kind == 2) overwrite(element, odd_integer());
    if (kind == 3) overwrite(element, odd_real());
    if (kind == 4) overwrite(start + below(64), odd_literal());
    if (kind == 5) overwrite(original_.find('(', start), odd_literal());
  }

  void mend_checksums(std::string& bytes) const {
    for (const auto& [content, crc_offset] : entries_) {
      const std::uint32_t crc = detail::crc32(bytes.substr(content.offset, content.size));
      std::memcpy(&bytes[crc_offset], &crc, sizeof crc);
    }
  }

  std::string original_;
  std::vector<Entry> entries_;
  std::mt19937_64 random_;
};

bool answers_queries(const Solution& solution) {
  std::vector<double> output(std::max<std::size_t>(solution.control_count(), 1));
  for (const double x : {-1.7e308, -1.0, 0.0, 1e-310, 0.3, 0.9, 2.0, 1.7e308}) {
    const State state{x, x, x, x};
    if (solution.value(state.data(), x, output.data()) == Query::invalid) return false;
    solution.control(state.data(), x, output.data());
    if (!std::isfinite(output[0])) return false;
  }
  return !to_string(solution.summary()).empty();
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 4) {
    std::cerr << "usage: fuzz_reader FILE ROUNDS SEED\n";
    return 2;
  }
  const testing::Scratch scratch;
  const std::size_t rounds = std::stoull(argv[2]);
  Mutator mutator(argv[1], std::stoull(argv[3]));
  std::size_t loaded = 0;
  std::size_t bad_fields = 0;
  for (std::size_t round = 0; round < rounds; ++round) {
    testing::write_bytes(scratch.file, mutator.next());
    try {
      if (!answers_queries(Solution::load(scratch.file))) {
        std::cerr << "round " << round << " loaded, but gave a bad answer\n";
        return 1;
      }
      ++loaded;
    } catch (const FileError& error) {
      if (std::strstr(error.what(), "field '") != nullptr) ++bad_fields;
    }
  }
  std::cout << rounds << " mutants: " << loaded << " loaded, " << bad_fields
            << " refused for a field, the rest refused otherwise\n";
  // A run that the checksums stopped at the door has tested nothing.
  return loaded > rounds / 100 && bad_fields > rounds / 10 ? 0 : 1;
}
