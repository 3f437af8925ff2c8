#include "registry.hpp"

#include "narrowing.hpp"

#ifdef ADN_X86_64
#include "avx512.hpp"
#endif

namespace adn {

static std::map<std::string, Makers>& all_makers() {
  static std::map<std::string, Makers> all;
  return all;
}

Makers& makers_on(const std::string& path) { return all_makers()[path]; }

std::vector<std::string> vector_paths() {
  std::vector<std::string> names;
#if defined(ADN_X86_64)
  if (Avx512::is_available()) names.insert(names.end(), {"avx512", "avx512-wide"});
  if (Avx2::is_available()) names.insert(names.end(), {"avx2", "avx2-wide"});
#elif defined(ADN_ARM64)
  names.push_back("neon");
#endif
  names.push_back("portable");
  return names;
}

OwnedExecutor executor_of(Realisation& r, const std::string& path, const std::string& activation,
                          const std::string& contact, const std::string& strangers) {
  const std::string rule = contact + strangers;
  const auto make = [&](const Makers& makers) {
    return makers.of_executors.at(activation)(r,
                                              rule.empty() ? nullptr : makers.of_rules.at(rule)(r));
  };
  const Makers& own = all_makers().at(path);
  if (!all_makers().count(path + "-wide")) return make(own);
  const Makers& wide = all_makers().at(path + "-wide");
  if (r.nodes > Narrowing::MOST || !own.of_rules.count(rule)) return make(wide);
  return std::make_unique<Narrowing>(r, make(own), make(wide));
}

}  // namespace adn
