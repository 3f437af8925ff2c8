#include "../portable.hpp"
using ThisPath = adn::Portable;
constexpr char PATH_NAME[] = "portable";
#include "every_part.hpp"
