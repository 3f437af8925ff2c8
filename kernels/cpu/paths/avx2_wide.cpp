#include "../../rules/portability.hpp"
#ifdef ADN_X86_64
#include "../avx2.hpp"
using ThisPath = adn::Avx2;
constexpr char PATH_NAME[] = "avx2-wide";
#include "every_part.hpp"
#endif
