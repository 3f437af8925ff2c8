#include "../../rules/portability.hpp"
#ifdef ADN_X86_64
#include "../avx512.hpp"
using ThisPath = adn::Avx512;
constexpr char PATH_NAME[] = "avx512-wide";
#include "every_part.hpp"
#endif
