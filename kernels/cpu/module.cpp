// gpu_adn._native: the CPU kernels, as Python sees them. Long calls release the GIL.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/unique_ptr.h>
#include <nanobind/stl/vector.h>

#include <cstdint>
#include <stdexcept>

#include "case_by_case.hpp"
#include "chunks.hpp"
#include "links.hpp"
#include "measurer.hpp"
#include "plain_outbreaks.hpp"
#include "reach.hpp"
#include "registry.hpp"
#include "tables.hpp"
#include "triangles.hpp"

namespace adn {
std::string& layouts();
}

namespace nb = nanobind;
using namespace adn;

namespace {

template <class T>
using Array = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
using Words = nb::ndarray<nb::numpy, u32>;
using Unlocked = nb::call_guard<nb::gil_scoped_release>;

// Views the array of words in which Python holds a realisation.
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

void bind_executor(nb::module_& m) {
  m.attr("BLOCK_SLOTS") = BLOCK_SLOTS;
#ifdef ADN_CHECKS
  m.attr("HAS_CHECKS") = true;
#endif
  m.def("vector_paths", vector_paths);
  nb::class_<Executor>(m, "Executor").def("advance", &Executor::advance, Unlocked());
  m.def(
      "executor_of",
      [](Array<uint64_t> words, std::string path, std::string activation, std::string contact,
         std::string strangers) {
        return executor_of(view(words), path, activation, contact, strangers);
      },
      nb::keep_alive<0, 1>());
}

void bind_outbreaks(nb::module_& m) {
  m.attr("BOOKED_TOGETHER") = BOOKED_TOGETHER;
  m.def(
      "seed_outbreaks",
      [](Array<uint64_t> words, u32 set, Array<const u8> states) {
        seed_outbreaks(view(words), set, states.data());
      },
      Unlocked());
  for (const auto& [name, copy] : {std::pair("load_outbreaks", &load_outbreaks),
                                   std::pair("save_outbreaks", &save_outbreaks)}) {
    m.def(
        name,
        [copy = copy](Array<uint64_t> words, u32 set, Array<u8> state, Array<u32> carrier_step,
                      Array<u32> expiry, Array<u8> next) {
          copy(view(words), set, {state.data(), carrier_step.data(), expiry.data(), next.data()});
        },
        Unlocked());
  }
  m.def(
      "drop_confinements",
      [](Array<uint64_t> words, u32 set, bool has_ended) {
        drop_confinements(view(words), set, has_ended);
      },
      Unlocked());
  m.def("plain_changes", [](Array<u32> changes, Array<const u32> numbers) {
    return table_of([&] {
      return plain_changes(reinterpret_cast<StateChange*>(changes.data()),
                           changes.nbytes() / sizeof(StateChange), numbers.data());
    });
  });
}

template <class T>
T* data_or_null(Array<T>& array) {
  return array.size() ? array.data() : nullptr;
}

template <class Nodes>
void bind_case_by_case(nb::module_& m, const char* name) {
  using Kernel = CaseByCase<Nodes>;
  nb::class_<Kernel>(m, name)
      .def("__init__",
           [](Kernel* self, Array<uint64_t> words, const ContactIndex& index, u64 spreading,
              u64 cases, Array<const uint64_t> settled, bool keeps_changes, std::string path) {
             const StateRoles roles{spreading, cases, reinterpret_cast<const u64*>(settled.data())};
             new (self) Kernel(view(words), index, roles, keeps_changes, wide_makers_on(path).sift);
           })
      .def_ro("work", &Kernel::work)
      .def("take_changes",
           [](Kernel& self) { return table_of([&] { return std::exchange(self.changes, {}); }); })
      .def(
          "run",
          [](Kernel& self, Array<const uint64_t> streams, Array<const u32> delays,
             Array<const u32> initial, Array<u32> samples, Array<u32> course, Array<u8> states,
             Array<u32> carrier_steps, Array<uint64_t> confined_steps, Array<u32> confined_gains,
             Array<u32> by_group, Array<const u32> dose_steps, u64 most_work) {
            const auto* first = reinterpret_cast<const InitialNode*>(initial.data());
            return self.run({delays.size(), reinterpret_cast<const u64*>(streams.data()),
                             delays.data(), first, first + initial.shape(0), samples.data(),
                             course.data(), data_or_null(states), carrier_steps.data(),
                             reinterpret_cast<u64*>(confined_steps.data()), confined_gains.data(),
                             data_or_null(by_group), by_group.shape(1), data_or_null(dose_steps)},
                            most_work);
          },
          Unlocked());
}

void bind_logs(nb::module_& m) {
  nb::class_<ContactIndex>(m, "ContactIndex")
      .def(
          "__init__",
          [](ContactIndex* self, Array<const u32> records, u64 nodes) {
            new (self) ContactIndex(reinterpret_cast<const Record*>(records.data()),
                                    records.nbytes() / sizeof(Record), nodes);
          },
          Unlocked());
  bind_case_by_case<NodesOfOne>(m, "CaseByCase");
  bind_case_by_case<OneWithInterventions>(m, "CaseByCaseWithInterventions");
}

void bind_tables(nb::module_& m) {
  m.def(
      "draw_activities",
      [](u64 seed, u64 realisation, double gamma, double epsilon, double eta, Array<double> out) {
        static const auto fastest = makers_on(vector_paths()[0]).draw_activities;
        fastest({seed, realisation}, gamma, epsilon, eta, out.data(), out.size());
      },
      Unlocked());
  m.def(
      "draw_lows",
      [](u64 seed, u64 realisation, u64 first, u32 purpose, Array<uint64_t> out) {
        for (u64 k = 0; k < out.size(); ++k) {
          out.data()[k] = draw({seed, realisation}, first + k, Purpose(purpose)).low;
        }
      },
      Unlocked());
  m.def("build_alias", [](Array<const uint64_t> weights, u64 last_mass) {
    return table_of([&] {
      std::vector<AliasColumn> columns;
      columns.reserve(weights.size() + 1);
      ask_for_huge_pages(columns.data(), columns.capacity() * sizeof(AliasColumn));
      columns.resize(weights.size() + 1);
      build_alias(reinterpret_cast<const u64*>(weights.data()), weights.size(), last_mass,
                  columns.data());
      return columns;
    });
  });
}

template <class Word>
Words list_packed_links(Array<const Word> words, u32 nodes, u32 count_bits) {
  if (count_bits >= 8 * sizeof(Word)) throw std::invalid_argument("a slot has no bits for an id");
  return table_of(
      [&] { return list_links(Chunks<Word>{words.data(), words.size(), nodes, count_bits}); });
}

void bind_links(nb::module_& m) {
  m.def(
      "read_slots",
      [](Array<const u32> rows, Array<const u32> blocks, Array<u32> neighbours, Array<u32> counts) {
        read_slots(reinterpret_cast<const Row*>(rows.data()), rows.nbytes() / sizeof(Row),
                   reinterpret_cast<const Block*>(blocks.data()), neighbours.data(), counts.data());
      },
      Unlocked());
  m.def(
      "write_slots",
      [](Array<u32> rows, Array<u32> blocks, Array<const u32> neighbours, Array<const u32> counts) {
        write_slots(reinterpret_cast<Row*>(rows.data()), rows.nbytes() / sizeof(Row),
                    reinterpret_cast<Block*>(blocks.data()), neighbours.data(), counts.data());
      },
      Unlocked());
  m.def("list_links", [](Array<const u32> rows, Array<const u32> blocks) {
    return table_of([&] {
      return list_links(reinterpret_cast<const Row*>(rows.data()),
                        reinterpret_cast<const Block*>(blocks.data()), rows.nbytes() / sizeof(Row));
    });
  });
  m.def("list_packed_links", list_packed_links<u32>);
  m.def("list_packed_links", list_packed_links<uint64_t>);
}

Links links_of(const Array<const u32>& source, const Array<const u32>& target, u64 nodes) {
  if (source.size() != target.size()) throw std::invalid_argument("a link lacks an end");
  return {source.data(), target.data(), source.size(), nodes};
}

std::vector<double> edges_of(const Array<const int64_t>& edges) {
  std::vector<double> converted(edges.size());
  for (u64 k = 0; k < edges.size(); ++k) converted[k] = double(edges.data()[k]);
  return converted;
}

void bind_measurer(nb::module_& m) {
  using Edges = Array<const int64_t>;
  using Listed = nb::ndarray<const u32, nb::shape<-1, 3>, nb::c_contig, nb::device::cpu>;
  nb::class_<Measurer>(m, "Measurer")
      .def("__init__",
           [](Measurer* self, Edges degree_edges, Edges weight_edges, u32 quantiles, u32 removals) {
             new (self)
                 Measurer{edges_of(degree_edges), edges_of(weight_edges), quantiles, removals};
           })
      .def("of_links",
           [](const Measurer& self, Array<const u32> source, Array<const u32> target, u64 nodes,
              Array<const double> weights) {
             if (self.needs_weights() && weights.size() != source.size()) {
               throw std::invalid_argument("the weights and the links differ in number");
             }
             nb::gil_scoped_release unlocked;
             return self.of(links_of(source, target, nodes), weights.data());
           })
      .def("of_simulated", [](const Measurer& self, Listed links, u64 nodes, double weight_step) {
        nb::gil_scoped_release unlocked;
        return self.of_simulated(reinterpret_cast<const Triple*>(links.data()), links.shape(0),
                                 nodes, weight_step);
      });
}

void bind_counts(nb::module_& m) {
  m.def("histogram", [](Array<const int64_t> edges, Array<const int64_t> values) {
    return histogram(edges_of(edges), values.size(),
                     [&](u64 k) { return double(values.data()[k]); });
  });
  m.def("count_common", [](Array<const u32> source, Array<const u32> target, u64 nodes) {
    return table_of([&] { return count_common(links_of(source, target, nodes)); });
  });
  m.def("count_reached", [](Array<const u32> source, Array<const u32> target, u64 nodes,
                            Array<const u32> destinations) {
    return table_of([&] {
      return count_reached(source.data(), target.data(), source.size(), nodes, destinations.data(),
                           destinations.size());
    });
  });
  m.def("list_triangles", [](Array<const u32> source, Array<const u32> target, u64 nodes) {
    return table_of([&] { return list_triangles(links_of(source, target, nodes)); });
  });
}

}  // namespace

NB_MODULE(_native, m) {
  m.def("layouts", [] { return layouts(); });
  bind_executor(m);
  bind_outbreaks(m);
  bind_logs(m);
  bind_tables(m);
  bind_links(m);
  bind_measurer(m);
  bind_counts(m);
}
