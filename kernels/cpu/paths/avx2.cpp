#include "../../rules/portability.hpp"
#ifdef ADN_X86_64
#include "../narrow.hpp"
using ThisPath = adn::Narrow<adn::Avx2>;
constexpr char PATH_NAME[] = "avx2";
#include "every_part.hpp"
#endif
