#include "../../rules/portability.hpp"
#ifdef ADN_X86_64
#include "../avx512.hpp"
#include "../narrow.hpp"
using ThisPath = adn::Narrow<adn::Avx512>;
constexpr char PATH_NAME[] = "avx512";
#include "every_part.hpp"
#endif
