#include "../../rules/portability.hpp"
#ifdef ADN_ARM64
#include "../neon.hpp"
using ThisPath = adn::Neon;
constexpr char PATH_NAME[] = "neon";
#include "every_part.hpp"
#endif
