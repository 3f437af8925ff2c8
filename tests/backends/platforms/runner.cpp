// The CPU kernels as a program, for platforms that have no Python here.
//
//   runner                             lists the vector paths
//   runner PATH THREADS INPUT OUTPUT   runs each realisation of INPUT: see images.py
#include <array>
#include <cstdio>
#include <cstring>
#include <fstream>

#include "cpu/registry.hpp"
#include "cpu/tables.hpp"
// The tests' own helper comes after the kernels.
#include "../pointing.hpp"

using namespace adn;

namespace {

std::ifstream input;
std::ofstream output;

u64 read_number() {
  u64 number = 0;
  input.read(reinterpret_cast<char*>(&number), sizeof(number));
  return number;
}

std::string read_text() {
  std::string text(read_number(), ' ');
  input.read(text.data(), text.size());
  return text;
}

template <class T>
T read_as() {
  T value;
  std::memcpy(&value, read_text().data(), sizeof(T));
  return value;
}

void write(const void* data, u64 bytes) { output.write(static_cast<const char*>(data), bytes); }

// Writes drawn activities and their alias table, the only floating-point work of the kernels.
void draw_tables(const Stream& stream, u64 nodes) {
  const auto [gamma, epsilon, eta] = read_as<std::array<double, 3>>();
  std::vector<double> activities(nodes);
  draw_activities(stream, gamma, epsilon, eta, activities.data(), nodes);
  write(activities.data(), 8 * nodes);

  std::vector<u64> weights;
  for (const double activity : activities) weights.push_back(u64(activity * 4294967296.0));
  std::vector<AliasColumn> columns(nodes + 1);
  build_alias(weights.data(), nodes, 1ull << 30, columns.data());
  write(columns.data(), 8 * columns.size());
}

void run_realisation(const std::string& path, u32 threads) {
  struct alignas(128) Line {
    char bytes[128];
  };
  Realisation r = read_as<Realisation>();
  const std::string activation = read_text(), contact = read_text(), strangers = read_text();
  std::vector<std::pair<std::vector<Line>, u64>> arrays(read_number());
  for (auto& [lines, bytes] : arrays) {
    const u64 place = read_number();
    lines.resize((bytes = read_number()) / sizeof(Line) + 1);
    char* const data = lines[0].bytes;
    input.read(data, bytes);
    point_at(r, place, data);
  }
  const OwnedExecutor executor = executor_of(r, path, activation, contact, strangers);
  executor->advance(1ull << 62, threads);
  write(&r, sizeof(r));
  for (const auto& [lines, bytes] : arrays) write(lines.data(), bytes);
  draw_tables(r.stream, least(r.nodes, 1000));
}

}  // namespace

int main(int count, char** arguments) {
  if (count < 5) {
    for (const std::string& name : vector_paths()) std::puts(name.c_str());
    return 0;
  }
  input.open(arguments[3], std::ios::binary), output.open(arguments[4], std::ios::binary);
  for (u64 left = read_number(); left; --left)
    run_realisation(arguments[1], std::stoi(arguments[2]));
  output.close();
  return !input || !output;
}
