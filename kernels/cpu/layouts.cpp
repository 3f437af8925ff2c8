// Reports where the compiler has put the members that Python sets.
#include <sstream>
#include <string>

namespace adn {

// Returns the name of the struct that a pointer points to. ADN_MEMBERS adds an overload for each
// struct that Python sets, and any other type gets "".
inline const char* struct_name(const void*) { return ""; }

// The report that Python reads. It has a line for each struct: `name:size`, and then
// `name:offset:struct` for each member.
std::string& layouts() {
  static std::string lines;
  return lines;
}

// Adds a struct's line to the report. `names` lists the members, with commas between them.
template <class Whole, class... Members>
bool report(const Whole& whole, const char* names, const Members&... members) {
  static_assert(((alignof(Members) % 8 == 0) && ...), "Python sets only whole 64-bit words");
  std::istringstream listed(names);
  std::ostringstream line;
  line << struct_name(&whole) << ':' << sizeof(Whole);
  const auto add = [&](const void* member, const char* its_struct) {
    std::string name;
    std::getline(listed >> std::ws, name, ',');
    const auto offset = static_cast<const char*>(member) - reinterpret_cast<const char*>(&whole);
    line << ' ' << name << ':' << offset << ':' << its_struct;
  };
  (add(&members, struct_name(&members)), ...);
  layouts() += line.str() + '\n';
  return true;
}

}  // namespace adn

#define ADN_MEMBERS(Type, ...)                                                   \
  inline const char* struct_name(const Type*) { return #Type; }                  \
  struct Type##Members : Type {                                                  \
    bool tell() const { return report<Type>(*this, #__VA_ARGS__, __VA_ARGS__); } \
  };                                                                             \
  [[maybe_unused]] const bool Type##_is_reported = Type##Members{}.tell();

#include "../rules/parts.hpp"
#include "../rules/strangers.hpp"
