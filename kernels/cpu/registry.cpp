#include "registry.hpp"

#include "followers/events.hpp"
#include "followers/history.hpp"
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

const Makers& wide_makers_on(const std::string& path) {
  return all_makers().at(all_makers().count(path + "-wide") ? path + "-wide" : path);
}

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
  const std::string name = contact.empty() ? activation : contact + strangers;
  const Makers &own = all_makers().at(path), &wide = wide_makers_on(path);
  const auto make = [&](const Makers& makers) {
    std::vector<OwnedFollower> followers;
    followers.push_back(std::make_unique<EventKeeper>(r));
    if (r.history.ends) followers.push_back(std::make_unique<HistoryKeeper>(r));
    for (u32 set = 0; set < r.outbreaks.count; ++set) followers.push_back(wide.of_set(r, set));
    OwnedActors actors =
        wide.of_actors.count(activation) ? wide.of_actors.at(activation)(r) : nullptr;
    const auto& sources = r.keeps_network ? makers.with_network : makers.without_network;
    return makers.of_executor(r, sources.at(name)(r, std::move(actors)), std::move(followers));
  };
  const bool narrows = &own != &wide && r.keeps_network && own.with_network.count(name);
  if (!narrows || r.nodes > Narrowing::MOST) return make(wide);
  return std::make_unique<Narrowing>(r, make(own), make(wide));
}

}  // namespace adn
