// gpu_adn._native: the CPU kernels, as Python sees them. Long calls release the GIL.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cstddef>
#include <cstdint>
#include <stdexcept>

#include "links.hpp"
#include "paths.hpp"
#include "tables.hpp"

namespace nb = nanobind;
using namespace adn;

namespace {

template <class T>
using Array = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
using Words = nb::ndarray<nb::numpy, u32>;
using Unlocked = nb::call_guard<nb::gil_scoped_release>;

Realisation& view(Array<uint64_t>& words) {
  if (words.nbytes() != sizeof(Realisation)) throw std::invalid_argument("not a realisation");
  return *reinterpret_cast<Realisation*>(words.data());
}

// Runs `make` without the GIL, and gives NumPy its vector: a row of 32-bit words for each item.
template <class Make>
Words table_of(Make make) {
  using Items = decltype(make());
  Items* items;
  {
    nb::gil_scoped_release unlocked;
    items = new Items(make());
  }
  const nb::capsule owner(items, [](void* held) noexcept { delete static_cast<Items*>(held); });
  return Words(items->data(), {items->size(), sizeof(items->front()) / sizeof(u32)}, owner);
}

// Where each member of a Realisation lies, counted in 64-bit words.
nb::dict layout() {
  nb::dict words;
#define AT(member) words[#member] = offsetof(Realisation, member) / sizeof(u64)
  AT(stream.seed), AT(stream.realisation);
  AT(model.nodes), AT(model.contacts), AT(model.remembers), AT(model.closes_triangles);
  AT(model.focal_from_neighbour), AT(model.p_triangle), AT(model.delta), AT(model.delta_inverse);
  AT(model.memory), AT(model.memory_stride);
  AT(schedule.steps), AT(schedule.picks.columns), AT(schedule.picks.size);
  AT(schedule.counts.columns), AT(schedule.counts.size), AT(schedule.fewest), AT(schedule.activity);
  AT(network.rows), AT(network.blocks), AT(network.blocks_used), AT(network.blocks_held);
  AT(packing.chunks), AT(packing.chunks_used), AT(packing.chunks_held), AT(packing.count_bits);
  AT(process.states), AT(process.start), AT(process.carriers), AT(process.spontaneous);
  AT(process.offsets), AT(process.transitions), AT(process.survival), AT(process.wait_bits);
  AT(process.reinserted), AT(process.state), AT(process.visited), AT(process.expiry);
  AT(process.changes), AT(process.totals), AT(process.samples), AT(process.sample_steps);
  AT(process.course.half_step), AT(process.course.peak), AT(process.course.peak_step);
  AT(measures.sample_steps), AT(measures.tallies), AT(measures.marks), AT(measures.closed),
      AT(measures.node_cost);
  AT(progress.status), AT(progress.step), AT(progress.event), AT(progress.rounds);
  AT(launch.began), AT(launch.ended), AT(launch.work), AT(log);
#undef AT
  return words;
}

void bind_executor(nb::module_& m) {
  static const std::vector<VectorPath> paths = usable_paths();
  m.attr("LAYOUT") = layout();
  m.attr("WORDS") = sizeof(Realisation) / sizeof(u64);
  m.attr("MEASURED_TOGETHER") = MEASURED_TOGETHER;
  m.attr("STRETCH") = STRETCH;
  m.attr("BLOCK_SLOTS") = BLOCK_SLOTS;
  m.def("vector_paths", [] {
    std::vector<std::string> names;
    for (const VectorPath& path : paths) names.push_back(path.name);
    return names;
  });
  m.def(
      "advance",
      [](Array<uint64_t> words, u64 budget, size_t path) {
        paths.at(path).advance(view(words), budget);
      },
      Unlocked());
  m.def("begin_process", [](Array<uint64_t> words) { begin_process(view(words)); }, Unlocked());
  nb::class_<Follower>(m, "Follower")
      .def("__init__", [](Follower* self, Array<uint64_t> words,
                          bool keeps_changes) { new (self) Follower(view(words), keeps_changes); })
      .def("follow", [](Follower& self, Array<const u32> records, u64 finished) {
        return table_of([&] {
          return self.follow(reinterpret_cast<const Record*>(records.data()),
                             records.nbytes() / sizeof(Record), finished);
        });
      });
}

void bind_tables(nb::module_& m) {
  m.def(
      "draw_activities",
      [](u64 seed, u64 realisation, double gamma, double epsilon, double eta, Array<double> out) {
        draw_activities({seed, realisation}, gamma, epsilon, eta, out.data(), out.size());
      },
      Unlocked());
  m.def("build_alias", [](Array<const uint64_t> weights, u64 last_mass) {
    return table_of([&] {
      std::vector<AliasColumn> columns(weights.size() + 1);
      build_alias(reinterpret_cast<const u64*>(weights.data()), weights.size(), last_mass,
                  columns.data());
      return columns;
    });
  });
}

void bind_links(nb::module_& m) {
  m.def("list_links", [](Array<const u32> rows, Array<const u32> blocks) {
    return table_of([&] {
      return list_links(reinterpret_cast<const Row*>(rows.data()),
                        reinterpret_cast<const Block*>(blocks.data()), rows.nbytes() / sizeof(Row));
    });
  });
  m.def("count_common", [](Array<const u32> source, Array<const u32> target, u64 nodes) {
    return table_of([&] {
      std::vector<u32> common(source.size());
      for_each_triangle(source.data(), target.data(), source.size(), nodes,
                        [&](const Triple& links) {
                          for (const u32 link : links) ++common[link];
                        });
      return common;
    });
  });
  m.def("list_triangles", [](Array<const u32> source, Array<const u32> target, u64 nodes) {
    return table_of([&] {
      std::vector<Triple> triangles;
      for_each_triangle(source.data(), target.data(), source.size(), nodes,
                        [&](const Triple& links) { triangles.push_back(links); });
      return triangles;
    });
  });
}

}  // namespace

NB_MODULE(_native, m) {
  bind_executor(m);
  bind_tables(m);
  bind_links(m);
}
